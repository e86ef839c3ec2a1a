"""A table of death rates for a run on part of a table, such as a fund's men of 60 and over."""

import numpy as np

from popdb import SEXES, Floats, History, PopdbError, Series, Span
from popdb_plugins.common.assumptions.table_model import by_path, whole_of_life

_NEIGHBOURS = 10
"""The table's youngest ages, with which the stand-ins move."""
_YEARS = 10
"""Of the past, over which the stand-ins are averaged."""


def as_reported(history: History, series: Series) -> Floats:
    """[sex, age, year, path] on the table's own axes, if they hold all that the run reports."""
    if series.whole_of_life:
        return by_path(series)
    sexes, ages = history.observed_sexes, history.observed_ages
    if sexes == SEXES and ages == Span(0, None):
        return whole_of_life(history, series)
    single = series.by_age and np.array_equal(series.ages[:-1], series.age_ends[:-1])
    last = np.inf if ages.last is None else ages.last
    covers = series.ages[0] <= ages.first and series.age_ends[-1] >= last
    if not (
        single and covers and (np.diff(series.ages) == 1).all() and series.sexes in (sexes, SEXES)
    ):
        raise PopdbError(
            f"Dataset {history.name} has {series.variable} for {' and '.join(series.sexes)}, ages "
            f"{series.describe_ages()}. This run needs {' and '.join(sexes)}, by single age for "
            f"{ages}. Import it in that detail."
        )
    return by_path(series)


def with_stand_ins(history: History, rates: Floats, first_age: int) -> Floats:
    """Rates [sex, age, year, path] that begin at `first_age`, for both sexes and all ages.

    What is added is never reported. Younger ages follow the stand-ins of the run's own data.
    """
    rates = np.broadcast_to(rates, (len(SEXES), *rates.shape[1:]))
    if history.observed_ages.last is not None:
        older = max(history.max_age + 1 - first_age - rates.shape[1], 0)
        rates = np.pad(rates, [(0, 0), (0, older), (0, 0), (0, 0)], mode="edge")
    if first_age == 0:
        return rates
    past = np.nan_to_num(history.other(None).series("death_rate").values[..., -_YEARS:])
    past = past.mean(axis=-1)[..., None, None]
    count = min(_NEIGHBOURS, rates.shape[1] - 1, past.shape[1] - first_age)
    usual = past[:, first_age : first_age + count].sum(axis=1)
    level = np.nansum(rates[:, :count], axis=1) / np.maximum(usual, 1e-12)
    return np.concatenate([past[:, :first_age] * level[:, None], rates], axis=1)
