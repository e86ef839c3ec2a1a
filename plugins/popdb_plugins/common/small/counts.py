"""Events and exposures that are as precise as the observed rates really are.

Rates alone have no counts. And a town that was given its country's rates has counts, derived from
those, but none of a town's chance. In both cases the scatter of the rates tells their precision:
events and exposure are divided by the dispersion, as in a quasi-Poisson model.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from popdb import FertilityData, Floats, History, Ints, MortalityData
from popdb.demography import life_table


@dataclass(frozen=True)
class CountConstants:
    recent_years: int = 10
    """The last years, whose mean number of events is a population's size."""

    # Dispersion
    whole_tolerance: float = 0.01
    """Yearly totals this near to whole numbers were really counted."""
    min_counted_dispersion: float = 0.3
    """Counts with no more than this share of the Poisson variance are another population's."""
    single_event_quantile: float = 0.1
    """Where some ages have no events, this quantile of the others stands for one event."""
    max_chance_events: float = 500
    """Rates without a zero that scatter like more events a year than this are truly changing."""
    exact_events: float = 1e9
    """The events a year that stand for rates without chance."""
    shock_ratio: float = 8
    """A year whose dispersion is this many times the median year's is no matter of chance."""
    min_bands_and_years: int = 3
    """With fewer age bands or years, the dispersion is not estimated."""

    # Deaths
    death_band_width: int = 10
    """The years of age in a band."""
    death_band_ages: tuple[int, int] = (40, 90)
    """Ages below the first join the first band, and those from the second are left out."""
    zero_deaths_below: int = 100
    """From this age, even a country has rates of zero."""
    max_mean_rate: float = 0.5
    """In the life table that stands for the exposure, so that there are people at every age."""
    min_open_rate: float = 0.05
    """In that table, so that nobody stays for ever in the open group."""

    # Births
    birth_band_width: int = 5
    """The years of age in a band."""
    birth_band_ages: tuple[int, int] = (20, 40)
    """The bands run from the first of these ages to below the second."""
    fertile_ages: tuple[int, int] = (17, 44)
    """The first and last age at which every country has births."""

    # Graduated rates
    graduated_scale: float = 1e5
    """Their exposure as a multiple of the real one, so that no model smooths them again."""
    graduated_extra_exposure: float = 0.01
    """Added to the real one first, so that no age is empty."""


_CONSTANTS = CountConstants()
_NO_BAND = -1


class Counts(NamedTuple):
    """Arrays [sex, age, year]. Fertility has a single sex."""

    events: Floats
    exposure: Floats

    @property
    def total(self) -> float:
        return float(self.events.sum())

    @property
    def yearly(self) -> float:
        """The mean number of events in the last years."""
        return float(self.events[..., -_CONSTANTS.recent_years :].sum(axis=(0, 1)).mean())

    def large_exposure(self) -> Floats:
        """An exposure [sex, age, year] with this age structure, too large for chance to matter."""
        c = _CONSTANTS
        mean = self.exposure.mean(axis=-1, keepdims=True) + c.graduated_extra_exposure
        return np.broadcast_to(c.graduated_scale * mean, self.exposure.shape)


def death_counts(data: MortalityData) -> Counts:
    c = _CONSTANTS
    first, stop = c.death_band_ages
    bands = np.maximum(data.ages, first) // c.death_band_width
    bands[data.ages >= min(stop, data.ages[-1])] = _NO_BAND
    # Stand-ins would dilute the scatter, and a small fund would pass for a large one.
    bands[data.ages < data.first_observed_age] = _NO_BAND
    has_zeros = bool((data.rates[:, : c.zero_deaths_below] == 0).any())
    if data.deaths is not None and data.exposure is not None:
        counts = Counts(data.deaths, data.exposure)
        if data.first_observed_age and _counted_in_part(data.deaths[:, data.first_observed_age :]):
            return counts
        return _rescaled(counts, bands, counted=True, has_zeros=has_zeros)
    return _rescaled(_life_table_counts(data), bands, counted=False, has_zeros=has_zeros)


def at_observed_ages(counts: Counts, history: History) -> Counts:
    """From deaths at all ages, those that are not stand-ins for the rest of a partial table."""
    observed = history.observed_ages.covers(np.arange(counts.events.shape[1]))
    return Counts(*(each[:, observed] for each in counts))


def birth_counts(data: FertilityData) -> Counts:
    first, stop = _CONSTANTS.birth_band_ages
    bands = data.ages // _CONSTANTS.birth_band_width
    bands[(data.ages < first) | (data.ages >= stop)] = _NO_BAND
    women = np.ones(data.rates.shape) if data.exposure is None else data.exposure
    counts = Counts((data.rates * women)[None], women[None])
    counted = data.exposure is not None
    return _rescaled(counts, bands, counted=counted, has_zeros=zero_share(data) > 0)


