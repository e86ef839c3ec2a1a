"""The pay-as-you-go pension system of Härdle and Myšičková (2009), section 6."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self, TypeAlias, cast

import numpy as np
from pydantic import Field, model_validator

from popdb import (
    SEXES,
    DatasetName,
    Floats,
    Indicator,
    IndicatorFunction,
    Output,
    PopdbError,
    RunView,
    Year,
    option,
)
from popdb_plugins.common.assumptions.time_schedule import TimeSchedule
from popdb_plugins.indicators.common.age_profiles import Profile, to_run_ages
from popdb_plugins.indicators.payg.retirement import balancing_shift, members

CalendarYear: TypeAlias = Annotated[int, Field(ge=1000, le=2999)]
Age: TypeAlias = Annotated[float, Field(ge=30, le=100)]
Ages: TypeAlias = Age | dict[CalendarYear, Age]
Share: TypeAlias = Annotated[float, Field(ge=0, lt=1)]


class Payg(Indicator):
    """Pay-as-you-go pensions: the contribution rate, benefit or retirement age that balances them.

    rate x wage x contributors = (1 - subsidy) x benefit x pensioners, on each path's population of
    1 January. The balance holds in the base year, which is the run's start, and the benefit is
    measured against the wage. Give label= to lay several policies on the same paths.
    """

    name = "payg"
    examples = (
        "payg",
        "payg:retirement_age={female:{2025:62.5,2031:65},male:65},employment=participation,"
        "subsidy={2025:0.2,2030:0.3},benefit=1000",
    )

    rate: float = option(0.2, "The base year's contribution rate, as a fraction.", gt=0, lt=1)
    benefit: float | None = option(None, "The base year's mean benefit, in money.", gt=0, le=1e15)
    subsidy: Share | dict[CalendarYear, Share] = option(
        0, "The state's share of the revenue: a fraction, or a schedule like {2025:0.25,2040:0.3}."
    )
    entry_age: float = option(20, "The age at which contributions begin.", ge=0, le=60)
    retirement_age: Ages | dict[Literal["female", "male"], Ages] = option(
        65, "An age, a schedule like {2011:65,2029:67}, or one for each sex: {female:..,male:..}."
    )
    employment: str | None = option(
        None, "The profile of the share who contribute; by default everyone.", min_length=1
    )
    coverage: str | None = option(
        None, "The profile of the share who draw a pension; by default everyone.", min_length=1
    )
    data: DatasetName | None = option(None, "Take the profiles from this dataset.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        ages = self._retirement_ages()
        if None in ages:
            raise ValueError("retirement_age by sex should give both female and male")
        if any(isinstance(each, dict) and len(each) < 2 for each in (*ages, self.subsidy)):
            raise ValueError(
                "a schedule should give the year in which a change begins and the year in which "
                "it ends, as in {2011:65,2029:67}"
            )
        if min(_schedule(each).values.min() for each in ages) < self.entry_age + 1:
            raise ValueError("retirement_age should be at least a year above entry_age")
        if self.data and not (self.employment or self.coverage):
            raise ValueError("data is where profiles come from, so add employment or coverage")
        return self

    def prepare(self, run: RunView) -> IndicatorFunction:
        retirement = [_schedule(each) for each in self._retirement_ages()]
        subsidy = _schedule(self.subsidy)
        employment, coverage = (self._profile(run, v) for v in (self.employment, self.coverage))
        top = run.history.max_age
        highest = max(each.values.max() for each in retirement)
        if highest > top:
            raise PopdbError(
                f"A retirement age of {highest:g} is in the open group {top}+. Raise --max-age."
            )

        def system(year: int, population: Floats) -> tuple[Floats, Floats, Floats]:
            """Who would contribute and who would draw a pension, and the age that parts them."""
            working = population * employment.at(year)[..., None]
            covered = population * coverage.at(year)[..., None]
            return working, covered, np.array([each.at(year) for each in retirement])

        at_start = system(run.start, run.history.population()[..., None])
        (base_contributors,), (base_pensioners,) = members(*at_start, self.entry_age)
        if base_contributors <= 0 or base_pensioners <= 0:
            raise PopdbError(
                f"There are {base_contributors:.0f} contributors and {base_pensioners:.0f} "
                f"pensioners in {run.start}, so no rate balances them. Check the ages and the "
                "profiles."
            )
        base_burden = (1 - subsidy.at(run.start)) * base_pensioners / base_contributors

        def measure(year: Year) -> Iterator[Output]:
            working, covered, ages = system(year.year, year.population)
            contributors, pensioners = members(working, covered, ages, self.entry_age)
            none = (contributors == 0) | (pensioners == 0)
            run.tally("no contributor or no pensioner, counted as one", none.sum(), none.size)
            pensioners = np.where(pensioners > 0, pensioners, 1)
            contributors = np.where(contributors != 0, contributors, 1)
            ratio = pensioners / contributors
            affordable = base_burden / (1 - subsidy.at(year.year))
            level = affordable / ratio
            shift, found = balancing_shift(working, covered, ages, self.entry_age, affordable)
            run.tally(
                f"retirement_age_needed stops at the open group {top}+", (~found).sum(), found.size
            )
            yield from self._outputs(level, ages[:, None] + shift, ratio)

        return measure

    def _outputs(self, level: Floats, needed: Floats, ratio: Floats) -> Iterator[Output]:
        title = "Contribution rate that keeps the benefit"
        yield Output("contribution_rate", self.rate / level, title=title, unit="fraction")
        title = "Benefit at a fixed contribution rate"
        yield Output("benefit_level", level, title=title, unit="base year = 1")
        if self.benefit:
            yield Output("benefit", self.benefit * level, title=title, unit="at base-year wages")
        yield Output(
            "retirement_age_needed",
            np.vstack([needed, needed.mean(axis=0)]),
            sexes=(*SEXES, "total"),
            title="Retirement age that keeps the rate and the benefit",
            unit="years",
        )
        yield Output("pensioner_ratio", ratio, title="Pensioner ratio", unit="per contributor")

    def _retirement_ages(self) -> list[Any]:
        given = self.retirement_age
        if isinstance(given, dict) and any(sex in given for sex in SEXES):
            return [cast(dict[str, Any], given).get(sex) for sex in SEXES]
        return [given, given]

    def _profile(self, run: RunView, variable: str | None) -> TimeSchedule:
        """Shares [sex, age] for any year."""
        if variable is None:
            return TimeSchedule(
                np.array([run.start]), np.ones((1, len(SEXES), run.history.max_age + 1))
            )
        source = run.history.other(self.data)
        profile = Profile.of(source, source.assumption(variable)).as_fraction(source)
        return TimeSchedule(profile.years, to_run_ages(profile.values, run))


def _schedule(given: float | dict[int, float]) -> TimeSchedule:
    points = sorted(given.items()) if isinstance(given, dict) else [(0, given)]
    years, values = zip(*points, strict=True)
    return TimeSchedule(np.array(years), np.array(values, dtype=float))
