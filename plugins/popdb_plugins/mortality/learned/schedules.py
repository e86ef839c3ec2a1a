"""Death rates by age that have a given life expectancy.

    log m(x, h) = a(x, h) + B(x, h) k + sum_j tilt(x, h, j) u(j, h)

a is the jump-off, moved by the population's own pace at each age for some years, and with the ratio
of the sexes moving toward a standard one. B is the mean of the rotating pattern b over the levels
that the median has passed. k is read from a table of life expectancy against k, for each sex and
year. The random tilts move some ages against others, and to first order leave life expectancy.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from popdb import Floats, Ints, Simulation
from popdb.demography import life_expectancy, life_table
from popdb_plugins.common.small.mortality_priors import MortalityPriors
from popdb_plugins.common.state_space import Knots, ar1, white_noise
from popdb_plugins.mortality.adaptive import AdaptiveMortality
from popdb_plugins.mortality.learned.age_pattern import age_pattern
from popdb_plugins.mortality.learned.expectancy import ExpectancyForecast
from popdb_plugins.mortality.learned.jump_off import own_years
from popdb_plugins.mortality.learned.medians import typical_gain
from popdb_plugins.mortality.learned.past import by_sex, shortfall

_K = 0.2 * np.sinh(np.linspace(4.4, -4.4, 61))
"""From 8 to -8, so that life expectancy rises, and dense where the first years need it."""
_LOWEST = 16
_CAPPED = f"life expectancies were held at {_LOWEST} years, or at what the rates can reach"
_YEARS_AT_ONCE = 16
_MAX_TILT = 0.7
"""Beyond this a tilt would change life expectancy after all."""
_SEX_RATIO_AR = 0.95
_MAX_OPEN_YEARS = 10
_OWN_SHAPE = 0.5
"""The weight of the shape of the population's own pace, as a share of that in `adaptive`."""
_TILTS: tuple[Knots, ...] = (((0, 25, 70, 90), (-0.5, -1, 0, 0.5)), ((75, 95), (0, 0.8)))
"""The loadings of the young against the old, and of the oldest alone."""


