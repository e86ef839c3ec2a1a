"""What the models of net migration share: its source, its age pattern, and the residents."""

from typing import Literal, TypeAlias

import numpy as np

from popdb import Floats, History, Ints, option
from popdb.stats import smooth

Source: TypeAlias = Literal["residual", "recorded"]
SOURCE = option("residual", "The dataset's net migration, or recorded immigrants less emigrants.")
SMOOTHING = option(10, "The penalty on the roughness of the age pattern.", ge=0, le=1e6)

_OLDEST_MOVERS = (70, 90)
"""Between these ages the pattern fades out: above them, the residual is mostly counting error."""


def age_pattern(counts: Floats, smoothing: float) -> tuple[Floats, Floats]:
    """a and b [sex, age] for net migrants [sex, age, year]; a sums to the mean total."""
    totals = counts.sum(axis=1)
    changes = totals - totals.mean(axis=1, keepdims=True)
    fade = np.interp(np.arange(counts.shape[1]), _OLDEST_MOVERS, (1, 0))
    mean = smooth(counts.mean(axis=-1), smoothing) * fade
    b = np.maximum(smooth(np.einsum("say,sy->sa", counts, changes), smoothing), 0) * fade
    # Totals that never change say nothing of b; the size of the flows is the next best thing.
    for fallback in (np.abs(mean), fade):
        b = np.where(b.sum(axis=1, keepdims=True) > 1e-9, b, fallback)
    b /= b.sum(axis=1, keepdims=True)
    return mean + b * (totals.mean(axis=1) - mean.sum(axis=1))[:, None], b


def residents(history: History, years: Ints) -> Floats:
    """The population on 1 January of the years, or of the nearest that have a whole one."""
    if not history.has("population"):
        history.note(f"dataset {history.name} has no population, so the run's stands in")
        history = history.other(None)
    series = history.series("population")
    whole = np.isfinite(series.values).all(axis=(0, 1))
    series = series.select(whole) if whole.any() else series
    return np.interp(years, series.years, np.nansum(series.values, axis=(0, 1)))
