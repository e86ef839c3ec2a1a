"""Between tidy cells and a dataset: what is refused as impossible, and what is noted as doubtful.

questions      how the user is asked about data that are unlikely, and how --accept answers
count_units    of a file: whether its population is in persons
rate_units     of a file: whether its rates are possible in their unit
age_patterns   of a file: whether its ages are ages, and of that variable
cell_faults    of single cells: impossible values, and two values for one cell
stated_totals  of a variable: totals against their parts
consistency    of the series of a dataset: their gaps, and whether they agree
proportions    of the series of a dataset: sex ratios, and their units against each other
breaks         of the years: changes of territory, and corrections after a census
"""
