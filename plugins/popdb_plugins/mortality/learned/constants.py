"""What the model learns. The defaults are where the estimation starts, and are not for use.

"By level" means at the life expectancies of `LEVELS`, with straight lines between them.
"""

from typing import Annotated, TypeAlias

import numpy as np
from pydantic import Field

from popdb import Floats
from popdb_plugins.common.learning.tables import LearnedConstants, Table

LEVELS = (40, 50, 60, 67, 72, 76, 80)
PATTERN_AGES = (0, 2, 10, 20, 30, 45, 60, 75, 85)

_BY_LEVEL = Field(min_length=len(LEVELS), max_length=len(LEVELS))
_BY_AGE = Field(min_length=len(PATTERN_AGES), max_length=len(PATTERN_AGES))
_BY_SLOPE = Field(min_length=3, max_length=3)

Share: TypeAlias = Annotated[float, Field(ge=0, le=1)]
Persistence: TypeAlias = Annotated[float, Field(ge=0, le=0.97)]
Multiple: TypeAlias = Annotated[float, Field(ge=0, le=3)]
Positive: TypeAlias = Annotated[float, Field(ge=0.005, le=5)]
Signed: TypeAlias = Annotated[float, Field(ge=-1, le=1)]
Years: TypeAlias = Annotated[float, Field(ge=0, le=12)]
Pattern: TypeAlias = Annotated[tuple[Positive, ...], _BY_AGE]


def _flat(value: float) -> tuple[float, ...]:
    return (value,) * len(LEVELS)


class OwnSlopes(Table):
    """How a series' own slopes carry on. The three are the long, the medium and the short one."""

    weight: Annotated[tuple[Multiple, ...], _BY_SLOPE] = (0.5, 0.5, 0.5)
    """Of what each slope adds to the one before it."""
    persistence: Annotated[tuple[Persistence, ...], _BY_SLOPE] = (0.9, 0.9, 0.8)
    """The share of that which lasts from one year to the next."""
    slope_sd: Positive = 0.1
    """The prior sd of what a slope adds, against which its noise shrinks it."""


class Gains(OwnSlopes):
    typical: Annotated[tuple[Share, ...], _BY_LEVEL] = _flat(0.3)
    """The yearly gain, by level."""
    regained: Share = 0.3
    """The share of a fall from an earlier peak that is made good, on top of that gain."""


class Gap(OwnSlopes):
    typical: Annotated[tuple[Years, ...], _BY_LEVEL] = _flat(4.5)
    """The gap toward which a population's moves, by level."""
    reversion: Annotated[float, Field(ge=0.005, le=0.2)] = 0.02
    """The share of the way that it moves in a year."""


class Combination(Table):
    women: Annotated[tuple[Share, ...], _BY_LEVEL] = _flat(0.25)
    """By level."""
    men: Annotated[tuple[Share, ...], _BY_LEVEL] = _flat(0.25)
    """By level."""


class Spread(Table):
    drift_sd: Annotated[tuple[Positive, ...], _BY_LEVEL] = _flat(0.1)
    """The sd of the error in the yearly change, by level, at the typical volatility."""
    drift_ar: Persistence = 0.85
    """That error's AR coefficient."""
    first_drift: Multiple = 0.7
    """Its sd in the last fitted year, as a multiple of drift_sd."""
    volatility_power: Share = 0.5
    """The elasticity of drift_sd to the population's past volatility."""
    step_per_noise: Multiple = 0.5
    """The sd of lasting yearly steps, as a multiple of the series' noise net of chance."""
    scale_log_sd: Share = 0.4
    """The sd of the log of a path's scale."""
    downside: Annotated[float, Field(ge=0.5, le=2)] = 1
    """Errors below the median are multiplied by this, and those above divided by it."""


class Crises(Table):
    frequency: Annotated[tuple[Share, ...], _BY_LEVEL] = _flat(0.01)
    """The chance that one begins in a year, by level."""
    log_size: Annotated[float, Field(ge=-6, le=0)] = -2.5
    """The mean log of its depth, as a share of what life expectancy lacks of 100 years."""
    log_size_sd: Multiple = 0.8
    """The sd of that log."""
    persistence: Persistence = 0.5
    """The share of a simulated crisis that lasts from one year to the next."""
    ongoing_persistence: Persistence = 0.7
    """The median of that share for a crisis in the last fitted year."""


class Constants(LearnedConstants):
    typical_volatility: Positive = 0.15
    """The geometric mean of the populations' past volatility."""
    pace_sd: Share = 0.15
    """The sd of a factor on the typical gain that all populations share: how periods differ."""
    shared: Annotated[tuple[Share, ...], _BY_LEVEL] = _flat(0.05)
    """The share of the level's other errors that populations have in common, by level."""
    gap_loading: Annotated[tuple[Signed, ...], _BY_LEVEL] = _flat(0)
    """The error in the gap that goes with an error of one year in the level, by level."""
    age_pattern: Annotated[tuple[Pattern, ...], _BY_LEVEL] = ((1,) * len(PATTERN_AGES),) * len(
        LEVELS
    )
    """The relative fall in the log rates, by level and at ages 0, 2, 10, 20, 30, 45, 60, 75, 85."""
    gains: Gains = Field(default_factory=Gains)
    """The median of the level: the mean of the sexes' life expectancies. "By level" means at 40,
    50, 60, 67, 72, 76 and 80 years."""
    gap: Gap = Field(default_factory=Gap)
    """The median of the gap: women's life expectancy less men's."""
    combination: Combination = Field(default_factory=Combination)
    """The first weight of a second forecast, which extrapolates the rate at each age."""
    level_spread: Spread = Field(default_factory=Spread)
    """The errors of the level."""
    gap_spread: Spread = Field(default_factory=Spread)
    """The errors of the gap that do not go with those of the level."""
    crises: Crises = Field(default_factory=Crises)
    """Abrupt falls in the level that pass within five years."""


def near_levels(levels: Floats) -> Floats:
    """[level of LEVELS, ...]: the weights that interpolate between them."""
    return np.array([np.interp(levels, LEVELS, row) for row in np.eye(len(LEVELS))])
