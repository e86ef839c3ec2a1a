"""The option `bootstrap=N`: a semiparametric bootstrap (Brouhns, Denuit and Van Keilegom 2005).

Each cell's deaths are drawn again, as Poisson with the observed deaths as their mean. The model and
its time series are fitted to each such sample, and the paths are shared among the refits.

    class Mine(MortalityModel):
        bootstrap: int = BOOTSTRAP

        def fit(self, history):
            ...
            bootstrap = Bootstrap.of(data, self.bootstrap, history)    # None for 0

            def simulate(sim):
                refits = bootstrap.refit(sim, estimate)    # {"a": [refit, sex, age], "k": ...}
                a = refits.by_path("a")                    # [sex, age, path]
                for k in refits.walks("k", bootstrap.years, sim):
                    yield np.exp(a + k[:, None])

The refits are made in `simulate`, since all chance must come from the run's seed. A fit is pickled
for workers, so `simulate` and `estimate` must not hold the History or its MortalityData.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

from popdb import Floats, History, Ints, MortalityData, PopdbError, Simulation, option
from popdb.stats import RandomWalk
from popdb_plugins.common.small.posterior import symmetric_root

BOOTSTRAP = option(
    0,
    "How many times to resample the deaths and refit, for the uncertainty of all the parameters.",
    ge=0,
    le=10_000,
)

REPLACES_PRIORS = (
    "deaths are few, and bootstrap= refits the model as published, without the priors that a small "
    "population otherwise gets; those carry their own uncertainty, and often forecast better"
)

Estimates: TypeAlias = Mapping[str, Floats]
Estimator: TypeAlias = Callable[[Floats], Estimates]
"""From deaths [refit, sex, age, year] to arrays [refit, ...], with NaN in a refit that failed."""

_BATCH = 20
"""The samples that an estimator is given at once: few enough to stay in the processor's cache."""
_MOST_FAILURES = 0.5
_SINGULAR = 1e-6
"""A direction with less than this share of the largest sd has none, as when the sexes are one."""


