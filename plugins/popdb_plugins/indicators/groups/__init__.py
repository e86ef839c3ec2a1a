"""A projection split into groups that add up to it (Donehower and Boe 2012)."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from popdb import (
    SEXES,
    DatasetName,
    Floats,
    Indicator,
    IndicatorFunction,
    Outcome,
    Output,
    Parameter,
    PopdbError,
    RunView,
    Span,
    Year,
    option,
)
from popdb_plugins.indicators.common.count_outputs import ByAge, counts, with_total
from popdb_plugins.indicators.common.ratio import ratio
from popdb_plugins.indicators.groups import differentials
from popdb_plugins.indicators.groups.differentials import constant
from popdb_plugins.indicators.groups.group_data import GroupData
from popdb_plugins.indicators.groups.labour_by_group import labour_by_group
from popdb_plugins.indicators.groups.split import GroupRates, apportion, split_year
from popdb_plugins.indicators.labour_force import LabourForce

Levels = Annotated[dict[str, Annotated[float, Field(ge=0)]], Field(min_length=1)]

_BLOCK_VALUES = 100_000
"""Paths are split in blocks of about this many values, which stay in the cache."""
_EVENTS = {"births": "Births", "deaths": "Deaths", "net_migration": "Net migration"}


class Groups(Indicator):
    """Regions or ethnic groups that add up to the run in every year, sex, age and path.

    The start population is split by the groups' shares. Each year's births, deaths and migrants
    are then shared out as they would have fallen at the groups' own rates. If the run has the
    indicator labour-force, that is split too.
    """

    name = "groups"
    examples = ("groups", "groups:mortality={coast:1.5},migration={capital:2,inland:1}")

    years: Span | None = option(None, "The years of the groups' rates; by default the last five.")
    projected: bool = option(
        False, "Follow the groups' rates year by year, as given by a projection, not their mean."
    )
    smoothing: float = option(
        3, "The years of age over which ratios of observed counts are smoothed.", ge=0, le=100
    )
    mortality: Levels | None = option(
        None, "Relative risks in place of the data's, such as {north:1.2}; other groups have 1."
    )
    fertility: Levels | None = option(None, "Relative fertility in place of the data's, likewise.")
    migration: Levels | None = option(
        None, "Shares of net migration in place of the data's; other groups have 0."
    )
    by_age: ByAge = option("quantiles", "What to store by single age: none, quantiles or paths.")
    data: DatasetName | None = option(None, "Take the groups from this dataset.")

    def prepare(self, run: RunView) -> IndicatorFunction:
        data = GroupData.of(run.history.other(self.data), self.years, self.projected)
        names, whole = tuple(data.groups), run.history.population()
        weights, scale = data.starting_shares(whole)
        start = apportion(whole, weights)
        people = np.repeat(start[..., None], run.paths, axis=-1)
        rates = self._rates(data, run, start, scale)
        _store(run, names, start, rates(run.start))
        labour = [
            labour_by_group(each, data, run, self.by_age)
            for each in run.indicators
            if isinstance(each, LabourForce)
        ]

        for name, end in (("first_year", 0), ("last_year", -1)):
            years = [each[end] for each in data.used.values()]
            run.store(Parameter(name, years, terms=list(data.used)))

        def outputs(year: Year) -> Iterator[Output]:
            yield from counts("population", people, "Population", self.by_age)
            sizes = people.sum(axis=(1, 2))
            shares = ratio(sizes, sizes.sum(axis=0), run, "population_share")
            yield Output("population_share", shares, title="Share of all people", unit="fraction")
            for measure in labour:
                yield from measure(year, people)
            for name, values in _advance(people, year, rates(year.year), run).items():
                sexes = (*SEXES, "total")
                yield Output(
                    name, with_total(values), sexes=sexes, title=_EVENTS[name], unit="persons"
                )

        return lambda year: (replace(output, groups=names) for output in outputs(year))

    def _rates(
        self, data: GroupData, run: RunView, start: Floats, scale: float
    ) -> Callable[[int], GroupRates]:
        smoothing = 0 if self.projected else self.smoothing
        if self.mortality:
            dying = constant(_levels(data, "mortality", self.mortality, 1)[:, None, None])
        else:
            dying = differentials.mortality(data, run, smoothing)
        if self.fertility:
            levels = _levels(data, "fertility", self.fertility, 1)
            fertility = constant(np.outer(levels, np.ones(len(run.ages("fertility")))))
        else:
            fertility = differentials.fertility(data, run, smoothing)
        if self.migration:
            shares = np.outer(_levels(data, "migration", self.migration, 0), np.ones(len(SEXES)))
            migrants, attraction = constant(np.zeros((*shares.shape, 1))), constant(shares)
        else:
            migrants, attraction = differentials.migration(data, start, smoothing)
            migrants = replace(migrants, values=scale * migrants.values)
        schedules = (dying, fertility, migrants, attraction)
        return lambda year: GroupRates(*(each.at(year) for each in schedules))


def _levels(data: GroupData, name: str, given: Mapping[str, float], otherwise: float) -> Floats:
    unknown = sorted(given.keys() - data.groups.keys())
    if unknown:
        raise PopdbError(
            f"{name}= names the group '{unknown[0]}', but dataset {data.source.name} has "
            f"{', '.join(data.groups)}. Use one of those, in quotes if it has spaces."
        )
    levels = np.array([given.get(group, otherwise) for group in data.groups], dtype=float)
    if not levels.any():
        raise PopdbError(f"{name}= is 0 for every group. Give at least one a positive value.")
    return levels


def _advance(people: Floats, year: Year, rates: GroupRates, run: RunView) -> dict[str, Floats]:
    """Carry `people` to the next year in place, and return the events [group, sex, path]."""
    events = {name: np.empty((*people.shape[:2], run.paths)) for name in _EVENTS}
    ages, whole = run.ages("fertility"), year.outcome
    mothers = slice(ages[0], ages[-1] + 1)
    size = max(_BLOCK_VALUES // people[..., 0].size, 64)
    for first in range(0, run.paths, size):
        block = np.s_[..., first : first + size]
        part = Outcome(**{name: values[block] for name, values in vars(whole).items()})
        split, short = split_year(people[block], part, year.fertility_rates[block], mothers, rates)
        people[block] = split.population
        events["births"][block] = split.births
        events["deaths"][block] = split.deaths.sum(axis=2)
        events["net_migration"][block] = split.net_migration.sum(axis=2)
        run.tally(
            "a group had too few people for its emigrants or deaths, and others took the rest; "
            "cohorts affected",
            short,
            split.population.size,
        )
    return events


def _store(run: RunView, names: tuple[str, ...], start: Floats, rates: GroupRates) -> None:
    """The rates of the start year, relative to those of all groups together."""
    ages, mothers = np.arange(start.shape[2]), run.ages("fertility")
    shares = apportion(np.ones(start.shape[1:]), start)
    dying = rates.dying / np.maximum((shares * rates.dying).sum(axis=0), 1e-100)
    mean = (shares[:, 0, mothers] * rates.fertility).sum(axis=0)
    for parameter in (
        Parameter("starting_share", shares, terms=names, by_sex=True, ages=ages),
        Parameter("relative_mortality", dying, terms=names, by_sex=True, ages=ages),
        Parameter(
            "relative_fertility",
            rates.fertility / np.maximum(mean, 1e-100),
            terms=names,
            ages=mothers,
        ),
        Parameter("own_net_migration", rates.migrants.sum(axis=2), terms=names, by_sex=True),
    ):
        run.store(parameter)
