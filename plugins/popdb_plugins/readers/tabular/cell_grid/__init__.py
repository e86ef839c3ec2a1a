"""Step 1: a file as rows and columns of text, before anything is known of what they mean.

text_grid, text_column  the grid, its limits, and its columns
delimited_text          the grid of a CSV, TSV or space-separated file
workbook                the grids of an xlsx, xlsb, xls or ods file, which workbook_process opens
arrow_table             the grid of a Parquet file
cube                    the grid of a file that states its axes
"""
