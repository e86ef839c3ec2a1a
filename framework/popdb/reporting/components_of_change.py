"""Births, deaths and net migration over a period. They are means, since only means add up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import pandas as pd

from popdb.reporting.measure_choice import Measure
from popdb.reporting.number_format import Rounding
from popdb.reporting.population_peak import BALANCE
from popdb.reporting.run_selection import Selection

_STORAGE_ERROR = 1e-5
"""Of the counts. Summaries are stored in single precision."""


@dataclass(frozen=True)
class Change:
    """From 1 January of one year to 1 January of another."""

    start: int
    end: int
    before: float
    births: float
    deaths: float
    net_migration: float
    other: float
    """What those three leave unexplained, which only a third party's projector can."""

    @property
    def total(self) -> float:
        return self.births - self.deaths + self.net_migration + self.other

    def rounding(self) -> Rounding:
        """Two or three digits of the largest part, and one more if the total needs it."""
        step = Rounding.within(max(self.births, self.deaths, abs(self.net_migration)) / 20).step
        return Rounding(max(1, step / 10 if abs(self.total) < 2 * step else step))

    def rounded(self, rounding: Rounding, total: float | None = None) -> Self:
        """With parts that add up to the rounded total, by the method of largest remainders."""
        exact = [self.births, -self.deaths, self.net_migration, self.other]
        parts = [rounding.value(each) for each in exact]
        wanted = rounding.value(self.total) if total is None else total
        missing = round((wanted - sum(parts)) / rounding.step)
        sign = 1 if missing > 0 else -1
        # What is exactly nil, as with no migration, stays so.
        movable = [at for at, each in enumerate(exact) if each]
        for _ in range(abs(missing) if movable else 0):
            at = max(movable, key=lambda at: sign * (exact[at] - parts[at]))
            parts[at] += sign * rounding.step
        births, deaths, migrants, other = parts
        return replace(self, births=births, deaths=-deaths, net_migration=migrants, other=other)


def whole_series(measures: Sequence[Measure], variables: Sequence[str]) -> dict[str, Measure]:
    """Those of the variables that there are for all people together."""
    return {
        each.variable: each
        for each in measures
        if each.variable in variables and each.key[1:] == ("total", None, None)
    }


def change_between(means: Mapping[str, pd.Series], start: int, end: int) -> Change | None:
    """From each variable's means by year. None if a variable or a year is lacking."""
    if end <= start or any(name not in means for name in BALANCE):
        return None
    before, after = means["population"].reindex([start, end]).astype(float)
    births, deaths, migrants = (
        float(means[name].reindex(range(start, end)).astype(float).sum(skipna=False))
        for name in BALANCE[1:]
    )
    other = after - before - (births - deaths + migrants)
    if pd.isna(other):
        return None
    if abs(other) <= _STORAGE_ERROR * (before + after + births + deaths):
        other = 0
    return Change(int(start), int(end), before, births, deaths, migrants, other)


def change_tables(selection: Selection) -> dict[int, dict[str, Any]]:
    """For each run that has them, by its place: a column for each period, which adds up."""
    measures = whole_series(selection.measures, BALANCE)
    if len(measures) < len(BALANCE):
        return {}
    tables = {}
    for run_id, rows in selection.figures(list(measures.values())).groupby("run_id"):
        place = selection.ids.index(run_id)
        means = {name: own.set_index("year")["mean"] for name, own in rows.groupby("variable")}
        years = selection.only([selection.runs[place]]).years()
        changes = [change_between(means, *period) for period in pairwise(years)]
        if changes and None not in changes:
            tables[place] = _table([each for each in changes if each])
    return tables


def _table(changes: Sequence[Change]) -> dict[str, Any]:
    rounding = Rounding(max(1, min(each.rounding().step for each in changes)))
    ends = [each.before for each in changes] + [changes[-1].before + changes[-1].total]
    ends = [rounding.value(each) for each in ends]
    shown = [
        each.rounded(rounding, after - before)
        for each, (before, after) in zip(changes, pairwise(ends), strict=True)
    ]
    rows = {
        "People at the start": ends[:-1],
        "plus births": [each.births for each in shown],
        "less deaths": [each.deaths for each in shown],
        "plus net migration": [each.net_migration for each in shown],
        "plus other changes": [each.other for each in shown],
        "People at the end": ends[1:],
    }
    if not any(each.other for each in shown):
        del rows["plus other changes"]
    return {
        "periods": [f"{each.start} to {each.end}" for each in changes],
        "rows": [[name, *map(round, values)] for name, values in rows.items()],
        "step": round(rounding.step),
    }
