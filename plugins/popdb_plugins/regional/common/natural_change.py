"""Each region's fertility and mortality relative to the nation's, shrunk where events are few."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from popdb import SEXES, Floats, History, RegionalData, Series, short_list
from popdb.demography import close_rates, cohorts, fold_rates
from popdb_plugins.common.division import divide
from popdb_plugins.regional.common.constants import CONSTANTS
from popdb_plugins.regional.common.event_counts import EventCounts, age_groups, in_past
from popdb_plugins.regional.common.past import Past

_HALF_LIFE = 4
_AGE_BANDWIDTH = {"mortality": 8, "fertility": 2}
_PRIOR_SD = {"mortality": 0.07, "fertility": 0.1}
"""Of the relative level among areas, which counts as much as three regions' own."""
_AGE_PRIOR_EVENTS = {"mortality": 200, "fertility": 50}
"""At which an age's own ratio counts as much as the region's level."""


@dataclass(frozen=True, eq=False)
class NaturalChange:
    mortality: Floats
    """[region, sex, age]"""
    fertility: Floats
    """[region, age]"""
    fertility_error: Floats
    """[region]: the standard error of the log of its level."""
    expected: Floats
    """[year, region, sex, age]: the people at the end of each past year, had each region had the
    nation's migration."""

    @classmethod
    def of(cls, data: RegionalData, past: Past, history: History) -> Self:
        death_rates, birth_rates = _national_rates(history, past.ages)

        def rates_in(year: int) -> tuple[Floats, Floats]:
            return _observed_rates(history, death_rates, birth_rates, year)

        mortality = np.ones(past.before.shape[1:])
        if deaths := in_past(data.counts("deaths"), past):
            counts = _scaled(deaths, past.exposure, death_rates, lambda y: rates_in(y)[0], past)
            _note_lacking(counts, "deaths", "mortality", data, history)
            mortality = _relative(counts, past.exposure * death_rates, past, "mortality")
        else:
            history.note(
                "the regions have no deaths in the fitted years, and get the nation's mortality"
            )
        # The women are those of the projection, where the year's migrants come after its births.
        women = (past.before + _a_year_on(past.before))[:, :, :1] / 2
        childbearing = women * birth_rates
        births = in_past(_births(data, past), past)
        if births is None:
            history.note(
                "the regions have no births in the fitted years, so infants per woman give their "
                "fertility"
            )
            births = _infants(past)
        counts = _scaled(births, women, birth_rates, lambda y: rates_in(y)[1], past)
        _note_lacking(counts, "births", "fertility", data, history)
        fertility = _relative(counts, childbearing, past, "fertility")
        change, error = _latest_fertility(counts, past)

        expected = _a_year_on(past.before * np.exp(-death_rates * (mortality - 1)))
        expected[..., 0] = (childbearing * fertility).sum(axis=-1)
        expected *= divide(past.after.sum(axis=1), expected.sum(axis=1))[:, None]
        return cls(mortality, fertility[:, 0] * change[:, None], error, expected)


def _a_year_on(people: Floats) -> Floats:
    """Of [..., age], with nobody at age 0."""
    return cohorts(people.reshape(-1, people.shape[-1])).reshape(people.shape)


def _national_rates(history: History, ages: int) -> tuple[Floats, Floats]:
    """Death rates [sex, age] and fertility [age]. They only weight the ages, so typical ones will
    do where the run's models are fitted to another dataset."""
    x = np.arange(ages)
    death_rates = np.tile(3e-4 + 3e-5 * np.exp(0.095 * x), (len(SEXES), 1))
    birth_rates = np.where((x >= 15) & (x < 50), np.exp(-(((x - 29) / 6) ** 2) / 2) / 8, 0)
    return _observed_rates(history, death_rates, birth_rates)


def _observed_rates(
    history: History, death_rates: Floats, birth_rates: Floats, year: int | None = None
) -> tuple[Floats, Floats]:
    """Those nearest to `year`, or the mean of the last five years; failing that, those given."""
    x = np.arange(len(birth_rates))

    def chosen(series: Series) -> Floats:
        if year is None:
            return series.values[..., -5:]
        return series.values[..., [np.abs(series.years - year).argmin()]]

    if history.has("death_rate") and (series := history.series("death_rate")).whole_of_life:
        recent = fold_rates(close_rates(chosen(series)), x[-1])
        if (known := np.isfinite(recent).all(axis=(0, 1))).any():
            death_rates = np.minimum(recent[..., known].mean(axis=-1), 1)
    if history.has("fertility_rate") and (series := history.series("fertility_rate")).by_age:
        recent = np.nan_to_num(chosen(series)[0]).mean(axis=-1)
        if recent.any():
            birth_rates = np.interp(x, series.ages, recent, left=0, right=0)
    return death_rates, birth_rates


