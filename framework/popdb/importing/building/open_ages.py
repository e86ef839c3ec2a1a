"""Open age groups that differ between series or years, brought to a common one.

A lower open group is split by Kannisto's curve, logit m(x) = level + slope x. The level comes
from the five ages below the group, and the slope is that which reproduces the group's own death
rate. Totals are kept. A population on 1 January is split with the deaths of the year before.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from popdb.arrays import Floats, Ints
from popdb.data.series import Series
from popdb.data.variables import MID_YEAR, ON_1_JANUARY, STOCKS
from popdb.notes import Notes, spans

_HIGHEST_COMMON_AGE = 100
"""No series is extended further just because another goes further."""
_LOWEST_LINKED_AGE = 50
_LINKED = (*STOCKS, "exposure", "death_rate", "deaths")
"""In the order of extension: deaths are split by the exposure, once that has been."""
_SLOPES = np.linspace(0.05, 0.2, 76)
_USUAL_SLOPE, _USUAL_LOGIT_AT_85 = 0.12, -2.1
_PRIOR_DEATHS = 100
"""Deaths by age show the size of each cohort, but only when there are many more than this."""


def to_common_open_age(
    series: Mapping[str, Series], opens: Mapping[str, Ints], notes: Notes
) -> dict[str, Series]:
    """`opens` has the open age [sex, year] of the series in which it varies."""
    tables = {
        name: _OpenSeries(
            each, opens.get(name, np.full(each.values[..., 0, :].shape, each.ages[-1]))
        )
        for name, each in series.items()
        if name in opens or (name in _LINKED and each.ages[0] == 0 and each.age_ends[-1] == np.inf)
    }
    linked = [name for name in _LINKED if name in tables and tables[name].top >= _LOWEST_LINKED_AGE]
    common = min(max((tables[name].top for name in linked), default=0), _HIGHEST_COMMON_AGE)
    result = dict(series)
    for name in sorted(tables, key=[*_LINKED, *tables].index):
        table = tables[name]
        top = max(table.top, common) if name in linked else table.top
        lower = table.opens < top
        if lower.any():
            result[name] = _extended(table, top, tables if name in linked else {})
            tables[name] = _OpenSeries(result[name], np.full(table.opens.shape, top))
            years = table.series.years[lower.reshape(-1, lower.shape[-1]).any(axis=0)]
            ages = " or ".join(f"{age:.0f}+" for age in np.unique(table.opens[lower]))
            notes.add(
                f"{name}: the open group {ages} of {spans(years)} is extended to {top}+ by "
                "Kannisto's old-age curve, and marked as derived"
            )
    return result


@dataclass(frozen=True, eq=False)
class _OpenSeries:
    """A series, and the open age [sex, year] of each of its columns."""

    series: Series
    opens: Floats | Ints

    @property
    def top(self) -> int:
        return int(self.series.ages[-1])

    def column(self, sex: str, year: int) -> Floats | None:
        """The values from age 0 to that year's open group."""
        series = self.series
        if sex not in series.sexes or year not in series.years or series.ages[0] != 0:
            return None
        row, at = series.sexes.index(sex), np.searchsorted(series.years, year)
        return series.values[row, : int(self.opens[row, at]) + 1, at]


def _extended(table: _OpenSeries, top: int, tables: Mapping[str, _OpenSeries]) -> Series:
    series, first = table.series, int(table.series.ages[0])
    padding = [(0, 0)] * (series.values.ndim - 2) + [(0, top - table.top), (0, 0)]
    values = np.pad(series.values, padding, constant_values=np.nan)
    derived = np.pad(series.derived, padding)
    others = tables if series.values.ndim == 3 else {}
    for *lead, at in np.argwhere(table.opens < top):
        age, year = int(table.opens[*lead, at]), int(series.years[at])
        column = values[*lead, :, at]
        group = _OpenGroup(series.variable, series.sexes[lead[-1]], year, age, top, others)
        column[age - first :] = group.split(column[age - first])
        derived[*lead, age - first :, at] = True
    ages = np.arange(first, top + 1, dtype=float)
    ends = np.append(ages[:-1], np.inf)
    return replace(series, values=values, derived=derived, ages=ages, age_ends=ends)


