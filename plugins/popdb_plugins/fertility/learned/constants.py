"""The numbers that are learned, and the few that are set by judgement."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from popdb import Floats
from popdb_plugins.common.learning.tables import LearnedConstants, Table

LEVELS = np.log([1.2, 1.6, 2.1, 3, 4.5, 7])
"""The log TFRs at which a `Curve` is given. It is linear between them, and flat beyond."""
ENDS = np.log([2, 5])
"""Those of a `Pair`: after the transition, and early in it."""
REPLACEMENT = 2.1
_REFERENCE_AGE = 28

Share = Annotated[float, Field(ge=0, le=1)]
Persistence = Annotated[float, Field(ge=0, lt=1)]
Positive = Annotated[float, Field(gt=0, le=1)]
Change = Annotated[float, Field(ge=-1, le=1)]
Weight = Annotated[float, Field(ge=0, le=3)]
Curve = Annotated[tuple[Change, ...], Field(min_length=len(LEVELS), max_length=len(LEVELS))]


def at_level(f: Floats | float, values: tuple[float, ...]) -> Floats:
    """A curve or a pair at the log TFR f."""
    return np.asarray(np.interp(f, ENDS if len(values) == len(ENDS) else LEVELS, values))


class Trend(Table):
    drift: Curve
    """The typical yearly change in the log TFR, at TFRs of 1.2, 1.6, 2.1, 3, 4.5 and 7."""
    pace_weight: tuple[Weight, Weight]
    """The part of a smooth series' own pace that lasts, at TFRs of 2 and 5."""
    pace_roughness: Positive
    """The roughness at which that part is halved."""
    pace_ar: Persistence
    """The share of it that is left after a year."""
    momentum_weight: Weight
    """The part of a smooth series' own pace that soon passes."""
    momentum_roughness: Positive
    """The roughness at which that part is halved."""
    momentum_ar: Persistence
    """The share of it that is left after a year."""
    recuperation: Share
    """The yearly rise in a low log TFR for each year of age of unusual postponement a year."""


class Spread(Table):
    typical_roughness: Positive
    """The geometric mean of the populations' roughness."""
    step_sd: Positive
    """The sd of the level's innovations at that roughness."""
    step_elasticity: Weight
    """The power of the roughness to which it is proportional."""
    drift_sd: tuple[Positive, Positive]
    """The stationary sd of the error in the drift at that roughness, at TFRs of 2 and 5."""
    drift_elasticity: Weight
    """The power of the roughness to which it is proportional."""
    drift_ar: tuple[Persistence, Persistence]
    """The AR coefficient of that error, at TFRs of 2 and 5."""
    first_drift: Weight
    """The sd of that error in the last fitted year, as a share of the stationary one."""
    scale_log_sd: Share
    """The sd of the log of a path's scale, which gives the heavy tails."""


class Timing(Table):
    postponement: Curve
    """The typical yearly change in the mean age at birth, at the TFRs of the drift."""
    pull: Share
    """How much less it is for each year by which the mean age is above 28."""
    ar: Persistence
    """The AR coefficient of a population's departure from it."""
    sd: Share
    """The stationary sd of that departure, in years of age a year."""
    narrowing: Change
    """The fall in the log sd of mothers' ages, for a fall of 1 in a log TFR above replacement."""

    def typical(self, f: Floats, mean_age: Floats) -> Floats:
        """The yearly change in the mean age, at the log TFR f."""
        return at_level(f, self.postponement) - self.pull * (mean_age - _REFERENCE_AGE)


class Constants(LearnedConstants):
    shared: tuple[Share, Share]
    """The correlation of two populations' errors, at TFRs of 2 and 5."""
    trend: Trend
    """The median course of the log TFR."""
    spread: Spread
    """The errors about it."""
    timing: Timing
    """The age pattern."""


@dataclass(frozen=True)
class Settings:
    """What is not learned."""

    # A population's recent past
    span: int = 40
    """The most years that are looked back on."""
    pace_half_life: float = 0.5
    """Of the weights in the mean of the log TFR's changes, in years."""
    max_pace: float = 0.06
    """The limit of that mean's departure from the typical drift."""
    roughness_half_life: float = 7
    """Of the weights in the mean size of the second differences."""
    roughness_limits: tuple[float, float] = (0.002, 0.05)
    """The spread is that of a roughness within these, as nearly all that was learned from is."""
    graduated_roughness: float = 0.025
    """That which stands for a town's: about that of a country's registered births."""
    roughness_ar: float = 0.97
    """The share of the log roughness's departure from the typical that is left after a year."""
    postponement_half_life: float = 8
    """Of the weights in the mean of the mean age's changes."""
    fixed_pattern: float = 0.01
    """A mean age that varies by less than this is that of one schedule scaled to each TFR."""

    # Paths
    tfr_limits: tuple[float, float] = (0.5, 8.5)
    """The floor and the cap, unless the last TFR is already near or beyond one."""
    limit_margin: float = 0.2
    """They are at least this far from the last log TFR."""
    max_rise: float = 1.2
    """The most children by which a path's TFR exceeds its own lowest, or replacement."""
    scale_ar: float = 0.97
    """The AR coefficient of a path's log scale, so that no upheaval lasts a century."""
    scale_limit: float = 2
    """That log is winsorised at this many sds."""
    mean_age_limits: tuple[float, float] = (24, 34)
    """The median of the mean age at birth moves ever more slowly as it nears one of these..."""
    min_room: float = 1
    """...but may always move this far."""
    max_age_error: float = 2.5
    """The furthest that a path's mean age is from there."""

    # Learning
    min_past: int = 10
    """The years before a forecast that is learned from."""
    origins: int = 35
    """Forecasts are learned from that start in so many of the pool's last years."""
    horizon: int = 25
    """The most years ahead at which they are compared with what happened."""
    prior_populations: float = 20
    """The shipped constants count for so many populations in a user's pool."""


SETTINGS = Settings()
