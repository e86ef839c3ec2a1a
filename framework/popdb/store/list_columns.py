"""Arrow's columns of lists over the paths, as NumPy's matrices, and back."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray


def to_matrix(lists: pa.Array | pa.ChunkedArray) -> NDArray[Any]:
    """[row, path]"""
    if isinstance(lists, pa.ChunkedArray):
        # Combining would copy even a single chunk.
        lists = lists.chunk(0) if lists.num_chunks == 1 else lists.combine_chunks()
    return np.asarray(lists.flatten()).reshape(len(lists), -1)


def to_lists(values: Any, lengths: NDArray[np.integer]) -> pa.Array:
    """Consecutive `values`, so many to each list."""
    return pa.LargeListArray.from_arrays(np.append(0, lengths.cumsum()), values)
