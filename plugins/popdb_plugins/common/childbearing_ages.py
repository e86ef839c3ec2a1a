"""The ages without which a table of fertility rates is of no use."""

import numpy as np
from numpy.typing import NDArray

from popdb import Series

_YOUNGEST, _OLDEST = 18, 42


def usual_ages(series: Series) -> NDArray[np.bool_] | None:
    """Which of its ages are 18-42, or None unless it has each of those."""
    usual = (series.ages >= _YOUNGEST) & (series.ages <= _OLDEST)
    return usual if usual.sum() == _OLDEST - _YOUNGEST + 1 else None