@dataclass(frozen=True)
class Schedules:
    ages: Ints
    forecast: ExpectancyForecast

    def pattern(self, levels: Floats) -> Floats:
        """b [age, level]. The open group improves as the age at which its members die."""
        ages = self.ages.astype(float)
        ages[-1] += min(np.exp(-self.forecast.jump_off.log_rates[:, -1]).mean(), _MAX_OPEN_YEARS)
        return age_pattern(self.forecast.c, ages, levels)

    def first_rates(self) -> Floats:
        """[sex, age]: the jump-off, with the life expectancy from which the forecast starts."""
        a, b = self.forecast.jump_off.log_rates, self.pattern(self.forecast.level.last)
        k = _solve(_table(a[..., None], b)[:, 0], self.forecast.first())
        return np.exp(a + k * b.T)

    def simulate(self, sim: Simulation) -> Iterator[Floats]:
        # Whole blocks, so that a year's rounding does not depend on where the run ends.
        whole = -(-len(sim.years) // _YEARS_AT_ONCE) * _YEARS_AT_ONCE
        a, B, medians = self._courses(range(sim.years.start, sim.years.start + whole))
        wanted, tilts = self.forecast.simulate(sim), _tilts(sim)
        for first in range(0, len(sim.years), _YEARS_AT_ONCE):
            block = np.s_[..., first : first + _YEARS_AT_ONCE]
            tables = _table(a[block], B[block])
            loadings = self._loadings(a[block], B[block], tables, medians[block])
            for h in range(min(_YEARS_AT_ONCE, len(sim.years) - first)):
                asked, factors = next(wanted), np.ones((2, 2 + len(_TILTS), sim.paths))
                e = asked.clip(tables[:, h, :1].clip(min=_LOWEST), tables[:, h, -1:])
                sim.tally(_CAPPED, int((e != asked).sum()), e.size)
                factors[:, 1], factors[:, 2:] = _solve(tables[:, h], e), next(tilts)
                yield _exp_in_place(loadings[h] @ factors)

    def _courses(self, years: range) -> tuple[Floats, Floats, Floats]:
        """a [sex, age, year], B [age, year], and the median life expectancy [sex, year]."""
        c, jump_off = self.forecast.c, self.forecast.jump_off
        levels, gaps = (each[-len(years) :, 0] for each in self.forecast.medians(years[-1]))
        h = np.arange(1, len(years) + 1)
        b, falls = self.pattern(levels), typical_gain(c.gains, levels) / shortfall(levels) + 1e-9
        B = np.cumsum(b * falls, axis=1) / np.cumsum(falls)

        # Only the shape of the own pace counts, since k sets the level.
        own = _OWN_SHAPE * jump_off.own_pace
        weights = _years_lost(np.exp(jump_off.log_rates))
        own = own - b[:, 0] * ((weights * own).sum(axis=1) / (weights @ b[:, 0]))[:, None]
        a = jump_off.log_rates[..., None] - own[..., None] * own_years(len(years))

        # The standard ratio is raised to the power that gives about the median gap. If that is
        # too high, k makes boys outlive girls, so it is the lower of two estimates.
        standard = MortalityPriors().standard(self.ages)
        log_ratio = np.log(standard[1] / standard[0])
        relative_gap = max(
            (_years_lost(rates) @ log_ratio).mean() / shortfall(life_expectancy(rates).mean())
            for rates in (standard, np.exp(jump_off.log_rates))
        )
        toward = np.outer(log_ratio, gaps / (relative_gap * shortfall(levels)))
        moved = (1 - _SEX_RATIO_AR**h) * (toward - (a[1] - a[0]))
        a += np.array([-moved, moved]) / 2
        a += jump_off.excess[..., None] * c.crises.ongoing_persistence**h
        return a, B, by_sex(levels, gaps)

    def _loadings(self, a: Floats, B: Floats, tables: Floats, medians: Floats) -> Floats:
        """[year, sex, age, factor]: a, B and the tilts."""
        k = np.hstack([_solve(tables[:, h], medians[:, [h]]) for h in range(B.shape[1])])
        weights = _years_lost(np.exp(a + B * k[:, None]))
        columns = [a, np.broadcast_to(B, a.shape)]
        for knots in _TILTS:
            tilt = np.interp(self.ages, *knots)
            along_b = (tilt @ weights) / (weights * B).sum(axis=1)
            columns.append(tilt[:, None] - B * along_b[:, None])
        return np.ascontiguousarray(np.stack(columns, axis=-1).transpose(2, 0, 1, 3))


def _exp_in_place(values: Floats) -> Floats:
    return np.exp(values, out=values)


def _table(a: Floats, B: Floats) -> Floats:
    """Life expectancy [sex, year, k] at each of _K."""
    return life_expectancy(np.exp(a)[..., None] * np.exp(B[..., None] * _K))


def _solve(table: Floats, wanted: Floats) -> Floats:
    """k [sex, path], from one year's table [sex, k]."""
    return np.array([np.interp(e, row, _K) for e, row in zip(wanted, table, strict=True)])


def _years_lost(rates: Floats) -> Floats:
    """What a relative rise in the rate at each age takes from life expectancy at birth."""
    table = life_table(rates)
    return table.dx * table.ex


def _tilts(sim: Simulation) -> Iterator[Floats]:
    """u [tilt, path]: factors like those of `adaptive`, at its least standard deviations."""
    c, count = AdaptiveMortality.constants, len(_TILTS)
    drift = ar1(sim, "tilt drift", c.drift_ar, AdaptiveMortality().wander, count)
    step = white_noise(sim, "tilt step", c.min_innovation_sd, count)
    transitory = ar1(sim, "tilt year", c.transitory_ar, c.min_transitory_sd, count)
    u = next(step)
    while True:
        u = u + next(drift) + next(step)
        yield _MAX_TILT * np.tanh((u + next(transitory)) / _MAX_TILT)
