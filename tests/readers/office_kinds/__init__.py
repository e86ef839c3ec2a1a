"""Made-up numbers in the shapes, and with the words, of many offices' downloads.

Each kind gives its text, the options that it leaves open, and one value that it must yield.
"""

from readers.office_kinds import americas, asia_pacific, europe, international, wordings

KINDS = americas.KINDS | asia_pacific.KINDS | europe.KINDS | international.KINDS | wordings.KINDS
