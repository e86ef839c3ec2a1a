"""The Box-Cox transformation: (m^lambda - 1) / lambda, or log m where lambda is 0."""

import numpy as np

from popdb import Floats

_HIGHEST_LOG = 100


def box_cox(rates: Floats, power: float) -> Floats:
    return np.log(rates) if power == 0 else np.expm1(power * np.log(rates)) / power


def to_rates(values: Floats, power: float) -> Floats:
    """The inverse of `box_cox`, in place. A value below its range gives 0."""
    if power == 0:
        # Looking for an overflow takes a quarter of the time of preventing one.
        if values.max() > _HIGHEST_LOG:
            np.minimum(values, _HIGHEST_LOG, out=values)
        return np.exp(values, out=values)
    values *= power
    values += 1
    return np.power(np.maximum(values, 0, out=values), 1 / power, out=values)
