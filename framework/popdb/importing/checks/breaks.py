"""Breaks, such as a change of territory or a correction after a census: flagged, or found.

Migrants are mostly young, and a break moves the old as well. So a year is suspect when the
cohorts aged 50-79, and the population as a whole, both change far more than their deaths and
the years around explain.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from popdb.arrays import Floats, Ints
from popdb.data.dataset import Dataset, per_person
from popdb.data.series import Series
from popdb.data.variables import BEFORE_CHANGE, MID_YEAR, STOCKS
from popdb.notes import Notes, spans

_LOOK_BACK = 60
"""Years. Earlier breaks are beyond the reach of most fits, and wars would drown the rest."""
_NEIGHBOURS = 5
_STEP_IN_DEATHS = 0.15


def check_breaks(dataset: Dataset, declared: Collection[int], notes: Notes) -> None:
    if declared:
        notes.add(
            f"a break is declared in {spans(declared)}, so no exposure or migration is derived "
            "from the populations across it"
        )
    jumps = _population_jumps(dataset)
    deaths = dataset.series.get("deaths")
    steps = _lasting_steps(deaths)
    counted = deaths is not None and not deaths.derived.all()
    for year, jump in jumps.items():
        if year not in declared:
            notes.add(
                f"there seems to be a break in {year}: the population changes by {jump:+.1%} more "
                "than deaths and the usual migration explain, the old included. Unless that was "
                f"migration, import again with --break {year}, or only the years since, with "
                f"--years {year + 1}-"
            )
        shared = max(abs(steps.get(year + lag, 0)) for lag in (0, 1)) > abs(jump) / 2
        if abs(jump) > 0.08 and counted and year in steps and not shared:
            notes.add(
                f"deaths do not share the population's break in {year}, so on one side of it they "
                "cover different people and the death rates are wrong. Import the right side "
                f"alone, as with --years {year + 1}-"
            )
    known = {*jumps, *declared, *_changes_of_territory(dataset)}
    for year, step in steps.items():
        lasting = abs(step) > _STEP_IN_DEATHS and year > max(steps) - _LOOK_BACK
        if lasting and not known & {year - 1, year}:
            notes.add(
                f"there may be a break in deaths, which change by {step:+.0%} in {year} and stay "
                f"there. If their coverage changed, import the years since, with --years {year}-"
            )


def note_flags(cells: pd.DataFrame, declared: Collection[int], notes: Notes) -> None:
    """Say what to do about the breaks that a publisher flags."""
    flagged = cells.loc[cells["break"], ["file", "variable", "year"]].drop_duplicates()
    for (file, variable), years in flagged.groupby(["file", "variable"], observed=True)["year"]:
        # A break with the year before means nothing in the first year.
        first = cells.loc[(cells["variable"] == variable) & cells["value"].notna(), "year"].min()
        later = sorted(years[years > first])
        stock = variable in STOCKS
        if stock:
            later = [year for year in later if year - 1 not in declared]
        if not later:
            continue
        if stock:
            day = "mid-year" if variable == MID_YEAR else "1 January"
            options = " ".join(f"--break {year - 1}" for year in later)
            advice = f"So that it is not taken for migration, import again with {options}"
            what = f"the population of {day} {spans(later)}"
        else:
            advice = f"If the years before are not comparable, import with --years {later[-1]}-"
            what = f"{variable} in {spans(later)}"
        notes.add(f"{file}: the publisher flags a break in {what}. {advice}")


def _changes_of_territory(dataset: Dataset) -> list[int]:
    changes = dataset.series.get(BEFORE_CHANGE)
    return changes.years.tolist() if changes else []


def _population_jumps(dataset: Dataset) -> dict[int, float]:
    variable = MID_YEAR if MID_YEAR in dataset.series else "population"
    top = dataset.open_age(variable)
    if top is None or top < 60:
        return {}
    years = dataset.series[variable].years[-_LOOK_BACK - 1 :]
    start = dataset.counts(variable, years, top).sum(axis=0)
    end = dataset.counts(variable, years + 1, top).sum(axis=0)
    if variable == "population":
        end = dataset.year_end_population(years, top).sum(axis=0)
    top = min(top, dataset.open_age("deaths") or top, 81)
    deaths = dataset.counts("deaths", years, top).sum(axis=0)
    jumps: dict[int, float] = {}
    # Without deaths, an epidemic looks like a small break.
    for dead, least in ((np.zeros(deaths.shape), 0.03), (deaths, 0.006)):
        unexplained = end[1:top] - start[: top - 1] + (dead[: top - 1] + dead[1:top]) / 2
        old, everyone = (
            _excess_change(
                years, unexplained[first:].sum(axis=0), start[first : top - 1].sum(axis=0)
            )
            for first in (50, 0)
        )
        suspect = (np.abs(old) > least) & (np.abs(everyone) > max(least, 0.01))
        # In a wave of migration the young move many times as much as the old.
        suspect &= (old * everyone > 0) & (np.abs(old) > 0.4 * np.abs(everyone))
        jumps |= dict(zip(years[suspect].tolist(), everyone[suspect].tolist(), strict=True))
    return dict(sorted(jumps.items()))


def _excess_change(years: Ints, change: Floats, people: Floats) -> Floats:
    """Each year's rate of change less that of its neighbours; 0 where it could be noise."""
    rate, result = per_person(change, people), np.zeros(len(years))
    for at in np.flatnonzero(np.isfinite(rate)):
        near = rate[(np.abs(years - years[at]) <= _NEIGHBOURS) & (years != years[at])]
        near = near[np.isfinite(near)]
        usual = np.median(near) if len(near) else 0
        noise = np.median(np.abs(near - usual)) if len(near) > 2 else 0.01
        if abs(rate[at] - usual) > max(5 * noise, 1.5 / np.sqrt(people[at])):
            result[at] = rate[at] - usual
    return result


def _lasting_steps(series: Series | None) -> dict[int, float]:
    """The change in each year's total that is still there three years on."""
    if series is None:
        return {}
    totals, steps = np.nansum(series.values, axis=(0, 1)), {}
    for at in range(2, len(totals) - 2):
        before, after = totals[max(at - 3, 0) : at], totals[at : at + 3]
        if before.min() > 1000 and series.years[at] == series.years[at - 1] + 1:
            rise, fall = after.min() / before.max() - 1, after.max() / before.min() - 1
            steps[int(series.years[at])] = max(rise, 0) + min(fall, 0)
    return steps
