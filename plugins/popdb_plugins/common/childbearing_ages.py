"""The ages without which a table of fertility rates is of no use."""

import numpy as np
from numpy.typing import NDArray

from popdb import Series


def usual_ages(series: Series) -> NDArray[np.bool_] | None:
    """Which of its ages are 18-42, or None unless it has each of those."""
    usual = (series.ages >= 18) & (series.ages <= 42)
    return usual if usual.sum() == 25 else None
