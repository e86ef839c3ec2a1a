"""Step 2: proposing a layout for a grid. Nothing here makes a cell.

layout_guess        the steps, in order: start here
table_bounds        where each table's title, headings and body are
label_columns       which columns hold labels, and of which axis
data_rows           which rows hold data, and which labels are left blank
headings            the rows above the data: upper headings, the title, labels of the whole
heading_parts       the year, sex and age within a heading or label
value_columns       which columns hold values, and the axes that their headings give them
value_subjects      what else tells those columns apart: a variable, or a label to choose by
life_table_columns  which of a life table's columns to read
sections            labels that stand above their rows, and other rows among the ages
row_labels          columns that give several labels, or name the variable
move_matrix         a table with the same places down and across
stated_axes         the one table of a file that names its own axes
proposal            the guess as a layout file, for --write-layout
meanings            the variable, unit, day, year and sex, from labels, title or file name;
                    by way of table_subject, table_units and table_context
"""
