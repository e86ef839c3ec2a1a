"""The labour force (Donehower and Boe 2012)."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from popdb import (
    SEXES,
    DatasetName,
    Floats,
    History,
    Indicator,
    IndicatorFunction,
    Ints,
    Output,
    Parameter,
    PopdbError,
    RunView,
    Series,
    Span,
    Year,
    option,
)
from popdb_plugins.common.assumptions.time_schedule import TimeSchedule
from popdb_plugins.indicators.common.age_profiles import Profile, read_profiles, to_run_ages
from popdb_plugins.indicators.common.count_outputs import ByAge, counts, with_total
from popdb_plugins.indicators.common.ratio import ratio
from popdb_plugins.indicators.labour_force.participation import labour_force, logit_trend

_TREND_YEARS = 10


@dataclass(frozen=True, eq=False)
class Participation:
    """Rates [sex, age group] for any year, and the first age of each group."""

    rates: TimeSchedule
    starts: Ints

    @classmethod
    def of(cls, profile: Profile, run: RunView) -> Self:
        top = run.history.max_age
        starts = np.unique(np.minimum(profile.starts, top))
        return cls(
            TimeSchedule(profile.years, to_run_ages(profile.values, run)[..., starts]), starts
        )

    @property
    def youngest(self) -> int:
        """The first age at which anyone works."""
        return int(self.starts[self.rates.values.any(axis=(0, 1)).argmax()])

    def workers(self, year: int, population: Floats) -> Floats:
        return labour_force(self.rates.at(year), self.starts, population)


class LabourForce(Indicator):
    """The labour force by sex and age, from participation rates by age group.

    Single ages come from a monotone cubic spline of the cumulative counts, so each group keeps its
    rate exactly, in every year and on every path. The rates are constant, given by year, or
    extrapolated on the logit scale up to a year and constant from then on.
    """

    name = "labour-force"
    examples = ("labour-force", "labour-force:rates=logit,until=2030")

    profile: str = option("participation", "The dataset's name for the rates.", min_length=1)
    rates: Literal["constant", "given", "logit"] = option(
        "constant", "Hold one year's rates, follow the dataset's years, or extend their trend."
    )
    year: int | None = option(None, "The year to hold; by default the last before the start.")
    years: Span | None = option(None, "The years of the trend; by default all before the start.")
    until: int | None = option(
        None, "The year in which the trend stops; by default ten after the start.", ge=1000, le=2999
    )
    by_age: ByAge = option("quantiles", "What to store by single age: none, quantiles or paths.")
    data: DatasetName | None = option(None, "Take the rates from this dataset.")

    @model_validator(mode="after")
    def _options_suit_the_rates(self) -> Self:
        if self.year is not None and self.rates != "constant":
            raise ValueError("year is for rates=constant")
        if (self.years or self.until) and self.rates != "logit":
            raise ValueError("years and until are for rates=logit")
        return self

    def prepare(self, run: RunView) -> IndicatorFunction:
        participation = self.participation(run)
        rates, people = participation.rates, run.history.population()[..., None] + 1e-6
        run.store(
            Parameter(
                "group_participation",
                np.moveaxis(rates.values, 0, -1),
                by_sex=True,
                ages=participation.starts,
                years=rates.years,
            )
        )
        at_start = (participation.workers(run.start, people) / people)[..., 0]
        ages = np.arange(people.shape[1])
        run.store(Parameter("participation", at_start, by_sex=True, ages=ages))

        def measure(year: Year) -> Iterator[Output]:
            workers = participation.workers(year.year, year.population)
            yield from counts("labour_force", workers, "Labour force", self.by_age)
            yield overall_rate(workers, year.population, participation.youngest, run)

        return measure

    def prepare_regions(self, run: RunView) -> Callable[[int, Floats], Iterable[Output]]:
        """At the nation's rates, so that the regions add up to it."""
        participation = self.participation(run)
        group = np.searchsorted(participation.starts, range(run.history.max_age + 1), "right") - 1

        def measure(year: int, population: Floats) -> Iterator[Output]:
            workers = participation.rates.at(year)[:, group, None] * population
            yield from counts("labour_force", workers, "Labour force", "none")
            yield overall_rate(workers, population, participation.youngest, run)

        return measure

    def participation(self, run: RunView) -> Participation:
        source = run.history.other(self.data)
        if self.rates == "constant":
            (profile,) = read_profiles(source, [self.profile], self.year)
        elif self.rates == "given":
            profile = Profile.of(source, source.assumption(self.profile))
        else:
            profile = Profile.of(source, self._trend_years(source))
        profile = profile.as_fraction(source)
        if self.rates == "logit":
            until = run.start + _TREND_YEARS if self.until is None else self.until
            if until <= profile.years[-1]:
                raise PopdbError(
                    f"The trend is fitted up to {profile.years[-1]}, so it cannot stop in {until}. "
                    "Give a later until=, or fit it to earlier years=."
                )
            future = np.arange(profile.years[-1] + 1, until + 1)
            ahead = logit_trend(profile.years, profile.values, future)
            profile = replace(
                profile,
                years=np.append(profile.years, future),
                values=np.concatenate([profile.values, ahead]),
            )
        return Participation.of(profile, run)

    def _trend_years(self, source: History) -> Series:
        later = self.years and (self.years.last is None or self.years.last >= source.start)
        series = (source.assumption if later else source.series)(self.profile)
        chosen = series.select(self.years.covers(series.years)) if self.years else series
        if len(chosen.years) < 2:
            raise PopdbError(
                f"A trend needs two years of {self.profile}, and has {len(chosen.years)}; dataset "
                f"{source.name} has {series.describe_years()}{'' if later else ' before the start'}"
                ". Widen years=, or use rates=constant."
            )
        return chosen


def overall_rate(workers: Floats, people: Floats, youngest: int, run: RunView) -> Output:
    """From counts [..., sex, age, path]."""
    active, adults = (
        with_total(each[..., youngest:, :].sum(axis=-2)) for each in (workers, people)
    )
    return Output(
        "participation_rate",
        ratio(active, adults, run, "participation_rate"),
        sexes=(*SEXES, "total"),
        title=f"Participation rate at ages {youngest}+",
        unit="fraction",
    )
