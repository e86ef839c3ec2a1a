"""The yearly totals of migration flows, and their split by sex."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from popdb import Floats, Ints, Parameter, Simulation
from popdb.stats import Arma, RandomWalk
from popdb_plugins.common.assumptions.held_spread import deviations, no_wider
from popdb_plugins.common.assumptions.targets import TargetMedian


@dataclass(frozen=True)
class FlowTotals:
    """Log totals that follow ARMA processes, or for the last flow a random walk with drift."""

    arma: Arma
    walk: RandomWalk | None
    male_share: Floats
    male_share_sd: Floats

    @classmethod
    def fit(
        cls, years: Ints, totals: Floats, order: tuple[int, int], walks: bool, correlated: bool
    ) -> Self:
        """`totals` are [flow, sex, year], and positive."""
        logs, male = np.log(totals.sum(axis=1)), totals[:, 1] / totals.sum(axis=1)
        arma = Arma.fit(years, logs[:-1] if walks else logs, *order)
        if not correlated:
            arma = replace(arma, correlation=np.eye(len(arma.mean)))
        walk = RandomWalk.fit(years, logs[-1]) if walks else None
        return cls(arma, walk, male.mean(axis=1), male.std(axis=1, ddof=1))

    def simulate(
        self,
        sim: Simulation,
        targets: Sequence[Mapping[int, float] | None],
        hold: int | None,
        parameter_uncertainty: bool,
    ) -> Iterator[Floats]:
        """Each year's migrants [flow, sex, path]. They spread no further after `hold` years."""
        steps = len(sim.years)
        processes: list[Arma | RandomWalk] = [self.arma, self.walk] if self.walk else [self.arma]
        logs = np.hstack(
            [each.simulate(steps, sim.paths, sim.rng, parameter_uncertainty) for each in processes]
        )
        if hold is not None:
            self._hold_spread(logs, growing=sim.start - sim.years.start + hold)
        aimed = {flow: TargetMedian(each) for flow, each in enumerate(targets) if each}
        for_sexes = sim.stream("sexes")
        for year, totals in zip(sim.years, np.exp(logs), strict=True):
            for flow, target in aimed.items():
                median = float(np.median(totals[flow]))
                totals[flow] *= target.at(year, median) / median
            male = for_sexes.normal(
                self.male_share[:, None], self.male_share_sd[:, None], totals.shape
            )
            men = totals * male.clip(0, 1)
            yield np.stack([totals - men, men], axis=1)

    def _hold_spread(self, logs: Floats, growing: int) -> None:
        """In place, for logs [year, flow, path] after the first `growing` years."""
        later = logs[growing:]
        if not len(later):
            return
        if self.walk:
            # The drift ends too, or the flow would grow without bound.
            later[:, -1] -= self.walk.drift * np.arange(1, len(later) + 1)[:, None]
        later[:] = no_wider(later, deviations(logs[growing - 1]))

    def long_run(self, targets: Sequence[Mapping[int, float] | None]) -> Floats:
        """Median migrants [flow, sex] after the last target; NaN for a random walk without one."""
        totals = np.full(len(self.male_share), np.nan)
        totals[: len(self.arma.mean)] = np.exp(self.arma.mean)
        for flow, each in enumerate(targets):
            if each:
                totals[flow] = each[max(each)]
        return totals[:, None] * np.stack([1 - self.male_share, self.male_share], axis=1)

    def parameters(self, flows: Sequence[str]) -> list[Parameter]:
        arma, stationary = self.arma, flows[: len(self.arma.mean)]
        sd = np.append(arma.sd, self.walk.sd) if self.walk else arma.sd
        stored = [
            Parameter("mean", arma.mean, terms=stationary),
            Parameter("innovation_sd", sd, terms=flows),
            Parameter("male_share", self.male_share, terms=flows),
            Parameter("male_share_sd", self.male_share_sd, terms=flows),
        ]
        for name, values in (("ar", arma.ar), ("ma", arma.ma)):
            lags = [f"{flow},{lag + 1}" for flow in stationary for lag in range(values.shape[1])]
            stored.append(Parameter(name, values.ravel(), terms=lags))
        if self.walk:
            stored.append(Parameter("drift", self.walk.drift, terms=flows[-1:]))
        if len(stationary) > 1:
            stored.append(Parameter("correlation", arma.correlation[0, 1]))
        return stored
