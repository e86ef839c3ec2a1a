"""A few order statistics of many long rows, without sorting the rows whole.

NumPy sorts a short row by a network of vector instructions, on some processors ten times as fast
per value as a long one. It also lets other threads run meanwhile, which a histogram does not.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from popdb.arrays import Bools, Floats, Ints

_RUN_BYTES = 2048
_FEW_VALUES = 30_000
_REACH = 6
"""How many values of each run are looked at on either side of the guess."""


class SortedRuns:
    """Rows cut into short runs, [row, run, place], which are sorted apart and end in infinities."""

    def __init__(self, rows: int, paths: int, precision: type[np.floating[Any]]) -> None:
        width = _RUN_BYTES // np.dtype(precision).itemsize
        count = 1 if rows * paths < _FEW_VALUES else -(-paths // (width - 1))
        self._length, self._longer = divmod(paths, count)
        self._runs = np.empty((rows, count, width if count > 1 else paths), precision)

    def fill(self, rows: slice, values: Floats) -> None:
        runs, length, longer = self._runs[rows], self._length, self._longer
        runs[..., :length] = values[:, longer:].reshape(len(runs), -1, length)
        runs[..., length:] = np.inf
        if longer:
            runs[:, :longer, length] = values[:, :longer]
        runs.sort()

    def at(self, ranks: Ints) -> NDArray[Any]:
        """The exact order statistics at `ranks` [row, level, 2], which are neighbours or equal."""
        if self._runs.shape[1] <= 2:
            return _taken(self._merged(), ranks)
        found, proved = self._near_guess(ranks)
        # As where many paths tie, or are not in random order.
        if len(rest := self._runs[~proved]):
            found[~proved] = _taken(np.sort(rest.reshape(len(rest), -1)), ranks[~proved])
        return found

    def _merged(self) -> NDArray[Any]:
        """Of two runs, one reversed, the smaller of each pair make the lower half (Batcher)."""
        runs = self._runs
        if runs.shape[1] == 2:
            falling = runs[:, 1, ::-1].copy()
            np.maximum(runs[:, 0], falling, out=runs[:, 1])
            np.minimum(runs[:, 0], falling, out=runs[:, 0])
            runs.sort()
        return runs.reshape(len(runs), -1)

    def _near_guess(self, ranks: Ints) -> tuple[NDArray[Any], Bools]:
        """The mean of the runs' own quantiles is a close guess, so only the values around it are
        sorted together. Also gives the rows for which nothing else could have had those ranks."""
        rows, count, width = self._runs.shape
        flat = self._runs.ravel()
        # These arrays are [run, row, level].
        starts = np.arange(0, flat.size, width).reshape(rows, count, 1).swapaxes(0, 1)
        column, part = np.divmod(ranks[..., 0] + 1 - count // 2, count)
        own = starts + column.clip(0, self._length - 2)
        below, above = (
            flat.take(own).mean(axis=0, dtype=float),
            flat[1:].take(own).mean(axis=0, dtype=float),
        )
        guess = (below + (above - below) * part / count).astype(flat.dtype)
        # A binary search of every run at once.
        at = np.repeat(starts, ranks.shape[1], axis=2)
        for step in width >> np.arange(1, width.bit_length()):
            at += step * (flat[step - 1 :].take(at, mode="clip") < guess)
        at -= starts
        at += (ranks[..., 0] + count // 2 - at.sum(axis=0)) // count - _REACH
        skipped = at.clip(0, width - 2 * _REACH)
        first = starts + skipped
        floor = np.where(skipped, flat.take(first), -np.inf).max(axis=0)
        ceiling = flat[2 * _REACH - 1 :].take(first).min(axis=0)
        windows = sliding_window_view(flat, 2 * _REACH)[np.moveaxis(first, 0, -1).copy()]
        near = windows.reshape(guess.size, -1)
        places = ranks - skipped.sum(axis=0)[..., None]
        within = places.clip(0, near.shape[1] - 1)
        inner = SortedRuns(len(near), near.shape[1], flat.dtype.type)
        inner.fill(np.s_[:], near)
        found = inner.at(within.reshape(-1, 1, 2)).reshape(ranks.shape)
        enclosed = (floor <= found[..., 0]) & (found[..., 1] <= ceiling)
        return found, enclosed.all(axis=1) & (places == within).all(axis=(1, 2))


def _taken(ordered: NDArray[Any], ranks: Ints) -> NDArray[Any]:
    if ranks.strides[0] == 0:
        return ordered.take(ranks[0], axis=1)
    return ordered.take(ranks + np.arange(0, ordered.size, ordered.shape[1])[:, None, None])
