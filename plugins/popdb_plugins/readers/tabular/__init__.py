"""From a table in any layout to cells, for all the bundled readers.

grid, workbook           a file as rows and columns of text
layout, headings, stubs  where its headings, labels and values are
melting                  those as records: one a value, with all its labels
meaning, choices         what the title or the user settles
age_definitions, life_tables   which of several ages, and which of a life table's columns
cells                    the records as years, sexes, ages and numbers
words, labels, subjects, numbers   how offices write those

Each part is imported when first used, so that commands that read no file do not wait for it.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
