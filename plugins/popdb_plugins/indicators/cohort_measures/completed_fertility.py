"""Completed cohort fertility, from observed rates before the start and simulated ones after."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from popdb import Floats, History, Ints, Output, RunView, spans
from popdb_plugins.common.childbearing_ages import usual_ages

_YOUNGEST = 15
"""A cohort counts if its rates are known from this age on. Births before it are negligible."""


def completed_fertility(run: RunView) -> Iterator[Output]:
    """For the women born in each year, from the oldest who still bear children up to the end.

    Women born in year c are aged x half in the year c + x and half in the next, so their
    fertility is the sum of (f(x, c + x) + f(x, c + x + 1)) / 2.
    """
    ages = run.ages("fertility")
    youngest, oldest = int(ages[0]), int(ages[-1])
    simulated = run.rates("fertility", run.end + oldest + 1)
    at_start = next(simulated)
    past = _past_rates(run.history, ages, at_start[1])
    known = chain(past, [at_start], simulated)
    first_year, first_rates = next(known)
    first = max(run.start - oldest - 1, first_year - max(youngest, _YOUNGEST))
    if first_year == run.start:
        run.history.note(
            f"dataset {run.history.name} has no fertility_rate by age before {run.start}, so "
            f"completed fertility begins with the women born in {first}"
        )
    # Children so far, by the mothers' age on their birthday in the current year.
    children = np.zeros((len(ages) + 1, run.paths))
    for year, rates in chain([(first_year, first_rates)], known):
        children = np.vstack([np.zeros(run.paths), children[:-1]])
        children[:-1] += rates / 2
        children[1:] += rates / 2
        born = year - oldest - 1
        if born >= first:
            yield Output(
                "completed_fertility",
                children[-1],
                year=born,
                title="Completed fertility, by the women's year of birth",
                unit="children per woman",
            )


def _past_rates(history: History, ages: Ints, at_start: Floats) -> Iterator[tuple[int, Floats]]:
    """(year, rates [age, path]) before the start, as far back as a cohort needs them.

    Years without data lie on the line between their neighbours; after the last observation, that
    line leads to each path's rates `at_start`.
    """
    if not history.has("fertility_rate"):
        return
    series = history.series("fertility_rate")
    common = usual_ages(series)
    if common is None:
        return
    series = series.select(np.isfinite(series.values[0, common]).all(axis=0))
    if not len(series.years):
        return
    # Births outside the model's ages count at its first or last age.
    into = np.clip(series.ages, ages[0], ages[-1]) == ages[:, None]
    observed = into @ np.nan_to_num(series.values[0])
    years = np.arange(max(series.years[0], history.start - len(ages)), history.start)
    gaps = np.setdiff1d(years, series.years)
    if gaps.size:
        history.note(
            f"completed fertility interpolates the rates of {spans(gaps)}, which have none"
        )
    filled = np.array([np.interp(years, series.years, row) for row in observed])
    for year, rates in zip(years, filled.T[..., None], strict=True):
        ahead = max(year - series.years[-1], 0) / (history.start - series.years[-1])
        yield int(year), rates + ahead * (at_start - rates)
