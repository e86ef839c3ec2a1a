"""Array types, the order of the sex axis, and views of paths."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

SEXES = ("female", "male")


def distinct(values: Floats) -> Floats:
    """Values [..., path] with a single path, if a deterministic model gave just that one."""
    return values[..., :1] if values.strides[-1] == 0 else values


def read_only(values: Floats) -> Floats:
    view = values.view(np.ndarray)
    view.flags.writeable = False
    return view
