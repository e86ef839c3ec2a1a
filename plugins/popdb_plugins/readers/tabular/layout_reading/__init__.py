"""Step 4: reading a grid by a layout. Nothing here imports `guessing`.

table_records    the values that a layout points to, as records
records          a record is a value with all its labels, still as text
given_meanings   the records with the variable, unit, day, year and sex that the layout gives them
row_choice       the records that --where, --group and --sum ask for, or else the totals
label_search     the label that --where gives, wherever it stands
age_definitions  completed age or age reached, where a table has both
move_labels      the origin, destination and period of moves
days             one label for each year, and the day of a population
record_parsing   the records as cells: years, sexes, ages and numbers
cell_corrections the cells added up by --sum, and with dashes, open groups and balances settled
number_parsing   numbers with decimal commas, thousands separators and flags
"""
