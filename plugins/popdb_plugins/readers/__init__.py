"""Readers: each turns the files of one format into tidy cells, for the core to check and store.

    file -> grid of cells -> layout -> tidy cells    (then in popdb.importing: checks -> dataset)

table, eurostat           tables of any shape, whose layout is guessed or written by the user
jsonstat, pc_axis         formats that state their own axes and units
hmd, nta, wpp             publishers whose layouts are fixed
grid_reader, tabular      no readers, but the steps of that line, which they share
"""
