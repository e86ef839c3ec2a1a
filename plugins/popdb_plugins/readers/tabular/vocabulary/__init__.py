"""How statistical offices write things. A new word belongs in languages/, a new form in the code.

word_files       the lists of words: those in languages/, and the user's own
words            folded text, totals, and the headings of columns of labels
axis_values      years, ages and sexes
calendar_days    the day of a population, in a label or a sentence
variable_names   variables and their units
move_words       origins, destinations and abroad
number_patterns  numbers, flags, and marks in place of a number
"""

from popdb_plugins.readers.tabular.vocabulary import axis_values, variable_names, words

__all__ = ["axis_values", "variable_names", "words"]
