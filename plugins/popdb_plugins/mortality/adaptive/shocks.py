"""Finding the years of a passing rise in mortality, such as a pandemic or a war."""

import numpy as np

from popdb import Floats, Ints
from popdb_plugins.common.state_space import robust_sd


def shock_years(
    years: Ints,
    y: Floats,
    *,
    sds: float,
    min_size: float,
    end_share: float,
    max_years: int,
    gain: float,
) -> Ints:
    """The years in which log mortality y [year] stood far above its trend, and then came back.

    The trend goes on from the last ordinary year by the median yearly change, and each ordinary
    year moves it by `gain` times its error. A shock starts above the threshold

        max(sds (robust sd of the yearly changes), min_size)

    and ends at `end_share` of that, or with the data. A rise that lasts more than `max_years` is
    no shock, but a change of level.
    """
    changes = np.diff(y) / np.diff(years)
    drift = np.median(changes)
    threshold = max(sds * robust_sd(changes), min_size)
    shocks: list[int] = []
    last_ordinary, level = 0, y[0]
    for t in range(1, len(years)):
        trend = level + drift * (years[t] - years[last_ordinary])
        raised = years[last_ordinary + 1 : t].tolist()
        limit = end_share * threshold if raised else threshold
        if y[t] - trend <= limit:
            shocks += raised
            last_ordinary, level = t, (1 - gain) * trend + gain * y[t]
        elif len(raised) >= max_years:
            last_ordinary, level = t, y[t]
    shocks += years[last_ordinary + 1 :].tolist()
    return np.array(shocks, dtype=np.int64)
