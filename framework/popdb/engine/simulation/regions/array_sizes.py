"""The precision of a run's regional arrays, and the blocks of paths that they are cut into."""

import numpy as np

_MOST_IN_DOUBLE, _BLOCK_VALUES, _FEWEST_IN_A_BLOCK = 12_000_000, 2_000_000, 80


def regional_precision(cells: int, paths: int) -> type[np.floating]:
    """Single precision halves the memory and the time, where those matter."""
    return np.float64 if cells * paths <= _MOST_IN_DOUBLE else np.float32


def regional_blocks(cells: int, paths: int) -> int:
    """Each block has its own random stream, so their number depends on the run alone. It is even,
    to keep two cores at work."""
    count = min(cells * paths // _BLOCK_VALUES, paths // _FEWEST_IN_A_BLOCK)
    return max(count + count % 2, 1)
