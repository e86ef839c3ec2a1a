"""An age profile times the population (Donehower and Boe 2012)."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from popdb import (
    SEXES,
    DatasetName,
    Indicator,
    IndicatorFunction,
    Output,
    Parameter,
    RunView,
    Year,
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
        per = self.per or ("household" if self.profile == "net_worth" else "person")
        names = [self.profile, self.headship] if per == "household" else [self.profile]
        profile, *heads = read_profiles(run.history.other(self.data), names, self.year)
        share = heads[0].as_fraction(run.history).values[0] if heads else 1
        per_person = to_run_ages(profile.values[0] * share, run)
        ages = np.arange(per_person.shape[1])
        name = variable_name(self.profile)
        run.store(Parameter(name, per_person, by_sex=True, ages=ages))
        run.store(Parameter("profile_year", profile.years[:1], terms=[name]))
        title = self.profile.replace("_", " ").capitalize()

        def measure(year: Year) -> Iterator[Output]:
            totals = np.einsum("sa,sap->sp", per_person, year.population)
            yield Output.with_total(name, totals, title)
            people = with_total(year.population.sum(axis=1))
            yield Output(
                f"{name}_per_head",
                ratio(with_total(totals), people, run, f"{name}_per_head"),
                sexes=(*SEXES, "total"),
                title=f"{title} per head",
            )

        return measure