def zero_share(data: FertilityData) -> float:
    """The share of zeros among the rates at the ages at which every country has births."""
    first, last = _CONSTANTS.fertile_ages
    return float((data.rates[(data.ages >= first) & (data.ages <= last)] == 0).mean())


def _counted_in_part(deaths: Floats) -> bool:
    """Whether the deaths of a partial table add up to whole numbers, over some of its first ages.

    Its oldest ages can be estimates, and its bands are too few to tell by their scatter.
    """
    totals = deaths.cumsum(axis=1)
    whole = np.abs(totals - totals.round()) <= _CONSTANTS.whole_tolerance
    changing = np.ptp(totals, axis=-1).max(axis=0) > 0.5
    return bool((whole.all(axis=(0, 2)) & changing).any())


def _life_table_counts(data: MortalityData) -> Counts:
    """The deaths that the rates give in the stationary population of their mean."""
    known, rates = np.isfinite(data.rates), np.nan_to_num(data.rates)
    mean = rates.sum(axis=-1) / np.maximum(known.sum(axis=-1), 1)
    mean = np.minimum(mean, _CONSTANTS.max_mean_rate)
    mean[:, -1] = np.maximum(mean[:, -1], _CONSTANTS.min_open_rate)
    exposure = np.where(known, life_table(mean).Lx[..., None], 0)
    return Counts(rates * exposure, exposure)


def _rescaled(counts: Counts, bands: Ints, counted: bool, has_zeros: bool) -> Counts:
    """The counts over their dispersion, unless they were `counted` in this very population."""
    c = _CONSTANTS
    totals = counts.events.sum(axis=1)
    if not totals.any():
        return counts
    whole_numbers = np.allclose(totals, totals.round(), rtol=0, atol=c.whole_tolerance)
    # Events that are the same in every year come from a model, and have no chance in them.
    unchanging = totals.shape[-1] > 2 and np.allclose(counts.events, counts.events[..., :1])
    if counted and whole_numbers and not unchanging:
        return counts
    dispersion = _dispersion(counts, bands)
    if counted and (dispersion is None or dispersion > c.min_counted_dispersion):
        return counts
    if dispersion is None:
        dispersion = _single_event(counts) if has_zeros else 0
    yearly = totals.sum(axis=0).mean()
    factor = 1 / max(dispersion, yearly / c.exact_events)
    if not has_zeros and yearly * factor > c.max_chance_events:
        factor = c.exact_events / yearly
    return Counts(counts.events * factor, counts.exposure * factor)


def _single_event(counts: Counts) -> float:
    """What one event amounts to, in counts of an unknown scale that have zeros among them."""
    return float(np.quantile(counts.events[counts.events > 0], _CONSTANTS.single_event_quantile))


def _dispersion(counts: Counts, bands: Ints) -> float | None:
    """The variance of the yearly changes in bands of ages, as a multiple of the Poisson variance.

    Bands, because rates that were split from age groups are smooth over age. What a year does to
    all the bands, and what a band does in every year, is real change and is taken out. None if the
    years or bands are too few.
    """
    actual, expected = _by_band(counts, bands)
    if min(actual.shape) < _CONSTANTS.min_bands_and_years:
        return None
    changes = np.diff(actual / expected)
    precision = 1 / (1 / expected[:, 1:] + 1 / expected[:, :-1])
    changes -= np.average(changes, axis=0, weights=precision)
    changes -= np.median(changes, axis=1, keepdims=True)
    by_year = (precision * changes**2).sum(axis=0) / (len(changes) - 1)
    # A war or an epidemic in a large country must not pass for the chance of a small one.
    ordinary = by_year[by_year <= _CONSTANTS.shock_ratio * np.median(by_year)]
    return float(ordinary.mean())


def _by_band(counts: Counts, bands: Ints) -> tuple[Floats, Floats]:
    """Events [sex and band, year], and those expected at the rates of all the years together.

    A band is left out if it expects none in some year.
    """
    in_band = bands == np.unique(bands[bands != _NO_BAND])[:, None]
    exposure = np.maximum(counts.exposure.sum(axis=-1, keepdims=True), 1e-300)
    at_pooled_rates = counts.exposure * counts.events.sum(axis=-1, keepdims=True) / exposure
    actual = np.concatenate(in_band @ counts.events)
    expected = np.concatenate(in_band @ at_pooled_rates)
    usable = (expected > 0).all(axis=1)
    return actual[usable], expected[usable]
