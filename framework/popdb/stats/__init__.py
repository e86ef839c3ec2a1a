"""Time-series processes and smoothing that models share.

Every process has `fit(years, values, ...)`, where `values` is [series, year] and the years may
have holes. `iterate(steps, paths, rng)` yields [series, path] for each year after the last, and
`simulate` gives those at once. A longer simulation begins with the same steps as a shorter one,
and each takes fresh streams from `rng` without disturbing it. Uncertainty about the parameters is
simulated unless `parameter_uncertainty=False`.
"""

from popdb.stats.arma import Arma
from popdb.stats.damped_trend import DampedTrend
from popdb.stats.random_walk import RandomWalk
from popdb.stats.smoothing import smooth
from popdb.stats.var import Var

__all__ = ["Arma", "DampedTrend", "RandomWalk", "Var", "smooth"]
