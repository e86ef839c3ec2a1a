"""A run as a workbook for publication: figures -> sheets of tables and words -> the xlsx file."""
