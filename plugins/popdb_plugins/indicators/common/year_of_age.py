"""One year of age on simulated death rates, by the rules of popdb's life tables."""

import numpy as np

from popdb import Floats
from popdb.demography import HIGHEST_RATE, life_table


def year_of_age(rates: Floats, age: int, ratio: Floats | float = 1.0) -> tuple[Floats, Floats]:
    """Survival to the next birthday, and the years lived before it, as [sex, path].

    Every age in the open group has that group's rate. `ratio` [sex, 1] multiplies the rates.
    """
    if age == 0:
        infants = ratio * rates[:, 0]
        # Any open group will do, but not age 1, whose rate can be 0.
        table = life_table(np.stack([infants, np.ones_like(infants)], axis=1))
        return table.lx[:, 1], table.Lx[:, 0]
    lived = 2 / (2 + np.minimum(ratio * rates[:, min(age, rates.shape[1] - 1)], HIGHEST_RATE))
    return 2 * lived - 1, lived
