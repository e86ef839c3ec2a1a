"""Step 2: proposing a layout for a grid. Nothing here makes a cell.

layout_guess        the steps, in order: start here
table_bounds        where each table's title, headings and body are
label_columns       which columns hold labels, and of which axis
data_rows           which rows hold data, and which labels are left blank or stand above them
headings            what the headings and the lines above them say
value_columns       which columns hold values, and the labels that their headings give them
life_table_columns  which of a life table's columns to read
meanings            the variable, unit, day, year and sex, from labels, title or file name
"""
