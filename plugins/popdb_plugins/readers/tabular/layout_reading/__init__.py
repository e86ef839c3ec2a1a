"""Step 4: reading a grid by a layout. Nothing here imports `guessing`.

layout_reading   the values that a layout points to, as records
records          a record is a value with all its labels, still as text
given_meanings   the records with the variable, unit, day, year and sex that the layout gives them
row_choice       the records that --where, --group and --sum ask for, or else the totals
age_definitions  completed age or age reached, where a table has both
move_labels      the origin, destination and period of moves
days             one label for each year, and the day of a population
record_parsing   the records as cells: years, sexes, ages and numbers
number_parsing   numbers with decimal commas, thousands separators and flags
"""
