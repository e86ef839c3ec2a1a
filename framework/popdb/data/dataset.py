"""A named collection of observed series."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from popdb.arrays import SEXES, Floats, Ints
from popdb.data.moves import Moves
from popdb.data.series import Series
from popdb.data.variables import BEFORE_CHANGE, ON_1_JANUARY, SOURCES
from popdb.demography import close_rates, fold, fold_rates
from popdb.errors import MissingDataError, PopdbError


@dataclass(frozen=True, eq=False)
class Dataset:
    name: str
    series: Mapping[str, Series]
    version: int = 0
    """0 until it is stored."""
    synthetic: bool = False
    cut: int | None = None
    """The start year, if observations from then on have been removed."""
    groups: Mapping[str, "Dataset"] = field(default_factory=dict)
    """Regions or other parts of the population. `series` is of them all together."""
    paths: Mapping[str, Series] = field(default_factory=dict)
    """Simulated paths from another tool: assumptions, never observations."""
    moves: Mapping[str, Moves] = field(default_factory=dict)
    """Between the groups, by variable."""
    parents: Mapping[str, str] = field(default_factory=dict)
    """The area of the upper level that each group lies in, such as a municipality's county."""

    def require(self, variable: str, whole_of_life: bool = False) -> Series:
        """A series, or an error that says how to get it."""
        if variable not in self.series:
            source = SOURCES.get(variable, f"a CSV with year, age and {variable}")
            when = "" if self.cut is None else f" before the start year {self.cut}"
            raise MissingDataError(
                f"Dataset {self.name} has no {variable}{when}. Import {source}; "
                f"`popdb datasets {self.name}` shows what it has."
            )
        series = self.series[variable]
        if whole_of_life and not series.whole_of_life:
            raise PopdbError(
                f"Dataset {self.name} has {variable} for {' and '.join(series.sexes)}, ages "
                f"{series.describe_ages()}. A forecast needs it for females and males, by single "
                "age from 0. Import it in that detail."
            )
        return series

    def before(self, start: int) -> Self:
        """What was known on 1 January of `start`: that day's population, and all that is older."""
        kept = {}
        for name, series in self.series.items():
            known = series.years <= start if name in ON_1_JANUARY else series.years < start
            if known.any():
                kept[name] = series.select(known)
        groups = {name: group.before(start) for name, group in self.groups.items()}
        moves = {name: each.before(start) for name, each in self.moves.items()}
        moves = {name: each for name, each in moves.items() if len(each.value)}
        return replace(self, series=kept, groups=groups, paths={}, cut=start, moves=moves)

    def with_series(self, series: Mapping[str, Series]) -> Self:
        """With these beside its own, or in their place."""
        return replace(self, series={**self.series, **series})

    def counts(self, variable: str, years: Ints, open_age: int) -> Floats:
        """[sex, age, year] up to `open_age`; NaN for what is not known in that detail."""
        series = self.series.get(variable)
        if series is None or not series.whole_of_life or series.ages[-1] < open_age:
            return np.full((len(SEXES), open_age + 1, len(years)), np.nan)
        return fold(series.at(years), open_age)

    def open_age(self, *variables: str) -> int | None:
        """The lowest open age of the variables, or None if any is missing or lacks detail."""
        found = [self.series.get(variable) for variable in variables]
        ages = [int(series.ages[-1]) for series in found if series and series.whole_of_life]
        return min(ages) if len(ages) == len(variables) else None

    def year_end_population(self, years: Ints, open_age: int) -> Floats:
        """The population at the end of each year, within that year's borders."""
        people = self.counts("population", years + 1, open_age)
        if BEFORE_CHANGE not in self.series:
            return people
        changed = np.isin(years + 1, self.series[BEFORE_CHANGE].years)
        return np.where(changed, self.counts(BEFORE_CHANGE, years + 1, open_age), people)

    def life_table_rates(self, years: Ints, open_age: int) -> Floats:
        """Death rates [sex, age, year] from which life tables can be made; NaN for other years.

        Deaths over exposure where both are known, else the given rates.
        """
        rates = np.full((len(SEXES), open_age + 1, len(years)), np.nan)
        if self.open_age("death_rate") is not None:
            rates = fold_rates(close_rates(self.series["death_rate"].at(years)), open_age)
        if (top := self.open_age("deaths", "exposure")) is not None:
            top = min(top, open_age)
            exposure = self.counts("exposure", years, top)
            observed = per_person(self.counts("deaths", years, top), exposure)
            counted = fold_rates(close_rates(observed, exposure), open_age)
            rates = np.where(np.isfinite(counted).all(axis=(0, 1)), counted, rates)
        return rates

    def digest(self) -> str:
        """The same for the same values, however they were laid out in files."""
        sha = hashlib.sha256()
        for name, group in sorted(self.groups.items()):
            sha.update(repr((name, group.digest())).encode())
        for _, moves in sorted(self.moves.items()):
            sha.update(moves.digest().encode())
        for pair in sorted(self.parents.items()):
            sha.update(repr(pair).encode())
        for name, series in [*sorted(self.series.items()), *sorted(self.paths.items())]:
            known = np.isfinite(series.values)
            labels = (series.ages.tolist(), series.age_ends.tolist(), series.years.tolist())
            sha.update(repr((name, series.sexes, labels)).encode())
            given = series.values[known & ~series.derived] + 0.0
            # Rounded, as machines differ in the last digits; not left out, as ungrouped values
            # are all that is kept of their file.
            derived = series.values[known & series.derived].round(6).astype("<f4") + 0.0
            for array in (known, series.derived & known, given.astype("<f8"), derived):
                sha.update(array.tobytes())
        return sha.hexdigest()


def per_person(events: Floats, exposure: Floats) -> Floats:
    """Events over exposure, NaN where there is no exposure."""
    return events / np.where(exposure > 0, exposure, np.nan)
