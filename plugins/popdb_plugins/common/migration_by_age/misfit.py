"""A note where a model's age pattern does not follow the moves that the data show every year."""

import numpy as np

from popdb import Floats, History, MigrationData, spans
from popdb.demography import fold
from popdb.stats import smooth
from popdb_plugins.common.migration_by_age.residents import residents_by_age
from popdb_plugins.common.migration_by_age.stability import stability
from popdb_plugins.common.migration_by_age.whittaker import Graduation

_TOLERANCE = 0.1
_BROAD = 100
"""The penalty of a curve that follows errors over decades of age, and none over a few years."""
_FEWEST = 20
"""A smaller cohort counts as so many, as a person or two is no error worth a note."""


def note_misfit(history: History, data: MigrationData, modelled: Floats) -> None:
    """`modelled` [sex, age] stands for the mean of the net migrants in `data`.

    It is judged by the residual where there is one, since that is what keeps the age structure.
    """
    data = _residual(history, data) or data
    if (people := residents_by_age(history, data)) is None:
        return
    observed = Graduation.fit(data.counts).apply(data.counts.mean(axis=-1))
    excess = (fold(modelled, int(data.ages[-1])) - observed).sum(axis=0)
    # A cohort carries its error on through life. A rough Gompertz curve will do for its survival.
    alive = np.exp(-2e-4 * np.exp(0.1 * data.ages.clip(max=100)))
    error = (excess / alive).cumsum() * alive
    if not stability(data.counts):
        # Where migration comes in waves, a broad difference from the past is no fault.
        error -= smooth(error, _BROAD)
    cohorts = people.sum(axis=0)
    shares = np.abs(error) / np.maximum(cohorts, max(_FEWEST, 0.25 * cohorts.mean()))
    if (wrong := shares > _TOLERANCE).any():
        history.note(
            f"its age pattern cannot follow the moves by age in dataset {history.name}, and "
            f"misstates the people aged {spans(data.ages[wrong])} by up to {shares.max():.0%}. "
            "The models auto and net-ar follow them, with their default options"
        )


def _residual(history: History, data: MigrationData) -> MigrationData | None:
    if not history.has("net_migration") or not history.series("net_migration").whole_of_life:
        return None
    counts = history.series("net_migration").at(data.years)
    known = np.isfinite(counts).all(axis=(0, 1))
    if not known.any():
        return None
    return MigrationData(data.years[known], np.arange(counts.shape[1]), counts[..., known])
