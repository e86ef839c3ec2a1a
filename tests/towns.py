"""Towns with known true rates, and their forecasts without a database."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from handmade import AGES, fertility, series
from popdb.data.dataset import Dataset, per_person
from popdb.demography import life_expectancy, life_table
from popdb.notes import Notes
from popdb.plugin.fit import Simulation
from popdb.plugin.fitter import Fitter
from popdb.plugin.inputs import Inputs
from popdb.plugin.kinds.models import CHAINS

START, HORIZON = 2000, 20
MOTHERS = np.arange(15, 50)
NATION = 100_000_000


@dataclass(frozen=True)
class Country:
    """True rates [..., year] of the years before START, and of the HORIZON from it."""

    mortality: np.ndarray
    fertility: np.ndarray
    people: np.ndarray
    """[sex, age, year], in any unit."""

    def truth(self, kind):
        """Life expectancy [year, sex] or the TFR [year, 1], in the first and last forecast year."""
        rates = getattr(self, kind)[..., [-HORIZON, -1]]
        return life_expectancy(rates).T if kind == "mortality" else rates.sum(axis=0)[:, None]

    def town(self, size, years, seed=0, counts=True):
        """A dataset of Poisson deaths and births among about `size` people."""
        rng, past = np.random.default_rng([seed, size]), np.s_[..., -HORIZON - years : -HORIZON]
        people = self.people[past]
        exposure = rng.poisson(2 * size * people / people[..., -1].sum()) / 2
        deaths, women = rng.poisson(self.mortality[past] * exposure), exposure[0, MOTHERS]
        births = rng.poisson(self.fertility[past] * women)

        def by_year(values):
            return {START - years + at: values[..., at] for at in range(years)}

        given = [
            series("death_rate", by_year(per_person(deaths, exposure))),
            fertility(by_year(births / np.maximum(women, 0.5))),
        ]
        if counts:
            given += [series("deaths", by_year(deaths)), series("exposure", by_year(exposure))]
        return Dataset("town", {each.variable: each for each in given})


def made_up(poor, seed=0):
    """A country that obeys Lee and Carter, at a pace of its own. Its curves and paces are not those
    of the models' priors."""
    rng, years = np.random.default_rng([seed, poor]), 40 + HORIZON
    childhood = (0.07 if poor else 0.005) * np.exp(-(1.1 if poor else 2.2) * AGES**0.7)
    background = np.array([[1.5e-3], [2.2e-3]] if poor else [[1.2e-4], [4e-4]])
    old = np.array([[9e-5], [1.3e-4]] if poor else [[8e-6], [2.4e-5]])
    old = old * np.exp((0.089 if poor else 0.108) * AGES * [[1], [0.96]])
    level = childhood + background + old / (1 + old)
    steps = (
        rng.normal(0.016, 0.005) + rng.normal(0, 0.016, years) + rng.normal(0, 0.008, (2, years))
    )
    index = steps.cumsum(axis=1)
    index -= index[:, [-HORIZON]]
    mortality = level[..., None] * np.exp(-np.linspace(1.9, 0.4, 101)[:, None] * index[:, None])

    time = np.arange(years) - 40
    tfr = np.exp(rng.normal(0, 0.02, years).cumsum() - (0.015 if poor else 0.002) * time)
    tfr *= (3.6 if poor else 1.7) / tfr[-HORIZON]
    peak, spread = (26 + 0 * time, 6.8) if poor else (30 + 0.08 * time, 5)
    shape = np.exp(-0.5 * ((MOTHERS[:, None] - peak) / spread) ** 2)
    people = life_table(level).Lx * np.exp(-(0.022 if poor else 0.002) * AGES)
    return Country(mortality, tfr * shape / shape.sum(axis=0), np.dstack([people] * years))


def published(dataset, start):
    """A real country, as if `start` were START."""
    years, births = np.arange(start - 40, start + HORIZON), dataset.series["fertility_rate"]
    rates = np.nan_to_num(births.at(years)[0, np.isin(births.ages, MOTHERS)])
    return Country(
        dataset.life_table_rates(years, 100), rates, dataset.counts("exposure", years, 100)
    )


class Forecast(NamedTuple):
    """Quantiles of what `Country.truth` gives."""

    lower_95: np.ndarray
    lower_80: np.ndarray
    median: np.ndarray
    upper_80: np.ndarray
    upper_95: np.ndarray
    rates: np.ndarray
    """The median rates of the first year."""
    notes: str

    @property
    def width(self):
        return (self.upper_95 - self.lower_95)[-1]


def forecast_of(dataset, kind, model, paths=200, **others):
    notes, end = Notes(), START + HORIZON - 1
    inputs = Inputs("town", {"town": dataset, **others}, START, end, 100)
    fit = Fitter().history(inputs, notes).fit(CHAINS[kind].parse(model))
    sim = Simulation(range(fit.last_year + 1, end + 1), paths, START, end, (1,), notes)
    years = zip(sim.years, fit.simulate(sim), strict=True)
    drawn = [np.array(rates) for year, rates in years if year in (START, end)]
    measures = [life_expectancy(m) if kind == "mortality" else m.sum(0)[None] for m in drawn]
    quantiles = np.quantile(measures, [0.025, 0.1, 0.5, 0.9, 0.975], axis=-1)
    return Forecast(*quantiles, np.median(drawn[0], axis=-1), "\n".join(notes.messages()))
