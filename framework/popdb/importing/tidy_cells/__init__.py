"""After the reader, and before the checks: cells, with one row a value, in popdb's own terms.

cell_columns   what the columns of cells are, and how a message names a cell
reader_output  what a reader returned, held to its contract and given all those columns
units          persons, rates per person, and populations on 1 January
age_labels     the age groups that labels such as 0-5, or a last age without +, stand for
periods        the years that --years keeps, and those that moves and transitions cover
absent_rows    the zeros that a table of events leaves out
sample_cells   a few cells with their places, for --dry-run
"""
