"""How much the past errors of several populations' forecasts have had in common."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from popdb.arrays import Floats, Ints
from popdb.data.dataset import Dataset
from popdb.data.series import of_usual_mothers
from popdb.demography import life_expectancy
from popdb.engine.plan import Plan

_YEARS, _BASE, _HORIZON = 55, 15, 5
_FEWEST_ERRORS = 12


def past_errors(member: Plan, kind: str) -> pd.Series:
    """By year, those of five-year forecasts at the pace of the 15 years before.

    The pace is the yearly change in life expectancy or log TFR, or the rate of net migration.
    """
    years = np.arange(member.inputs.start - _YEARS, member.inputs.start)
    with np.errstate(all="ignore"):
        values = pd.Series(_LEVELS[kind](member.inputs.before_start(), years), years)
    for excluded in member.models[kind].model.exclude:
        values[excluded.covers(years)] = np.nan
    values = values.where(np.isfinite(values))
    pace = values if kind == "migration" else values.diff()
    expected = pace.rolling(_BASE, min_periods=_HORIZON).mean().shift(_HORIZON)
    # Rounded, so that a steady series has no errors to rank.
    return (pace.rolling(_HORIZON).mean() - expected).round(10)


def mean_correlation(errors: Sequence[pd.Series]) -> float | None:
    """Over the pairs that have enough years in common; None if there is no such pair.

    Ranks keep one war from deciding it. The pairs' own correlations are not used: among the UN's
    countries, those of one generation say nothing of the next.
    """
    table = pd.concat(errors, axis=1, ignore_index=True)
    matrix = table.rank().corr(min_periods=_FEWEST_ERRORS).to_numpy()
    pairs = matrix[np.triu_indices(len(errors), 1)]
    known = pairs[np.isfinite(pairs)]
    return float(known.mean()) if known.size else None


def _life_expectancy(dataset: Dataset, years: Ints) -> Floats:
    return life_expectancy(dataset.life_table_rates(years, 100)).mean(axis=0)


def _log_tfr(dataset: Dataset, years: Ints) -> Floats:
    series = dataset.series.get("fertility_rate")
    if series is None or not series.by_age:
        return np.full(len(years), np.nan)
    return np.log(series.at(years)[0, of_usual_mothers(series.ages)].sum(axis=0))


def _migration_rate(dataset: Dataset, years: Ints) -> Floats:
    if "net_migration" not in dataset.series:
        return np.full(len(years), np.nan)
    net, people = (dataset.series[name].at(years) for name in ("net_migration", "population"))
    return net.sum(axis=(0, 1)) / np.nansum(people, axis=(0, 1))


_LEVELS = {"mortality": _life_expectancy, "fertility": _log_tfr, "migration": _migration_rate}
