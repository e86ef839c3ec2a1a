"""From the net rate and the contrasts to each path's migrants by sex and age."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import starmap

import numpy as np

from popdb import Floats, Simulation
from popdb.demography import fold
from popdb_plugins.common.migration_by_age.recent_pattern import PERSISTENCE
from popdb_plugins.migration.learned import age_contrasts, net_rate
from popdb_plugins.migration.learned.age_contrasts import Schedules
from popdb_plugins.migration.learned.constants import Constants
from popdb_plugins.migration.learned.net_rate import Past
from popdb_plugins.migration.learned.observations import start_cohorts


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
        """The age pattern changes no total. Those whom it takes away are replaced by arrivals, and
        those whom it adds are taken from all ages alike, which cannot drain the young."""
        ages = np.arange(self.own.shape[1])
        own_ar = age_contrasts.over_ages(self.constants, "own_ar", ages)
        lasting = self.past.guests * age_contrasts.of_guests(self.constants, ages)
        loadings = np.moveaxis(age_contrasts.loadings(ages), 0, -1)
        ones, residents = np.ones(self.start.shape), (ages > 0) * np.ones(self.own.shape)
        in_persons = np.dstack([self.schedules.arrivals * ones, self.peaks]).reshape(-1, 2)
        errors = age_contrasts.simulate(self.constants, self.past, self.log_own_sizes, sim)
        every_path = np.ones(sim.paths)

        def year(h: int, rate: Floats) -> Floats:
            people = start_cohorts(fold(sim.population(), len(ages) - 1)).reshape(self.own.size, -1)
            own = age_contrasts.mean(self.own, lasting, own_ar, h)
            own += PERSISTENCE ** (h - 1) * self.departure
            columns = np.dstack([loadings, own, self.schedules.departures * ones, residents])
            columns = columns.reshape(own.size, -1)
            weighted = columns.T @ people
            mobile, size = np.maximum(weighted[-2:], 1e-9)

            pattern = np.vstack([next(errors), every_path])
            added = (weighted[:-2] * pattern).sum(axis=0) + self.peaks.sum()
            rest = self._persons(rate, size, mobile) - np.minimum(added, 0)
            offsets = [np.minimum(rest, 0) / mobile, -np.maximum(added, 0) / size]
            migrants = columns @ np.vstack([pattern, *offsets])
            migrants *= people
            migrants += in_persons @ np.vstack([np.maximum(rest, 0), every_path])
            return migrants.reshape(*own.shape, sim.paths)

        return starmap(year, enumerate(self._rates(sim), 1))

    def _rates(self, sim: Simulation) -> Iterator[Floats]:
        """No path gains or loses more over a generation than the populations learned from."""
        low = min(self.constants.greatest_loss, self.past_sum)
        high = max(self.constants.greatest_gain, self.past_sum)
        total = np.full(sim.paths, self.past_sum)
        for drawn in net_rate.simulate(self.constants.rate, self.past, sim, self.level):
            total *= net_rate.DISCOUNT
            rate = drawn.clip(low - total, high - total)
            total += rate
            held = int((rate != drawn).sum())
            sim.tally(
                "net rates held to the greatest lasting gain or loss on record", held, sim.paths
            )
            yield rate

    def _persons(self, rate: Floats, size: Floats, mobile: Floats) -> Floats:
        """Migrants grow with the root of a population's growth, so that a high rate does not
        compound. Emigrants dwindle with those of an age to leave."""
        first_size = self.start[:, 1:].sum()
        base = np.minimum(size, np.sqrt(size * first_size))
        can_leave = np.minimum(base, first_size * mobile / self.schedules.mobile(self.start))
        return np.expm1(rate / 1000) * np.where(rate < 0, can_leave, base)
