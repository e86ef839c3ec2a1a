"""Paths of the death rates at the fitted ages."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from popdb import SEXES, Floats, MortalityData, Simulation, spans
from popdb.stats import RandomWalk
from popdb_plugins.gapc.cells import Cells
from popdb_plugins.gapc.cohort_process import CohortProcess
from popdb_plugins.gapc.deaths import Link, to_rates
from popdb_plugins.gapc.maximum_likelihood import Estimate
from popdb_plugins.mortality.common.bilinear import RISING, JumpOff, starting_rates
from popdb_plugins.mortality.common.bootstrap import Estimates, Refits

_YEARS_AHEAD = 30
_AGES_WORTH_A_NOTE = 5


def period_indices(estimates: Sequence[Estimate]) -> Floats:
    """[series, year]: the women's and men's k1, then their k2, and so on."""
    return np.stack([each.k for each in estimates], axis=1).reshape(-1, estimates[0].k.shape[1])


@dataclass(frozen=True, eq=False)
class Forecast:
    """The fitted model and its time series. A bootstrap varies only the `starting_values`."""

    cells: Cells
    link: Link
    jump_off: JumpOff
    walk: RandomWalk
    cohorts: CohortProcess
    estimates: Sequence[Estimate]
    """Of each sex, from the observed deaths."""

    def starting_values(
        self, estimates: Sequence[Estimate], data: MortalityData, note: Callable[[str], None]
    ) -> Estimates:
        """What `paths` needs of both sexes' fits to `data`."""
        cells = self.cells
        cohorts = self.cohorts.refitted(np.array([each.gamma for each in estimates]))
        fitted = self._central(estimates, cohorts, ahead=0)
        oldest_living = cells.born[-1, -1] - cells.cohorts[0]
        return {
            "a": np.array([each.a for each in estimates]),
            "b": np.array([each.b for each in estimates]),
            "k": period_indices(estimates),
            "gamma": cohorts.gamma[:, oldest_living:],
            "constant": cohorts.constant,
            "departure": starting_rates(data, fitted, self.jump_off, note) / fitted,
        }

    def note_reversals(self, note: Callable[[str], None]) -> None:
        """A cohort effect that stands in for a curve over age can turn a fall into a rise."""
        now, later = (self._central(self.estimates, self.cohorts, n) for n in (0, _YEARS_AHEAD))
        rising = np.log(later / now) > RISING * _YEARS_AHEAD
        for sex, estimate, rises in zip(SEXES, self.estimates, rising, strict=True):
            past = (
                row[used] for row, used in zip(estimate.surface.T, self.cells.weights, strict=True)
            )
            fell = np.array([row.size > 1 and row[-1] < row[0] for row in past])
            if (turned := self.cells.ages[rises & fell]).size >= _AGES_WORTH_A_NOTE:
                note(
                    f"{sex} death rates fell at ages {spans(turned)}, yet are forecast to be "
                    f"higher in {_YEARS_AHEAD} years; compare with another model"
                )

    def _central(self, estimates: Sequence[Estimate], cohorts: CohortProcess, ahead: int) -> Floats:
        """The rates [sex, age] so many years after the last, without any shock."""
        position = self.cells.born[:, -1] + ahead - self.cells.cohorts[0]
        gamma = cohorts.extended(position[0] + 1 - len(self.cells.cohorts))[:, position]
        drifts = self.walk.drift.reshape(-1, 2).T
        age_period = [
            each.a + (each.k[:, -1] + ahead * drift) @ each.b
            for each, drift in zip(estimates, drifts, strict=True)
        ]
        return to_rates(age_period + estimates[0].cohort.loading * gamma, self.link)

    def paths(
        self, start: Estimates | Refits, sim: Simulation, parameter_uncertainty: bool
    ) -> Iterator[Floats]:
        """Each year's rates [sex, age, path], from one set of starting values or from many."""
        if isinstance(start, Refits):
            indices = start.walks(
                "k", self.cells.years, sim, parameter_uncertainty, original=self.walk
            )
        else:
            indices = self.walk.iterate(len(sim.years), sim.paths, sim.rng, parameter_uncertainty)
        a, b, gamma, constant, departure = (
            _by_path(start, name) for name in ("a", "b", "gamma", "constant", "departure")
        )
        later = self.cohorts.iterate(
            gamma, constant, sim.paths, sim.stream("cohorts"), parameter_uncertainty
        )
        known = np.broadcast_to(gamma, (*gamma.shape[:2], sim.paths)).swapaxes(0, 1)
        effects = chain(known, later)
        living = deque(islice(effects, len(self.cells.ages)))
        for k in indices:
            living.popleft()
            living.append(next(effects))
            predictor = np.stack(list(reversed(living)), axis=1)
            predictor *= self.estimates[0].cohort.loading[:, None]
            predictor += a
            for term, index in enumerate(k.reshape(-1, 2, 1, sim.paths)):
                predictor += b[:, term] * index
            yield to_rates(predictor, self.link) * departure


def _by_path(start: Estimates | Refits, name: str) -> Floats:
    """[..., path], with one path where all would be alike."""
    if not isinstance(start, Refits):
        return start[name][..., None]
    values = start.estimates[name]
    return values[0, ..., None] if (values == values[0]).all() else start.by_path(name)
