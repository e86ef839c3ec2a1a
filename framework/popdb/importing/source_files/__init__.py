"""The first step of an import: from the paths that the user gave to files, each with its reader.

discovery      the files under the paths
archives       the files within zip and gzip archives
reader_choice  the reader that recognises a file
long_tables    the rows that --where or --each asks for, from a table too large to hold
each_label     the files of each dataset that --each makes
downloads      a publisher's large files, by way of the user's cache
data_frames    a pandas data frame as a file
areas_file     the file of --areas
layout_writing the guess at a file's layout, for --write-layout
"""
