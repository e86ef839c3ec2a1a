"""Notes on data from which a forecast, though rightly computed, can mislead."""

from datetime import date

import numpy as np

from popdb.arrays import Floats, Ints
from popdb.data.dataset import Dataset
from popdb.data.heaping import heaping_notes
from popdb.demography import life_table
from popdb.plugin.inputs import Inputs

_BEHIND_THE_DATA, _BEHIND_TODAY = 2, 3
_TREND_YEARS, _PAST_YEARS = 8, 30
_CHANCE_SDS = 4
_LEAST_UNUSUAL = {"mortality": 0.035, "fertility": 0.08}
"""Twice the usual yearly departure from the trend, in a large country."""
_EVENTS = {"mortality": "deaths", "fertility": "births"}


def data_caveats(inputs: Inputs) -> list[str]:
    notes = _stale_start(inputs)
    if inputs.only != "fertility":
        notes += heaping_notes(inputs.uncut().before(inputs.start))
    return notes


def _stale_start(inputs: Inputs) -> list[str]:
    dataset, start = inputs.uncut(), inputs.start
    only, today = inputs.only, date.today().year
    variable = {"mortality": "death_rate", "fertility": "fertility_rate"}.get(only or "")
    series = dataset.series.get(variable or "population")
    latest = start
    if series:
        # Rates alone are forecast from the year after their last.
        latest = int(series.years[-1]) + (1 if only else 0)
    if latest - start >= _BEHIND_THE_DATA and latest <= today + 1:
        return [
            f"the run starts in {start}, {latest - start} years behind the newest data, and uses "
            f"nothing since; without --start it would start in {latest}"
        ]
    if today - start >= _BEHIND_TODAY and not dataset.synthetic:
        what = "rates" if only else "population"
        return [
            f"the run starts in {start}, {today - start} years before it was made, so its first "
            f"years are already past; import the newest {what} to start from the present"
        ]
    return []


def unusual_last_year(dataset: Dataset, component: str, year: int) -> str | None:
    """A note if the last year fitted lies far from the trend, and not by chance."""
    years, logs = _levels(dataset, component, year)
    if len(years) <= _TREND_YEARS or years[-1] != year:
        return None
    errors = np.array([_error(years[:at], logs[:at]) for at in range(4, len(years) + 1)])
    events = dataset.series.get(_EVENTS[component])
    count = np.nansum(events.at(years[-1:])) if events else 0
    # Without counts, the past errors stand in for those of chance.
    chance = count**-0.5 if count > 0 else np.median(np.abs(errors[:-1]))
    limit = max(_LEAST_UNUSUAL[component], _CHANCE_SDS * chance)
    if abs(errors[-1]) < limit:
        return None
    # A trend that has turned is no odd year, and nor is the return from an epidemic.
    sign, changes = np.sign(errors[-1]), np.diff(logs)
    sudden = sign * (changes[-1] - np.median(changes[-6:-1])) > 0.6 * limit
    returning = (-sign * errors[-4:-1] > 1.5 * limit).any()
    if returning or not sudden:
        return None
    side, word = ("below", "low") if errors[-1] < 0 else ("above", "high")
    if component == "mortality":
        word = "good" if errors[-1] < 0 else "bad"
    return (
        f"the last year, {year}, was unusually {word}: {component} was "
        f"{abs(np.expm1(errors[-1])):.0%} {side} the trend of the years before. If that was "
        f"passing, leave it out with exclude={year}"
    )


def _levels(dataset: Dataset, component: str, year: int) -> tuple[Ints, Floats]:
    """The log of the TFR or of an age-standardised death rate, in the years that have one."""
    years = np.arange(year - _PAST_YEARS, year + 1)
    levels = np.zeros(len(years))
    if component == "fertility" and "fertility_rate" in dataset.series:
        levels = np.nansum(dataset.series["fertility_rate"].at(years), axis=(0, 1))
    elif component == "mortality":
        rates = dataset.life_table_rates(years, 100)
        whole = np.isfinite(rates).all(axis=(0, 1))
        if whole.any():
            people = life_table(rates[..., whole].mean(axis=-1)).Lx
            levels[whole] = np.tensordot(people, rates[..., whole], axes=2)
    return years[levels > 0], np.log(levels[levels > 0])


def _error(years: Ints, logs: Floats) -> float:
    """The last value less the line through those just before it."""
    before = np.s_[-_TREND_YEARS - 1 : -1]
    return float(logs[-1] - np.polyfit(years[before] - years[-1], logs[before], 1)[1])
