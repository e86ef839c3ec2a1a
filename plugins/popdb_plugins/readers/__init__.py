"""Readers: each turns the files of one format into tidy cells, for the core to check and store.

    file -> grid of cells -> layout -> tidy cells    (then in popdb.importing: checks -> dataset)

table, eurostat     tables of any shape, whose layout is guessed
hmd, jsonstat, nta  formats that fix or state their own axes, so that no position is guessed
tabular             no reader, but the steps of that line, which they share
"""
