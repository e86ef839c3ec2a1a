"""Plugins of all seven kinds, written against the first release. Never edit this file.

Those named apc, shock and annuity have names, and the reader a format, that popdb bundled later.
"""

import re

import numpy as np

import popdb
from popdb.demography import cohorts, split_births, survivorship
from popdb.stats import Arma, RandomWalk


class Apc(popdb.MortalityModel):
    """Every death rate falls by the same share each year."""

    name = "apc"
    fall: float = popdb.option(0.01, "The yearly fall.", ge=0)

    def fit(self, history: popdb.History) -> popdb.Fit:
        data = history.mortality(span=10)
        logs = data.log_rates()
        walk = RandomWalk.fit(data.years, logs.mean(axis=(0, 1)), drift=-self.fall)
        history.note(f"fitted to {popdb.spans(data.years)}")

        def simulate(sim: popdb.Simulation):
            for (k,) in walk.iterate(len(sim.years), sim.paths, sim.rng):
                yield np.exp(logs[..., -1:] + k - walk.last)

        stored = [popdb.Parameter("k", logs.mean(axis=(0, 1)), years=data.years)]
        return popdb.Fit(data.years[-1], data.ages, simulate, stored)


class Level(popdb.FertilityModel):
    """The last age pattern, times a TFR that returns to a level."""

    name = "level"
    tfr: float = popdb.option(1.8, "The level.", gt=0)
    sd: float = popdb.option(0.02, "The yearly shock.", ge=0)

    def fit(self, history):
        data = history.fertility(span=10)
        pattern = data.rates[:, -1] / data.rates[:, -1].sum()
        process = Arma.fit(data.years, data.rates.sum(axis=0), mean=self.tfr, ar=0, sd=self.sd)

        def simulate(sim):
            for tfr in process.iterate(len(sim.years), sim.paths, sim.rng):
                yield pattern[:, None] * tfr

        return popdb.Fit(data.years[-1], data.ages, simulate)


class Share(popdb.MigrationModel):
    """Net migrants are a share of the people of each sex and age."""

    name = "share"
    rate: float = popdb.option(0.002, "The share.")

    def fit(self, history):
        def simulate(sim):
            for _ in sim.years:
                yield self.rate * sim.population()

        return popdb.Fit(history.start - 1, np.arange(history.max_age + 1), simulate)


class Shock(popdb.Adjustment):
    """Doubles the rates of some years."""

    name = "shock"
    components = ("mortality", "fertility")
    examples = ("frozen+shock:when=2026",)
    when: popdb.Many[popdb.Span] = popdb.option((), "The years.")

    def adjust(self, base, history):
        def simulate(sim):
            for year, rates in zip(sim.years, base.simulate(sim), strict=True):
                yield rates * (2 if any(span.covers(year) for span in self.when) else 1)

        return popdb.Fit(base.last_year, base.ages, simulate)


class YearEnd(popdb.Projector):
    """Births, then deaths, then all migration at the end of the year."""

    name = "year-end"

    def project(self, step: popdb.Step) -> popdb.Outcome:
        women = step.population[0, step.mothers]
        births = split_births((step.fertility_rates * women).sum(axis=0), step.sex_ratio)
        start = cohorts(step.population, births)
        survivors = start * survivorship(step.death_rates)
        moved = np.maximum(step.migrants, -survivors)
        return popdb.Outcome(survivors + moved, births, start - survivors, moved)


class Annuity(popdb.Indicator):
    """What a pension for everyone from an age costs in a year."""

    name = "annuity"
    age: int = popdb.option(65, "The pension age.", ge=0)
    amount: float = popdb.option(2.0, "The pension.", gt=0)

    def prepare(self, run: popdb.Projection) -> popdb.Meter:
        if self.age > run.history.max_age:
            raise popdb.PopdbError(f"age={self.age} is above the open group.")

        def measure(year: popdb.Year):
            cost = self.amount * year.population[:, self.age :].sum(axis=(0, 1))
            yield popdb.Output("pensions", cost, title="Pensions", unit="money")

        return measure


class Px(popdb.Reader):
    """One office's PC-Axis files of a year's deaths by sex."""

    name = "px"
    sample = (
        b'MATRIX="D";\nTITLE="Deaths";\nSTUB="sex";\nHEADING="year";\n'
        b'VALUES("sex")="women","men";\nVALUES("year")="2021";\nDATA=\n410 430;\n'
    )

    def recognises(self, file: popdb.SourceFile) -> bool:
        return file.text.startswith("MATRIX=")

    def read(self, file: popdb.SourceFile):
        import pandas as pd

        found = re.search(r'"(\d{4})";\s*DATA=\s*(\d+) (\d+);', file.text)
        if not found:
            raise file.error("has no data.", 1)
        year, *deaths = map(int, found.groups())
        cells = {"variable": "deaths", "year": year, "sex": popdb.SEXES, "value": deaths}
        return pd.DataFrame(cells)


@popdb.hookimpl
def popdb_mortality():
    return [Apc]


@popdb.hookimpl
def popdb_fertility():
    return [Level]


@popdb.hookimpl
def popdb_migration():
    return [Share]


@popdb.hookimpl
def popdb_adjustments():
    return [Shock]


@popdb.hookimpl
def popdb_projectors():
    return [YearEnd]


@popdb.hookimpl
def popdb_indicators():
    return [Annuity]


@popdb.hookimpl
def popdb_readers():
    return [Px]
