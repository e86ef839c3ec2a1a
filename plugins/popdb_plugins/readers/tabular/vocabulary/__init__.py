"""How statistical offices write things. A new language or spelling belongs here.

words            totals, sexes, and the headings of columns of labels
axis_values      years, dates, ages and sexes
variable_names   variables and their units
number_patterns  numbers, flags, and marks in place of a number
"""

from popdb_plugins.readers.tabular.vocabulary import axis_values, variable_names, words

__all__ = ["axis_values", "variable_names", "words"]
