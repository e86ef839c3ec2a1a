"""A note where a model's age pattern does not follow the moves that the data show every year.

A cohort carries the errors in its migrants on through life. With excess the modelled less the
observed migrants of a year, and l the share who survive, the error in the people aged x is

    error(x) = l(x) (sum of excess(z) / l(z) over the ages z up to x)
"""

import numpy as np

from popdb import Floats, History, MigrationData, spans
from popdb.demography import fold
from popdb.stats import smooth
from popdb_plugins.common.migration_by_age.residents import residents_by_age
from popdb_plugins.common.migration_by_age.stability import stability
from popdb_plugins.common.migration_by_age.whittaker import Graduation

_TOLERANCE = 0.1
"""An error of more than this share of a cohort is noted."""
_MIN_COHORT, _MIN_COHORT_SHARE = 20, 0.25
"""A cohort counts as at least so many people, and this share of the mean one."""
_BROAD_PENALTY = 100
"""That of a curve which follows errors over decades of age, and none over a few years."""
_GOMPERTZ_LEVEL, _GOMPERTZ_SLOPE, _GOMPERTZ_LAST_AGE = 2e-4, 0.1, 100
"""A rough l(x) = exp(-level exp(slope x)), which is flat after the last age."""


def note_misfit(history: History, data: MigrationData, modelled: Floats) -> None:
    """`modelled` [sex, age] stands for the mean of the net migrants in `data`.

    It is judged by the residual where there is one, since that is what keeps the age structure.
    """
    data = _residual_migration(history, data)
    people = residents_by_age(history, data)
    if people is None:
        return
    cohorts = people.sum(axis=0)
    cohorts = np.maximum(cohorts, max(_MIN_COHORT, _MIN_COHORT_SHARE * cohorts.mean()))
    shares = np.abs(_error(data, modelled)) / cohorts
    misstated = data.ages[shares > _TOLERANCE]
    if misstated.size:
        history.note(
            f"its age pattern cannot follow the moves by age in dataset {history.name}, and "
            f"misstates the people aged {spans(misstated)} by up to {shares.max():.0%}. "
            "The models auto and net-ar follow them, with their default options"
        )


def _error(data: MigrationData, modelled: Floats) -> Floats:
    """error [age], of both sexes together."""
    observed = Graduation.fit(data.counts).apply(data.counts.mean(axis=-1))
    excess = (fold(modelled, int(data.ages[-1])) - observed).sum(axis=0)
    x = np.minimum(data.ages, _GOMPERTZ_LAST_AGE)
    lx = np.exp(-_GOMPERTZ_LEVEL * np.exp(_GOMPERTZ_SLOPE * x))
    error = lx * (excess / lx).cumsum()
    if stability(data.counts) == 0:
        # Where migration comes in waves, a broad difference from the past is no fault.
        error -= smooth(error, _BROAD_PENALTY)
    return error


def _residual_migration(history: History, data: MigrationData) -> MigrationData:
    """The dataset's net migration in the years of `data`, or `data` itself if it has none."""
    if not history.has("net_migration") or not history.series("net_migration").whole_of_life:
        return data
    counts = history.series("net_migration").at(data.years)
    known = np.isfinite(counts).all(axis=(0, 1))
    if not known.any():
        return data
    return MigrationData(data.years[known], np.arange(counts.shape[1]), counts[..., known])
