"""Between tidy cells and a dataset: what is refused as impossible, and what is noted as doubtful.

rate_units     of a file: whether its rates are possible in their unit
cell_faults    of single cells: impossible values, and two values for one cell
stated_totals  of a variable: totals against their parts
consistency    of the series of a dataset: their gaps, and whether they agree
breaks         of the years: changes of territory, and corrections after a census
"""
