"""Division by counts that can be zero."""

import numpy as np

from popdb import Floats


def divide(above: Floats, below: Floats, otherwise: Floats | float = 0) -> Floats:
    """`above / below`, and `otherwise` where `below` is not positive."""
    return np.where(below > 0, above / np.where(below > 0, below, 1), otherwise)