def _births(data: RegionalData, past: Past) -> Series | None:
    """Of both sexes together, and by the mother's age if that is known."""
    found = [each for name in ("births_by_age", "births") if (each := data.counts(name))]
    if found:
        births = max(found, key=lambda each: (each.years[-1], each.by_age))
        return replace(births, values=births.values.sum(axis=1, keepdims=True), sexes=("total",))
    rates = data.counts("fertility_rate")
    if rates is None or not rates.by_age:
        return None
    women = past.exposure[:, :, 0] @ age_groups(rates, past.ages).T
    values = rates.at(past.years) * np.moveaxis(women, 0, -1)[:, None]
    return replace(rates, values=values, years=past.years.copy())


def _infants(past: Past) -> Series:
    children, at = past.after.sum(axis=2), np.arange(len(past.years))
    # A single count stands for several years, whose newborn are its youngest ages.
    values = children[at, :, 0 if past.periods else at[::-1]].T[:, None, None]
    every = np.array([np.nan])
    return Series("births", values, ("total",), every, every, past.years.copy(), values > 0)


def _scaled(
    events: Series, people: Floats, latest: Floats, rates_in: Callable[[int], Floats], past: Past
) -> EventCounts:
    """The events that `people` [year, region, sex, age] would have at the nation's `latest` rates,
    scaled to each year's: those of all the regions, or if some have none, of the nation's rates."""
    counts = EventCounts.of(events, people * latest, past)
    whole = (counts.known == past.before.any(axis=(2, 3))).all(axis=1)
    scale = divide(counts.observed.sum(axis=1), counts.expected.sum(axis=1))
    counts.expected[whole] *= scale[whole, None]
    for at in np.flatnonzero(~whole & counts.known.any(axis=1)):
        everyone = people[at].sum(axis=0)
        then, now = ((everyone * rates).sum() for rates in (rates_in(past.years[at]), latest))
        counts.expected[at] *= divide(then, now, 1)
    return counts


def _note_lacking(
    counts: EventCounts, events: str, what: str, data: RegionalData, history: History
) -> None:
    if names := [data.names[at] for at in np.flatnonzero(~counts.known.any(axis=0))]:
        history.note(
            f"the nation's {what} is used for {short_list(names)}, without {events} like the "
            "other regions' in the fitted years"
        )


def _weights(counts: EventCounts, past: Past) -> Floats:
    weights = np.where(counts.known.any(axis=1), past.weights(_HALF_LIFE), 0)
    return divide(weights, weights.max(keepdims=True))


def _level(counts: EventCounts, past: Past, what: str) -> tuple[Floats, float]:
    """Observed over expected events [region], and the variance of its gamma prior, which is what
    chance leaves of the regions' spread (Clayton and Kaldor 1987)."""
    weights = _weights(counts, past)
    observed, expected = (
        weights @ each.sum(axis=(2, 3)) for each in (counts.observed, counts.expected)
    )
    reliability = expected / (expected + _PRIOR_SD[what] ** -2)
    excess = reliability @ divide((observed - expected) ** 2 - expected, expected**2)
    variance = max((excess + 3 * _PRIOR_SD[what] ** 2) / (reliability.sum() + 3), 1e-4)
    return (observed + 1 / variance) / (expected + 1 / variance), variance


def _latest_fertility(counts: EventCounts, past: Past) -> tuple[Floats, Floats]:
    """[region]: the latest level over the usual one, and its standard error.

    A Kalman filter of the wandering level, so that a city starts from its last year, and a village
    from its long average.
    """
    usual, prior = _level(counts, past, "fertility")
    level, variance = np.ones(len(usual)), np.full(len(usual), prior)
    innovation = CONSTANTS.fertility_sd**2 * (1 - CONSTANTS.fertility_ar**2)
    gaps = np.diff(past.years, prepend=past.years[0])
    totals = counts.observed.sum(axis=(2, 3)), counts.expected.sum(axis=(2, 3))
    for gap, births, expected in zip(gaps, *totals, strict=True):
        precision = 1 / np.minimum(variance + gap * innovation, prior)
        level = (precision * level + births) / (precision + expected)
        variance = 1 / (precision + expected)
    return level / usual, np.sqrt(variance)


def _relative(counts: EventCounts, standard: Floats, past: Past, what: str) -> Floats:
    """[region, sex, age]: smoothed over age, and drawn toward the region's level."""
    level, groups = _level(counts, past, what)[0][:, None, None], counts.groups
    weights = _weights(counts, past)
    observed, expected = (
        np.tensordot(weights, each, 1) for each in (counts.observed, counts.expected)
    )
    middle = groups @ np.arange(past.ages) / np.maximum(groups.sum(axis=1), 1)
    kernel = np.exp(-(((middle[:, None] - np.arange(past.ages)) / _AGE_BANDWIDTH[what]) ** 2) / 2)
    kernel = np.maximum(kernel, groups)
    prior = _AGE_PRIOR_EVENTS[what]
    by_age = (observed @ kernel + prior * level) / (expected @ kernel + prior)
    # The ages together must still give the level.
    recent = np.tensordot(past.weights(_HALF_LIFE), standard, 1)
    mean = divide((by_age * recent).sum(axis=(1, 2)), recent.sum(axis=(1, 2)), 1)[:, None, None]
    return np.broadcast_to(by_age * level / mean, recent.shape)
