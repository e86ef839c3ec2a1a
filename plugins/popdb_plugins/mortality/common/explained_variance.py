"""The goodness of fit of Babel, Bomsdorf and Schmidt (2006), table 3."""

import numpy as np

from popdb import Floats, Ints, Parameter


def explained_variance(observed: Floats, fitted: Floats, ages: Ints) -> Parameter:
    """1 - var(observed - fitted) / var(observed) over the years, for rates [sex, age, year].

    Missing rates are left out, and an age whose rate never changes has no value.
    """
    rates = np.ma.masked_invalid(observed)
    variance = np.ma.masked_less_equal(rates.var(axis=-1), 1e-24)
    share = np.ma.filled(1 - (rates - fitted).var(axis=-1) / variance, np.nan)
    return Parameter("explained_variance", share, by_sex=True, ages=ages)
