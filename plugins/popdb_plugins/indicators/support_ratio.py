"""Support ratios, and what would restore them (Donehower and Boe 2012)."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from popdb import (
    DatasetName,
    Floats,
    Indicator,
    IndicatorFunction,
    Output,
    Parameter,
    PopdbError,
    RunView,
    Year,
    option,
)
from popdb.demography import fold
from popdb_plugins.indicators.common.age_profiles import (
    AGES,
    aggregate,
    read_profiles,
    to_run_ages,
    variable_name,
)
from popdb_plugins.indicators.common.ratio import ratio

_LONGEST_STRETCH = 50
"""The most years of extra work that are tried."""


class SupportRatio(Indicator):
    """One age profile over another, each summed over the population.

    SR(t) = sum of yl(x) n(x, t) / sum of c(x) n(x, t): labour income over consumption, or taxes
    over benefits. Also given are SR relative to the base year, and three ways to restore it: a
    fall in c, a rise in yl, or years of extra work, which repeat the peak of yl and move the
    older ages' values up.
    """

    name = "support-ratio"
    examples = (
        "support-ratio",
        "support-ratio:numerator=taxes,denominator=benefits,base_year=2020,whole_years=false",
    )

    numerator: str = option("labour_income", "The profile of what people provide.", min_length=1)
    denominator: str = option("consumption", "The profile of what they use.", min_length=1)
    year: int | None = option(None, "The profiles' year; by default the last before the start.")
    base_year: int | None = option(None, "The year to compare with: the start, or one before it.")
    whole_years: bool = option(
        True, "Extra work comes in whole years and is never taken back; else it is interpolated."
    )
    data: DatasetName | None = option(None, "Take the profiles from this dataset.")

    def prepare(self, run: RunView) -> IndicatorFunction:
        names = [self.numerator, self.denominator]
        above, below = read_profiles(run.history.other(self.data), names, self.year)
        income = to_run_ages(stretched(above.values[0]), run)
        consumption = to_run_ages(below.values[0], run)
        base = self._base(run, income[0], consumption)
        numerator, denominator = map(variable_name, names)
        ages = np.arange(consumption.shape[1])
        run.store(Parameter("numerator", income[0], by_sex=True, ages=ages))
        run.store(Parameter("denominator", consumption, by_sex=True, ages=ages))
        run.store(
            Parameter("profile_year", [*above.years, *below.years], terms=[numerator, denominator])
        )
        run.store(Parameter("peak_age", above.values[0].argmax(axis=1), by_sex=True))
        run.store(Parameter("base_support_ratio", base))
        extra = np.zeros(run.paths)

        def measure(year: Year) -> Iterator[Output]:
            provided, used = (
                aggregate(income, year.population),
                aggregate(consumption, year.population),
            )
            support = ratio(provided[0], used, run, "support_ratio")
            relative = support / base
            yield Output("support_ratio", support, title="Support ratio")
            yield Output(
                "relative_support_ratio", relative, title="Support ratio, relative to the base year"
            )
            changes = {
                f"{denominator}_fall": 1 - relative,
                f"{numerator}_rise": ratio(1 - relative, relative, run, f"{numerator}_rise"),
            }
            for name, change in changes.items():
                title = f"{name.replace('_', ' ').capitalize()} that restores the support ratio"
                yield Output(name, change, title=title, unit="fraction")
            needed = self._extra_work(provided, base * used, extra, run)
            title = "Years of extra work that restore the support ratio"
            yield Output("extra_work", needed, title=title, unit="years")

        return measure

    def prepare_regions(self, run: RunView) -> Callable[[int, Floats], Iterable[Output]]:
        """The ratio alone: what would restore it is a national matter."""
        names = [self.numerator, self.denominator]
        found = read_profiles(run.history.other(self.data), names, self.year)
        profiles = np.stack([to_run_ages(each.values[0], run) for each in found])

        def measure(_: int, population: Floats) -> Iterator[Output]:
            provided, used = np.einsum("ksa,rsap->krp", profiles, population)
            support = ratio(provided, used, run, "support_ratio")
            yield Output("support_ratio", support, title="Support ratio")

        return measure

    def _base(self, run: RunView, income: Floats, consumption: Floats) -> float:
        year = run.start if self.base_year is None else self.base_year
        series = run.history.series("population")
        people = fold(series.at(np.array([year])), run.history.max_age)
        if np.isnan(people).any():
            raise PopdbError(
                f"Dataset {run.history.name} has no whole population for base_year={year} as of "
                f"the start. Choose from {series.describe_years()}."
            )
        provided, used = aggregate(np.stack([income, consumption]), people)[:, 0]
        if min(provided, used) <= 0:
            raise PopdbError(
                f"In {year}, {self.numerator} adds up to {provided:g} and {self.denominator} to "
                f"{used:g}. A support ratio needs both above 0; give outflows as positive amounts."
            )
        return float(provided / used)

    def _extra_work(self, provided: Floats, wanted: Floats, so_far: Floats, run: RunView) -> Floats:
        """The least stretch at which `provided` [stretch, path] is enough. Updates `so_far`."""
        enough = provided >= wanted * (1 - 1e-12)
        never = ~enough.any(axis=0)
        run.tally(
            f"no stretch restores the ratio, so extra_work is given as {_LONGEST_STRETCH}; values",
            never.sum(),
            never.size,
        )
        years = np.where(never, _LONGEST_STRETCH, enough.argmax(axis=0))
        if self.whole_years:
            return np.maximum(so_far, years, out=so_far)
        paths = np.arange(len(years))
        more, less = provided[years, paths], provided[np.maximum(years - 1, 0), paths]
        between = (years > 0) & ~never
        return years - np.where(between, (more - wanted) / np.where(between, more - less, 1), 0)


def stretched(profile: Floats) -> Floats:
    """[years, sex, age]: each sex's profile with its peak held for 0, 1, 2... more years of age."""
    peak = profile.argmax(axis=1)[:, None]
    years = np.arange(_LONGEST_STRETCH + 1)[:, None, None]
    source = np.where(peak >= AGES, AGES, np.maximum(AGES - years, peak))
    return np.take_along_axis(profile[None], source, axis=2)
