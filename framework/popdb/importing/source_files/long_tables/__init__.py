"""Delimited tables that are read as a stream, so that only the rows needed are held in memory.

table_head  what the first megabyte shows: the delimiter, the headings, whether rows stand alone
row_blocks  the rest, as blocks of rows with their labels and line numbers
row_filter  the rows that --where may mean
excerpts    those rows as smaller files: one in all, or one for each label of a column

Nothing here interprets a value. An excerpt holds at least the rows that were asked for, and its
reader still applies --where to it.
"""
