"""Lee-Carter's paths where each follows a refit to resampled deaths."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from popdb import Floats, MortalityData, Simulation
from popdb.stats import RandomWalk
from popdb_plugins.mortality.common.bilinear import JumpOff, checked_rates, starting_rates
from popdb_plugins.mortality.common.bootstrap import Bootstrap, Estimates, one_at_a_time, unrecorded


@dataclass(frozen=True)
class BootstrappedFit:
    """The fit to the observed deaths, and the way to make it again from a sample's."""

    bootstrap: Bootstrap
    estimate: Callable[[MortalityData], tuple[Floats, Floats, Floats]]
    b: Floats
    k: Floats
    walk: RandomWalk
    drift: float | None
    jump_off: JumpOff
    parameter_uncertainty: bool

    def simulate(self, sim: Simulation) -> Iterator[Floats]:
        like = {"log_jump_off": self.b, "b": self.b, "k": self.k}
        refits = self.bootstrap.refit(sim, one_at_a_time(self._refit, like))
        log_jump_off, b = refits.by_path("log_jump_off"), refits.by_path("b")
        fit = partial(RandomWalk.fit, drift=self.drift)
        years = self.bootstrap.years
        for change in refits.walks("k", years, sim, self.parameter_uncertainty, fit, self.walk):
            logs = b * change[:, None]
            logs += log_jump_off
            yield checked_rates(logs, sim)

    def _refit(self, deaths: Floats) -> Estimates:
        """With k measured from its last value."""
        sample = self.bootstrap.as_data(deaths)
        a, b, k = self.estimate(sample)
        jump_off = starting_rates(sample, np.exp(a + b * k[:, -1:]), self.jump_off, unrecorded)
        if self.drift is None:
            # A noisy b can sum to nearly 0, which would put each refit's k in other units.
            weights = self.bootstrap.deaths.sum(axis=-1)
            scale = ((weights * b).sum(axis=1) / (weights * self.b).sum(axis=1))[:, None]
            b, k = b / scale, k * scale
        return {"log_jump_off": np.log(jump_off), "b": b, "k": k - k[:, -1:]}
