"""Age heaping: too many people, or deaths, at the ages that end in 0 and 5.

Whipple's index is the count at those ages over a fifth of the count in the five ages around each,
times 100. The United Nations calls data below 105 highly accurate, and those from 110 approximate.
"""

import numpy as np

from popdb.arrays import Floats
from popdb.data.dataset import Dataset
from popdb.data.series import Series
from popdb.data.variables import MID_YEAR
from popdb.notes import spans

_YEARS = 5
_ROUND_AGES = np.arange(25, 90, 5)
_FEWEST_AGES = 4
_LOWEST_INDEX = 105
_STANDARD_ERRORS = 4.5
"""Enough that chance raises no alarm among hundreds of small areas."""
_SHARE_OF_PEAKS = 0.8
"""A few large cohorts raise the index too, but heaping makes a peak of nearly every round age."""


def heaping_notes(dataset: Dataset) -> list[str]:
    """A note each for the population and the deaths, if their last five years show heaping."""
    notes = []
    for variables in (("population", MID_YEAR, "exposure"), ("deaths",)):
        given = (dataset.series[name] for name in variables if name in dataset.series)
        if note := next(filter(None, map(_note, given)), None):
            notes.append(note)
    return notes


def _note(series: Series) -> str | None:
    years, counts = series.years[-_YEARS:], _around_round_ages(series)[..., -_YEARS:]
    counted = counts.any(axis=(0, 1))
    years, counts = years[counted], counts[..., counted]
    # The same people are counted year after year, so more years of them are no larger a sample.
    repeats = 1 if series.variable == "deaths" else max(len(years), 1)
    # The heaps of one census move on with their cohorts, and only that year has them at 0 and 5.
    heaped = np.array([_heaped(counts[..., at]) for at in range(len(years))], dtype=bool)
    if not heaped.any() and not _heaped(counts.sum(axis=2) / repeats):
        return None
    shown = heaped if heaped.any() else ~heaped
    return (
        f"{series.variable} shows heaping on ages ending in 0 and 5 in {spans(years[shown])}: "
        f"Whipple's index is {_whipple(counts[..., shown].sum(axis=2)):.0f}, where 100 is none. "
        "Figures by single age, and rates made from them, carry these peaks. Import five-year "
        "age groups instead, which popdb splits smoothly"
    )


def _around_round_ages(series: Series) -> Floats:
    """Counts [round age, the five ages around it, year]; 0 unless all five were observed."""
    result = np.zeros((len(_ROUND_AGES), 5, len(series.years)))
    observed = np.where(series.derived, np.nan, series.values)
    # Spreading those of unknown age marks a whole year as derived, and leaves its heaps in place.
    observed = np.where(series.derived.all(axis=1, keepdims=True), series.values, observed)
    for row, age in enumerate(_ROUND_AGES):
        near = (np.abs(series.ages - age) <= 2) & (series.ages == series.age_ends)
        if near.sum() == 5:
            counts = observed[:, near]
            result[row] = counts.sum(axis=0, where=np.isfinite(counts).all(axis=1, keepdims=True))
    return result


def _whipple(counts: Floats) -> float:
    return float(500 * counts[:, 2].sum() / counts.sum())


def _heaped(counts: Floats) -> bool:
    known = counts.any(axis=1)
    if known.sum() < _FEWEST_AGES:
        return False
    # Without heaping, each person has one chance in five of being at the round age.
    standard_error = 500 * np.sqrt(0.2 * 0.8 / counts.sum())
    if _whipple(counts) < max(_LOWEST_INDEX, 100 + _STANDARD_ERRORS * standard_error):
        return False
    peaks = counts[:, 2] > np.maximum(counts[:, 1], counts[:, 3])
    tens = known & (_ROUND_AGES % 10 == 0)
    on_tens = tens.sum() >= _FEWEST_AGES - 1 and peaks[tens].all()
    return bool(peaks[known].mean() >= _SHARE_OF_PEAKS or on_tens)
