"""Death rates by age that have a given life expectancy.

    log m(x, h) = a(x, h) + B(x, h) k + sum_j (tilt(x, j) - offset(h, j) B(x, h)) u(j, h)

a is the jump-off, moved by the population's own pace at each age for some years, and with the ratio
of the sexes moving toward a standard one. B is the mean of the rotating pattern b over the levels
that the median has passed. k is read from a table of life expectancy against k, for each sex and
year. The random factors u move some ages against others, and `offset` is such that to first order
they leave life expectancy as it is.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from popdb import Floats, Ints, Simulation
from popdb.demography import LifeTable, life_expectancy, life_table
from popdb_plugins.common.small.mortality_priors import MortalityPriors
from popdb_plugins.common.state_space import Knots, ar1, white_noise
from popdb_plugins.mortality.adaptive.constants import WANDER
from popdb_plugins.mortality.learned.age_pattern import age_pattern
from popdb_plugins.mortality.learned.expectancy import ExpectancyForecast
from popdb_plugins.mortality.learned.jump_off import ADAPTIVE, own_years
from popdb_plugins.mortality.learned.medians import typical_gain
from popdb_plugins.mortality.learned.past import by_sex, shortfall

_K = 0.2 * np.sinh(np.linspace(4.4, -4.4, 61))
"""From 8 to -8, so that life expectancy rises, and dense where the first years need it."""
_MIN_EXPECTANCY = 16
_CAPPED = f"life expectancies were held at {_MIN_EXPECTANCY} years, or at what the rates can reach"
_BLOCK_YEARS = 16
"""The life tables of so many years fit in the cache together."""
_MAX_TILT = 0.7
"""Beyond this a tilt would change life expectancy after all."""
_SEX_RATIO_AR = 0.95
"""The share of the sex ratio's departure from the standard one that lasts another year."""
_MAX_OPEN_YEARS = 10
"""The most years that the members of the open group are taken to live in it."""
_TINY = 1e-9
"""Added to weights that may all be zero."""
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
        years = math.ceil(len(sim.years) / _BLOCK_YEARS) * _BLOCK_YEARS
        medians = self.forecast.medians(sim.years.start + years - 1)
        levels, gaps = (each[-years:, 0] for each in medians)
        a, B = self._a_and_B(levels, gaps)
        tables = _table(a, B)
        lowest, highest = tables[..., :1].clip(min=_MIN_EXPECTANCY), tables[..., -1:]
        tilts = np.array([np.interp(self.ages, *knots) for knots in _TILTS])
        offsets = _offsets(a, B, tilts, tables, by_sex(levels, gaps))
        loadings = np.empty((2, len(self.ages), 2 + len(tilts)))
        loadings[..., 2:] = tilts.T

        def rates(h: int, drawn: Floats, u: Floats) -> Floats:
            e = drawn.clip(lowest[:, h], highest[:, h])
            sim.tally(_CAPPED, int(np.count_nonzero(e != drawn)), e.size)
            factors = np.empty((2, loadings.shape[-1], sim.paths))
            loadings[..., 0], factors[:, 0] = a[..., h], 1
            loadings[..., 1], factors[:, 1] = B[:, h], _solve(tables[:, h], e) - offsets[h] @ u
            factors[:, 2:] = u
            log_m = loadings @ factors
            return np.exp(log_m, out=log_m)

        return map(rates, count(), self.forecast.simulate(sim, *medians), _tilt_factors(sim))

    def _a_and_B(self, levels: Floats, gaps: Floats) -> tuple[Floats, Floats]:
        """a [sex, age, year] and B [age, year], from the medians [year]."""
        c, jump_off = self.forecast.c, self.forecast.jump_off
        h = np.arange(1, len(levels) + 1)
        b, falls = self.pattern(levels), typical_gain(c.gains, levels) / shortfall(levels) + _TINY
        B = np.cumsum(b * falls, axis=1) / np.cumsum(falls)
        standard = MortalityPriors().standard(self.ages)
        both = life_table(np.dstack([np.exp(jump_off.log_rates), standard]))
        years_lost = _years_lost(both)

        # Only the shape of the own pace counts, since k sets the level.
        own, weights = _OWN_SHAPE * jump_off.own_pace, years_lost[..., 0]
        own = own - b[:, 0] * ((weights * own).sum(axis=1) / (weights @ b[:, 0]))[:, None]
        a = jump_off.log_rates[..., None] - own[..., None] * own_years(len(h))

        # The standard ratio is raised to the power that gives about the median gap. If that is
        # too high, k makes boys outlive girls, so it is the lower of those for the two schedules.
        log_ratio = np.log(standard[1] / standard[0])
        relative_gaps = (log_ratio @ years_lost).mean(axis=0) / shortfall(
            both.ex[:, 0].mean(axis=0)
        )
        toward = np.outer(log_ratio, gaps / (relative_gaps.max() * shortfall(levels)))
        moved = (1 - _SEX_RATIO_AR**h) * (toward - (a[1] - a[0]))
        a += np.array([-moved, moved]) / 2
        a += jump_off.excess[..., None] * c.crises.ongoing_persistence**h
        return a, B


def _table(a: Floats, B: Floats) -> Floats:
    """Life expectancy [sex, year, k] at each of _K."""
    blocks = (np.s_[..., h : h + _BLOCK_YEARS, None] for h in range(0, B.shape[1], _BLOCK_YEARS))
    return np.hstack([life_expectancy(np.exp(a[at]) * np.exp(B[at] * _K)) for at in blocks])


def _solve(table: Floats, wanted: Floats) -> Floats:
    """k [sex, path], from one year's table [sex, k]."""
    return np.array([np.interp(wanted[sex], table[sex], _K) for sex in range(2)])


def _offsets(a: Floats, B: Floats, tilts: Floats, tables: Floats, medians: Floats) -> Floats:
    """offset [year, sex, tilt], at the median life expectancies [sex, year]."""
    k = np.hstack([_solve(tables[:, h], medians[:, h, None]) for h in range(B.shape[1])])
    weights = _years_lost(life_table(np.exp(a + B * k[:, None])))
    of_tilts = np.array([(weights * tilt[:, None]).sum(axis=1) for tilt in tilts])
    return np.ascontiguousarray((of_tilts / (weights * B).sum(axis=1)).T)


def _years_lost(table: LifeTable) -> Floats:
    """What a relative rise in the rate at each age takes from life expectancy at birth."""
    return table.dx * table.ex


def _tilt_factors(sim: Simulation) -> Iterator[Floats]:
    """u [tilt, path]: factors like those of `adaptive`, at its least standard deviations."""
    c, series = ADAPTIVE, len(_TILTS)
    drift = ar1(sim, "tilt drift", c.drift_ar, WANDER, series)
    step = white_noise(sim, "tilt step", c.min_innovation_sd, series)
    transitory = ar1(sim, "tilt year", c.transitory_ar, c.min_transitory_sd, series)
    u = next(step)
    while True:
        u = u + next(drift) + next(step)
        yield _MAX_TILT * np.tanh((u + next(transitory)) / _MAX_TILT)
