"""The kept paths of yearly variables as decimals: value = (lowest + code) / scale.

Queries subtract and balance these, so they keep more than five digits where that is too coarse: two
decimals, and six digits of the row's spread over the paths. The scale is a power of ten, so that a
rate held at 2.1 is not found to be above 2.1.
"""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from popdb.arrays import Floats
from popdb.store.list_columns import to_lists, to_matrix

VALUE_SQL = "(lowest + code) / scale"

_TOLERANCE = 4.99e-6
_STEPS_IN_SPREAD = 1e6
_FEWEST_DECIMALS = 2
_EXACT_BITS = 53
_CACHED_VALUES = 64_000


def pack(rows: pa.Table) -> tuple[pa.Table, NDArray[np.bool_]]:
    """Rows of run_packed_paths, and which of the given ones they hold."""
    values = to_matrix(rows["path_values"])
    paths = values.shape[1]
    blocks = np.array_split(values, min(len(values), 1 + values.size // _CACHED_VALUES))
    scale = np.concatenate([_scale(block) for block in blocks])
    fits = np.isfinite(scale)
    scale, values = scale[fits], values if fits.all() else values[fits]
    codes = np.empty(values.shape, np.int64)
    np.rint(values * scale[:, None], out=codes, casting="unsafe")
    lowest = codes.min(axis=1)
    codes -= lowest[:, None]
    table = rows.drop_columns("path_values").filter(fits)
    table = table.append_column("scale", pa.array(scale)).append_column("lowest", pa.array(lowest))
    return table.append_column("codes", to_lists(codes.ravel(), np.full(len(codes), paths))), fits


def greatest_error(values: Floats) -> Floats:
    """What packing can have done to each value of a row."""
    half_step = min(10.0**-_FEWEST_DECIMALS, np.ptp(values) / _STEPS_IN_SPREAD) / 2
    return np.minimum(_TOLERANCE * np.abs(values), half_step)


def _scale(values: Floats) -> Floats:
    """Of each row of [row, path]. It is not finite where none will do."""
    sizes = np.abs(values, dtype=float)
    largest, smallest = sizes.max(axis=1), sizes.min(axis=1, where=sizes > 0, initial=np.inf)
    needed = 0.5 / (_TOLERANCE * smallest)
    wanted = np.maximum(needed, _STEPS_IN_SPREAD / np.ptp(values, axis=1))
    whole = (values == np.rint(values)).all(axis=1)
    decimal = np.where(whole, 1, 10 ** np.ceil(np.log10(wanted)).clip(min=_FEWEST_DECIMALS))
    # A row with next to no spread takes all the bits of a double instead.
    finest = np.ldexp(1.0, _EXACT_BITS - np.frexp(largest)[1])
    fits = np.isfinite(largest) & (np.minimum(decimal, needed) <= finest)
    return np.where(fits, np.minimum(decimal, finest), np.nan)