@dataclass(frozen=True, eq=False)
class _OpenGroup:
    """One sex's group from `age` on in one year, to be split into the ages up to `top`."""

    variable: str
    sex: str
    year: int
    age: int
    top: int
    tables: Mapping[str, _OpenSeries]

    def split(self, total: float) -> Floats:
        year = self._year_of_evidence()
        deaths, exposure, given = self._evidence(year)
        rates, people = self._best_curve(total, deaths, exposure, given)
        if self.variable == "death_rate":
            return rates * total * people.sum() / (people @ rates)
        shares = people * rates if self.variable == "deaths" else people
        if year < self.year and exposure is not None and exposure[self.age :].sum() > 0:
            # From the middle of that year to its end, each cohort grows half a year older.
            people = people * exposure[self.age :].sum() / people.sum()
            shares = (people + np.append(exposure[self.age - 1], people[:-1])) / 2
            shares[-1] += people[-1] / 2
            shares = np.nan_to_num(shares * np.exp(-rates / 2))
        return total * shares / shares.sum()

    def _best_curve(
        self, total: float, deaths: Floats | None, exposure: Floats | None, given: Floats | None
    ) -> tuple[Floats, Floats]:
        """The group's death rates, and its people in proportion."""
        age, top, of_deaths = self.age, self.top, self.variable in ("deaths", "death_rate")
        below, overall = np.nan, np.nan
        if deaths is not None and exposure is not None and self.variable != "death_rate":
            below = _ratio(deaths[age - 5 : age].sum(), exposure[age - 5 : age].sum())
            overall = _ratio(deaths[age:].sum(), exposure[age:].sum())
        elif given is not None:
            below, overall = given[age - 5 : age].mean(), 1 / _lived(given[age:]).sum()
        overall = total if self.variable == "death_rate" else overall
        curves = _curves(below, age, top)
        people = _lived(curves)
        if of_deaths and (living := _folded(exposure, age, top)) is not None and living.any():
            people = np.broadcast_to(living, curves.shape)
        elif not of_deaths and (dying := _folded(deaths, age, top)) is not None:
            expected = people * curves
            people = (dying + _PRIOR_DEATHS * expected / expected.sum(1, keepdims=True)) / curves
        implied = (people * curves).sum(axis=1) / people.sum(axis=1)
        best = np.abs(implied - overall if overall > 0 else _SLOPES - _USUAL_SLOPE).argmin()
        return curves[best], people[best]

    def _year_of_evidence(self) -> int:
        """A year's deaths are the future of a forecast that starts from its first day's stock.

        None can start before there is a year of history, though.
        """
        linked = [self.tables[name] for name in ("population", "deaths") if name in self.tables]
        first = max((table.series.years[0] for table in linked), default=0)
        return self.year - 1 if self.variable in ON_1_JANUARY and self.year > first else self.year

    def _evidence(self, year: int) -> tuple[Floats | None, Floats | None, Floats | None]:
        """Deaths, exposure and given rates, each None unless it has single ages up to the group."""

        def column(name: str, year: int) -> Floats | None:
            found = self.tables[name].column(self.sex, year) if name in self.tables else None
            return found if found is not None and len(found) > self.age else None

        last = min(year + 1, self.year) if self.variable in ON_1_JANUARY else year + 1
        ends = [column("population", year), column("population", last)]
        sources = [column("exposure", year), column(MID_YEAR, year), _mean(ends)]
        exposure = next((each for each in sources if each is not None), None)
        return column("deaths", year), exposure, column("death_rate", year)


def _curves(below: float, age: int, top: int) -> Floats:
    """Rates [slope, age] from `age` to `top`, given the rate three years below."""
    usual = _USUAL_LOGIT_AT_85 + _USUAL_SLOPE * (age - 3 - 85)
    level = np.log(below / (1 - below)) if 0 < below < 0.9 else usual
    ages = np.arange(age, top + 1.0)
    # Those in the open group are older than its first age.
    ages[-1] += max(1.5, (100 - top) / 4 + 1.5)
    return 1 / (1 + np.exp(-level - np.outer(_SLOPES, ages - (age - 3))))


def _lived(rates: Floats) -> Floats:
    """The stationary population [..., age] of rates whose last age is open."""
    rates = np.maximum(rates, 1e-9)
    alive = np.exp(rates - rates.cumsum(axis=-1))
    dying = alive * -np.expm1(-rates)
    dying[..., -1] = alive[..., -1]
    return dying / rates


def _mean(columns: list[Floats | None]) -> Floats | None:
    known = [column for column in columns if column is not None]
    if not known:
        return None
    top = min(map(len, known)) - 1
    return np.mean([np.append(column[:top], column[top:].sum()) for column in known], axis=0)


def _folded(column: Floats | None, age: int, top: int) -> Floats | None:
    """The counts from `age` to an open `top`, if they are all known."""
    if column is None or len(column) <= top or np.isnan(column[age:]).any():
        return None
    return np.append(column[age:top], column[top:].sum())


def _ratio(events: float, exposure: float) -> float:
    return events / exposure if exposure > 0 else np.nan
