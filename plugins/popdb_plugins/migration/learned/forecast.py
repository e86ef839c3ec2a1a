"""From the net rate and the contrasts to each path's migrants by sex and age.

    migrants(x) = cohort(x) (residual(x) + departures(x) min(rest, 0) / mobile
                             - resident(x) max(added, 0) / size)
                  + arrivals(x) max(rest, 0) + peaks(x)
    added       = sum of (cohort(x) residual(x) + peaks(x))
    rest        = total - min(added, 0)

residual is that of `age_contrasts`, with the fading recent departure, and resident is 1 but for the
year's births. size and mobile are the sums of the cohorts times resident and times departures.

So the age pattern changes no total. Those whom it takes away are replaced by arrivals, and those
whom it adds are taken from all ages alike, which cannot drain the young.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from popdb import Floats, Simulation
from popdb.demography import fold
from popdb_plugins.common.migration_by_age.recent_pattern import PERSISTENCE
from popdb_plugins.migration.learned import age_contrasts, net_rate
from popdb_plugins.migration.learned.age_contrasts import CONTRASTS, MIN_PEOPLE, Schedules
from popdb_plugins.migration.learned.cohorts import multiply_by_cohorts, weighted_sums
from popdb_plugins.migration.learned.constants import Constants
from popdb_plugins.migration.learned.past import Past


@dataclass(frozen=True, eq=False)
class Forecast:
    constants: Constants
    past: Past
    level: float | None
    past_sum: float
    """The discounted sum of the observed rates."""
    schedules: Schedules
    start: Floats
    """The cohorts [sex, age, 1] of the run's first year."""
    own: Floats
    """[sex, age], per member of a cohort."""
    departure: Floats
    """[sex, age], per member of a cohort."""
    peaks: Floats
    """[sex, age], in persons."""
    log_own_sizes: Floats
    """[contrast]"""

    def simulate(self, sim: Simulation) -> Iterator[Floats]:
        ages = np.arange(self.own.shape[1])
        own_ar = age_contrasts.over_ages(self.constants, "own_ar", ages)
        lasting = self.past.guests * age_contrasts.of_guests(self.constants, ages)
        # [factor, sex, age]. The first is the mean residual, which is set each year.
        loadings = np.empty((len(CONTRASTS) + 4, *self.own.shape))
        loadings[1], loadings[2:-2] = self.departure, age_contrasts.loadings(ages)
        loadings[-2], loadings[-1] = self.schedules.departures.T, ages > 0

        def migrants(h: int, rate: Floats, errors: Floats) -> Floats:
            population = fold(sim.population(), len(ages) - 1)
            factors = np.empty((len(loadings), sim.paths))
            loadings[0] = age_contrasts.mean(self.own, lasting, own_ar, h)
            factors[0], factors[1], factors[2:-2] = 1, PERSISTENCE ** (h - 1), errors

            sums = weighted_sums(loadings, population)
            mobile, size = np.maximum(sums[-2:], MIN_PEOPLE)
            added = (sums[:-2] * factors[:-2]).sum(axis=0) + self.peaks.sum()
            rest = self._total(rate, size, mobile) - np.minimum(added, 0)
            factors[-2], factors[-1] = np.minimum(rest, 0) / mobile, -np.maximum(added, 0) / size

            rates = loadings.reshape(len(factors), -1).T @ factors
            persons = multiply_by_cohorts(rates.reshape(2, len(ages), -1), population)
            persons += self.schedules.arrivals * np.maximum(rest, 0)
            if self.peaks.any():
                persons += self.peaks[..., None]
            return persons

        contrasts = age_contrasts.simulate(self.constants, self.past, self.log_own_sizes, sim)
        return map(migrants, count(1), self._rates(sim), contrasts)

    def _rates(self, sim: Simulation) -> Iterator[Floats]:
        """No path gains or loses more over a generation than the populations learned from."""
        low = min(self.constants.greatest_loss, self.past_sum)
        high = max(self.constants.greatest_gain, self.past_sum)
        total = np.full(sim.paths, self.past_sum)
        for drawn in net_rate.simulate(self.constants.rate, self.past, sim, self.level):
            total *= net_rate.DISCOUNT
            rate = drawn.clip(low - total, high - total)
            total += rate
            held = int(np.count_nonzero(rate != drawn))
            sim.tally(
                "net rates held to the greatest lasting gain or loss on record", held, sim.paths
            )
            yield rate

    def _total(self, rate: Floats, size: Floats, mobile: Floats) -> Floats:
        """Migrants grow with the root of a population's growth, so that a high rate does not
        compound. Emigrants dwindle with those of an age to leave."""
        first_size, first_mobile = self._first_sums
        base = np.minimum(size, np.sqrt(size * first_size))
        can_leave = np.minimum(base, first_size / first_mobile * mobile)
        return np.expm1(rate / 1000) * np.where(rate < 0, can_leave, base)

    @cached_property
    def _first_sums(self) -> tuple[float, float]:
        """size and mobile in the run's first year."""
        return self.start[:, 1:].sum(), self.schedules.mobile(self.start).item()
