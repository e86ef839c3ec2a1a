"""The scales on which rates and shares are modelled.

SciPy's logit and expit are slower on arrays of paths, and would slow every start by their import.
"""

import numpy as np

from popdb import Floats
from popdb.demography import HIGHEST_RATE


def logit(shares: Floats) -> Floats:
    return np.log(shares / (1 - shares))


def logistic(logits: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(logits / 2)


def to_probabilities(rates: Floats) -> Floats:
    """q from m, if those who die live half the year."""
    m = np.minimum(rates, HIGHEST_RATE)
    return m / (1 + m / 2)
