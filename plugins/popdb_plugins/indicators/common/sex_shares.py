"""The weights of the sexes in a cohort's measure for both together."""

import numpy as np

from popdb import Floats
from popdb.demography import SEX_RATIO_AT_BIRTH
from popdb_plugins.indicators.common.year_of_age import year_of_age


def sex_shares(rates: Floats, age: int) -> Floats:
    """Among those who reach `age` in the year's period life table, as for life_expectancy."""
    alive = np.array([[1], [SEX_RATIO_AT_BIRTH]])
    for younger in range(age):
        alive = alive * year_of_age(rates, younger)[0]
    alive = np.maximum(alive, 1e-200)
    return alive / alive.sum(axis=0)
