"""The layout file that users write: short, and in the terms of a spreadsheet. See docs/layouts.md.

reading         a file read by its layout file: start here
syntax          the TOML file as plain objects, or a message that names the key at fault
label_patterns  the labels within a cell, as in `POP_{age}`
placing         those objects laid on a grid, which gives the tables of `layout`
label_meanings  the variables, units and days that its labels name
settling        a guess with its meanings moved into its tables, as a layout file has them
describing      the other way from `placing`: a table as the shortest layout that gives it
toml_text       that layout as text, with comments
"""
