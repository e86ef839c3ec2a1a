"""Kept paths as whole numbers, which DuckDB stores in no more bits than their range needs.

Each value comes back within five parts in a million. Zeros, rows of whole numbers and rows that
are the same on every path come back exactly. A small run, and a row that cannot be packed so, is
stored as floats, as all were before schema 0004. The views show both kinds.

`rerun` packs a run again to compare it, so a released way of packing must stay as it is.
"""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from popdb.store import packed_population, packed_yearly

_FLOATS = {"run_paths": "run_float_paths", "run_population_paths": "run_float_population_paths"}
_PACKED = {
    "run_paths": ("run_packed_paths", packed_yearly.pack),
    "run_population_paths": ("run_packed_population_paths", packed_population.pack),
}
PACKED_TABLES = [table for table, _ in _PACKED.values()]
FEWEST_VALUES = 1_000_000
"""A run that keeps fewer would give up its last digits to save two megabytes at most."""


def to_store(tables: Mapping[str, pa.Table]) -> dict[str, pa.Table]:
    """The tables of a new run."""
    values = sum(
        len(column) * len(column[0])
        for name in tables.keys() & _FLOATS
        for column in tables[name].columns
        if len(column) and pa.types.is_nested(column.type)
    )
    return packed(tables) if values >= FEWEST_VALUES else as_floats(tables)


def as_floats(tables: Mapping[str, pa.Table]) -> dict[str, pa.Table]:
    """A result's tables by the names that they are stored under, with nothing packed."""
    return {_FLOATS.get(name, name): rows for name, rows in tables.items()}


def packed(tables: Mapping[str, pa.Table]) -> dict[str, pa.Table]:
    """As `as_floats`, with each row of paths that can be packed moved to a table of such rows."""
    stored = as_floats(tables)
    for name, (table, pack) in _PACKED.items():
        if name in tables and len(tables[name]):
            # A row that overflows, or has no logarithm, is one that does not fit.
            with np.errstate(all="ignore"):
                stored[table], fits = pack(tables[name])
            stored[_FLOATS[name]] = tables[name].filter(~fits)
    return stored