@dataclass(frozen=True, eq=False)
class Refits:
    """The refits that succeeded, and the paths that follow each."""

    estimates: Estimates
    """Arrays [refit, ...]."""
    of_path: Ints
    """Each path's refit."""

    def by_path(self, name: str) -> Floats:
        """An estimate as [..., path]. Take it once, before the loop over the years."""
        return self.spread(self.estimates[name])

    def spread(self, values: Floats) -> Floats:
        """Any values [refit, ...] as [..., path]."""
        return np.moveaxis(values, 0, -1).take(self.of_path, axis=-1)

    def walks(
        self,
        name: str,
        years: Ints,
        sim: Simulation,
        parameter_uncertainty: bool = True,
        fit: Callable[[Ints, Floats], RandomWalk] = RandomWalk.fit,
        original: RandomWalk | None = None,
    ) -> Iterator[Floats]:
        """For each of `sim.years`, the indices [series, path], as `RandomWalk.iterate` gives them.

        The estimate `name` is [refit, series, year], and each refit has its own walk. Resampling
        keeps the past trend nearly as it was, so each path still draws an error of the drift.

        Resampling also adds a second chance error to each year's index, which a walk takes for
        innovations. Given the `original` walk, their mean covariance is brought back to its own.
        """
        walks = [fit(years, indices) for indices in self.estimates[name]]
        level = self.spread(np.array([walk.last for walk in walks]))
        drift = self.spread(np.array([walk.drift for walk in walks]))
        correction = np.eye(len(level))
        if original is not None:
            mean = symmetric_root(np.mean([walk.covariance for walk in walks], axis=0))
            correction = symmetric_root(original.covariance) @ np.linalg.pinv(mean, _SINGULAR)
        root = self.spread(correction @ [symmetric_root(walk.covariance) for walk in walks])
        for_drift, for_shocks = sim.stream(f"bootstrap {name}").spawn(2)
        if parameter_uncertainty:
            roots = correction @ [symmetric_root(walk.drift_covariance) for walk in walks]
            drift += (self.spread(roots) * for_drift.standard_normal(level.shape)).sum(axis=1)
        for _ in sim.years:
            shock = np.einsum("ijp,jp->ip", root, for_shocks.standard_normal(level.shape))
            level = level + drift + shock
            yield level.copy()


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """The observed counts [sex, age, year], and how often to resample them."""

    years: Ints
    ages: Ints
    deaths: Floats
    exposure: Floats
    samples: int

    @classmethod
    def of(cls, data: MortalityData, samples: int, history: History) -> Self | None:
        """None for no samples. Call it in `fit`, so that a dataset of rates is refused early."""
        if not samples:
            return None
        if data.deaths is None or data.exposure is None:
            raise PopdbError(
                f"bootstrap= resamples deaths, and dataset {history.name} has only rates in the "
                "fitted years. Import deaths and exposures, or remove bootstrap=."
            )
        return cls(data.years, data.ages, data.deaths, data.exposure, samples)

    def as_data(self, deaths: Floats) -> MortalityData:
        """One sample's deaths, in the form in which the observed ones came."""
        rates = deaths / np.where(self.exposure > 0, self.exposure, np.nan)
        return MortalityData(self.years, self.ages, rates, deaths, self.exposure, unrecorded)

    def refit(self, sim: Simulation, estimate: Estimator) -> Refits:
        """At most one refit for each path. Those that fail are left out, and counted in a note."""
        count, rng = min(self.samples, sim.paths), sim.stream("bootstrap")
        batches = []
        for done in range(0, count, _BATCH):
            # A refit that overflows is told by its result.
            with np.errstate(all="ignore"):
                batches.append(estimate(self._resample(min(_BATCH, count - done), rng)))
        estimates = {name: np.concatenate([each[name] for each in batches]) for name in batches[0]}
        finite = [np.isfinite(each).reshape(count, -1).all(axis=1) for each in estimates.values()]
        good = np.flatnonzero(np.all(finite, axis=0))
        failed = count - len(good)
        if failed > _MOST_FAILURES * count:
            raise PopdbError(
                f"{failed} of the {count} bootstrap refits failed, so the rest would understate "
                "the uncertainty. Fit ages or years with more deaths, or a simpler model."
            )
        sim.note(
            f"the paths are shared among {len(good)} refits to resampled deaths"
            + (f"; {failed} more failed, and are left out" if failed else "")
        )
        of_path = np.arange(sim.paths) % len(good)
        return Refits({name: each[good] for name, each in estimates.items()}, of_path)

    def _resample(self, count: int, rng: np.random.Generator) -> Floats:
        deaths = rng.poisson(self.deaths, (count, *self.deaths.shape)).astype(float)
        # A table of one sex stands in for both, and two samples of it would halve its variance.
        if np.array_equal(*self.deaths):
            deaths[:, 1] = deaths[:, 0]
        return deaths


def unrecorded(note: str) -> None:
    """In place of `History.note` for a refit, whose repairs would repeat those of the fit."""


def one_at_a_time(estimate: Callable[[Floats], Estimates | None], like: Estimates) -> Estimator:
    """An Estimator from a function of one sample's deaths [sex, age, year].

    The function fails by giving None or NaN, or by raising PopdbError or LinAlgError. `like` has
    the names and shapes of what it gives, such as the estimates from the observed deaths.
    """

    def of_batch(samples: Floats) -> Estimates:
        results = {name: np.full((len(samples), *np.shape(like[name])), np.nan) for name in like}
        for row, deaths in enumerate(samples):
            try:
                estimates = estimate(deaths)
            except (PopdbError, np.linalg.LinAlgError):
                continue
            for name, values in (estimates or {}).items():
                results[name][row] = values
        return results

    return of_batch
