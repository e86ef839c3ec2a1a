"""From the net rate and the contrasts to each path's migrants by sex and age."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from popdb import Floats, Simulation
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
    past_loss: float
    """The discounted sum of the observed rates."""
    schedules: Schedules
    start: Floats
    """The cohorts [sex, age, 1] of the run's first year."""
    own: Floats
    """[sex, age], per member of a cohort."""
    peaks: Floats
    """[sex, age], in persons."""
    departure: Floats
    """[sex, age], in persons."""
    contrast_sds: Floats

    def simulate(self, sim: Simulation) -> Iterator[Floats]:
        ages = np.arange(self.own.shape[1])
        own_ar = age_contrasts.over_ages(self.constants, "own_ar", ages)
        loadings = np.moveaxis(age_contrasts.loadings(ages), 0, -1)
        arrivals = np.broadcast_to(self.schedules.arrivals, self.start.shape)
        errors = age_contrasts.simulate(self.constants, self.contrast_sds, sim)
        ones = np.ones(sim.paths)
        for h, rate in enumerate(self._rates(sim), 1):
            people = start_cohorts(sim.population())
            mobile = self.schedules.mobile(people)
            total = self._persons(rate, people.sum(axis=(0, 1)), mobile)

            by_cohort = np.dstack([loadings, own_ar**h * self.own])
            migrants = by_cohort @ np.vstack([next(errors), ones])
            migrants *= people
            in_persons = self.peaks + PERSISTENCE ** (h - 1) * self.departure
            # The schedules spread the rest, so that the age pattern changes no total.
            rest = total - migrants.sum(axis=(0, 1)) - in_persons.sum()
            exits = self.schedules.departures * (np.minimum(rest, 0) / mobile)
            migrants += exits * people
            migrants += np.dstack([arrivals, in_persons]) @ np.vstack([np.maximum(rest, 0), ones])
            yield migrants

    def _rates(self, sim: Simulation) -> Iterator[Floats]:
        """No path loses more over a generation than any population learned from has."""
        floor = min(self.constants.greatest_loss, self.past_loss)
        loss = np.full(sim.paths, self.past_loss)
        for drawn in net_rate.simulate(self.constants.rate, self.past, sim, self.level):
            loss *= net_rate.LOSS_DISCOUNT
            rate = np.maximum(drawn, floor - loss)
            loss += rate
            sim.tally(
                "years of paths in which emigration is held to the greatest lasting loss on record",
                np.count_nonzero(rate > drawn),
                sim.paths,
            )
            yield rate

    def _persons(self, rate: Floats, size: Floats, mobile: Floats) -> Floats:
        """Migrants grow with the root of a population's growth, so that a high rate does not
        compound. Emigrants dwindle with those of an age to leave."""
        first_size = self.start.sum()
        base = np.minimum(size, np.sqrt(size * first_size))
        can_leave = np.minimum(base, first_size * mobile / self.schedules.mobile(self.start))
        return np.expm1(rate / 1000) * np.where(rate < 0, can_leave, base)
