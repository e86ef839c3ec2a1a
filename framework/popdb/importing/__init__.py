"""From files to a checked dataset.

    file -> grid of cells -> layout -> tidy cells -> checks -> dataset

pipeline      the whole line, in two short functions: start here
source_files  the files in folders and archives, and the reader that knows each
              (grids and layouts are the readers' business: see popdb_plugins.readers)
tidy_cells    what a reader returns, in popdb's columns, units and dates
checks        what is refused, and what is noted, in cells and in whole series
building      the cells of all the files as the next version of a dataset

No package imports one that comes later in this list.
"""
