"""An age profile times the population (Donehower and Boe 2012)."""

from collections.abc import Callable, Iterable, Iterator
from typing import Literal

import numpy as np

from popdb import (
    SEXES,
    DatasetName,
    Floats,
    Indicator,
    IndicatorFunction,
    Output,
    Parameter,
    RunView,
    option,
)
from popdb_plugins.indicators.common.age_profiles import (
    read_profiles,
    to_run_ages,
    variable_name,
)
from popdb_plugins.indicators.common.count_outputs import with_total
from popdb_plugins.indicators.common.ratio import ratio


class NetWorth(Indicator):
    """Net worth, or any other age profile, in total and per head.

    total(t) = sum of NW(x) h(x) n(x, t), where NW is the mean of the households whose head is aged
    x, and h the share of people that head one. A profile per person, such as hospital days or
    school places, needs no h. The variables are named after the profile.
    """

    name = "net-worth"
    examples = ("net-worth", "net-worth:profile=benefits")

    profile: str = option("net_worth", "The dataset's name for the profile.", min_length=1)
    per: Literal["household", "person"] | None = option(
        None, "What the profile is a mean of; by default household for net_worth, else person."
    )
    headship: str = option("headship", "The dataset's name for the headship rates.", min_length=1)
    year: int | None = option(None, "The profiles' year; by default the last before the start.")
    data: DatasetName | None = option(None, "Take the profiles from this dataset.")

    def prepare(self, run: RunView) -> IndicatorFunction:
        per_person, profile_year = self._per_person(run)
        name, ages = variable_name(self.profile), np.arange(per_person.shape[1])
        run.store(Parameter(name, per_person, by_sex=True, ages=ages))
        run.store(Parameter("profile_year", [profile_year], terms=[name]))
        return lambda year: self._outputs(per_person, year.population, run)

    def prepare_regions(self, run: RunView) -> Callable[[int, Floats], Iterable[Output]]:
        per_person = self._per_person(run)[0]
        return lambda _, population: self._outputs(per_person, population, run)

    def _per_person(self, run: RunView) -> tuple[Floats, int]:
        """[sex, age], and the profile's year."""
        per = self.per or ("household" if self.profile == "net_worth" else "person")
        names = [self.profile, self.headship] if per == "household" else [self.profile]
        profile, *heads = read_profiles(run.history.other(self.data), names, self.year)
        share = heads[0].as_fraction(run.history).values[0] if heads else 1
        return to_run_ages(profile.values[0] * share, run), int(profile.years[0])

    def _outputs(self, per_person: Floats, population: Floats, run: RunView) -> Iterator[Output]:
        name, title = variable_name(self.profile), self.profile.replace("_", " ").capitalize()
        totals = with_total(np.einsum("sa,...sap->...sp", per_person, population))
        yield Output(name, totals, sexes=(*SEXES, "total"), title=title)
        people = with_total(population.sum(axis=-2))
        yield Output(
            f"{name}_per_head",
            ratio(totals, people, run, f"{name}_per_head"),
            sexes=(*SEXES, "total"),
            title=f"{title} per head",
        )
