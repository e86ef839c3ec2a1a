"""Time-series processes and smoothing that models share.

Every process has `fit(years, values, ...)`, where `values` is [series, year] and the years may
have holes. `iterate(steps, paths, rng)` yields [series, path] for each year after the last, and
`simulate` gives those at once. A longer simulation begins with the same steps as a shorter one,
and each takes fresh streams from `rng` without disturbing it. Uncertainty about the parameters is
simulated unless `parameter_uncertainty=False`.
"""

import lazy_loader

# The public names are listed in __init__.pyi, and each is imported when first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
