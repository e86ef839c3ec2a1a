"""A few exact order statistics of each row of [row, path].

Rows are simply sorted, except on some processors with AVX-512, such as AMD's Zen 4. There NumPy
sorts a few hundred values many times as fast per value as it does more, so longer rows are sorted
in parts. benchmarks/quantiles.py measures what that saves.
"""

import timeit
from functools import cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import DTypeLike, NDArray

from popdb.arrays import Bools, Floats, Ints

_FEWEST_PATHS = 2000
_FEWEST_VALUES = 30_000
"""With fewer paths, or fewer values in all, segments save too little."""
_SEGMENT_BYTES = 2048
"""The most that NumPy sorts within the processor's registers."""
_HALF_WINDOW = 6
"""How many values of each segment are looked at on either side of an estimated quantile."""
_SLOW_RATIO = 5
"""Sorting in parts costs about as much as sorting the parts alone so many times."""


@cache
def _long_rows_sort_slowly() -> bool:
    """Timed, since the processor's features do not tell. It takes about a millisecond."""
    values = np.random.default_rng(0).random((32, _SEGMENT_BYTES // 4), np.float32)
    short = min(timeit.repeat(lambda: np.sort(values), number=1, repeat=3))
    long = min(timeit.repeat(lambda: np.sort(values, axis=None), number=1, repeat=3))
    return long > _SLOW_RATIO * short


def sorter(rows: int, paths: int, dtype: DTypeLike) -> "SortedRows | SortedSegments":
    """The fastest for an array of this shape on this processor. All give the same numbers."""
    if rows * paths >= _FEWEST_VALUES and _long_rows_sort_slowly():
        width = _SEGMENT_BYTES // np.dtype(dtype).itemsize
        if width < paths <= 2 * width:
            return MergedHalves(rows, 2 * width, dtype)
        if paths >= _FEWEST_PATHS:
            return SortedSegments(rows, paths, dtype)
    return SortedRows(rows, paths, dtype)


class SortedRows:
    """Rows that are sorted whole. They are filled a few at a time, while they are in the cache."""

    def __init__(self, rows: int, paths: int, dtype: DTypeLike) -> None:
        self._rows = np.empty((rows, paths), dtype)

    def fill(self, rows: slice, values: Floats) -> None:
        own = self._rows[rows]
        own[:] = values
        own.sort()

    def at(self, ranks: Ints) -> NDArray[Any]:
        """The order statistics [row, level, 2] at `ranks`, which count from 0.

        Those are [level, 2], or if they differ from row to row, [row, level, 2].
        """
        return self._rows.take(ranks, axis=1) if ranks.ndim == 2 else _take(self._rows, ranks)


class MergedHalves(SortedRows):
    """Rows padded with infinities, and sorted as two halves by one step of Batcher's merge."""

    def fill(self, rows: slice, values: Floats) -> None:
        padded = self._rows[rows]
        padded[:, : values.shape[1]] = values
        padded[:, values.shape[1] :] = np.inf
        halves = padded.reshape(len(padded), 2, -1)
        halves.sort()
        # With one half reversed, the smaller of each pair are the lower half of all.
        falling = halves[:, 1, ::-1].copy()
        np.maximum(halves[:, 0], falling, out=halves[:, 1])
        np.minimum(halves[:, 0], falling, out=halves[:, 0])
        halves.sort()


class SortedSegments:
    """Rows cut into segments [row, segment, place], each sorted and padded with infinities."""

    def __init__(self, rows: int, paths: int, dtype: DTypeLike) -> None:
        width = _SEGMENT_BYTES // np.dtype(dtype).itemsize
        count = -(-paths // (width - 1))
        self._length, self._remainder = divmod(paths, count)
        self._segments = np.empty((rows, count, width), dtype)

    def fill(self, rows: slice, values: Floats) -> None:
        segments, length, remainder = self._segments[rows], self._length, self._remainder
        segments[..., :length] = values[:, remainder:].reshape(len(segments), -1, length)
        segments[..., length:] = np.inf
        segments[:, :remainder, length] = values[:, :remainder]
        segments.sort()

    def at(self, ranks: Ints) -> NDArray[Any]:
        """As `SortedRows.at`, for pairs of ranks that are neighbours or equal."""
        ranks = np.broadcast_to(ranks, (len(self._segments), *ranks.shape[-2:]))
        found, certain = self._select(ranks, self._window_offsets(ranks[..., 0]))
        # The windows can miss where many paths tie, or are not in random order.
        missed = self._segments[~certain]
        if len(missed):
            found[~certain] = _take(np.sort(missed.reshape(len(missed), -1)), ranks[~certain])
        return found

    def _starts(self) -> Ints:
        """[segment, row, 1]: where each segment begins in the flattened array."""
        rows, count, width = self._segments.shape
        return np.arange(0, self._segments.size, width).reshape(rows, count, 1).swapaxes(0, 1)

    def _estimate(self, ranks: Ints) -> NDArray[Any]:
        """[row, level]: the mean of the segments' own quantiles, which is close to the row's."""
        count, flat = self._segments.shape[1], self._segments.ravel()
        place, remainder = np.divmod(ranks + 1 - count // 2, count)
        indices = self._starts() + place.clip(0, self._length - 2)
        below = flat.take(indices).mean(axis=0, dtype=float)
        above = flat[1:].take(indices).mean(axis=0, dtype=float)
        return (below + (above - below) * remainder / count).astype(flat.dtype)

    def _window_offsets(self, ranks: Ints) -> Ints:
        """[segment, row, level]: how many of a segment's values lie before its window."""
        _, count, width = self._segments.shape
        flat, starts, estimate = self._segments.ravel(), self._starts(), self._estimate(ranks)
        # A binary search of every segment at once, which np.searchsorted cannot do.
        indices = np.repeat(starts, ranks.shape[1], axis=2)
        for step in width >> np.arange(1, width.bit_length()):
            is_below = flat[step - 1 :].take(indices, mode="clip") < estimate
            # Faster than np.where, whose branches cannot be predicted here.
            indices += step * is_below
        below = indices - starts
        # The estimate's own rank is now known, and the windows are shifted by what it is off.
        shift = (ranks + count // 2 - below.sum(axis=0)) // count
        return (below + shift - _HALF_WINDOW).clip(0, width - 2 * _HALF_WINDOW)

    def _select(self, ranks: Ints, offsets: Ints) -> tuple[NDArray[Any], Bools]:
        """The order statistics among the windows' values, and the rows for which no value outside
        the windows could have had those ranks."""
        flat, first = self._segments.ravel(), self._starts() + offsets
        windows = sliding_window_view(flat, 2 * _HALF_WINDOW)[np.moveaxis(first, 0, -1).copy()]
        candidates = windows.reshape(ranks[..., 0].size, -1)
        wanted = ranks - offsets.sum(axis=0)[..., None]
        available = wanted.clip(0, candidates.shape[1] - 1)
        ordered = sorter(len(candidates), candidates.shape[1], flat.dtype)
        ordered.fill(slice(None), candidates)
        found = ordered.at(available.reshape(-1, 1, 2)).reshape(ranks.shape)

        floor = np.where(offsets > 0, flat.take(first), -np.inf).max(axis=0)
        ceiling = flat[2 * _HALF_WINDOW - 1 :].take(first).min(axis=0)
        enclosed = (floor <= found[..., 0]) & (found[..., 1] <= ceiling)
        return found, enclosed.all(axis=1) & (wanted == available).all(axis=(1, 2))


def _take(ordered: NDArray[Any], ranks: Ints) -> NDArray[Any]:
    """As np.take_along_axis, which takes several times as long."""
    row_starts = np.arange(0, ordered.size, ordered.shape[1])
    return ordered.take(ranks + row_starts[:, None, None])
