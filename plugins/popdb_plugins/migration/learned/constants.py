"""What the model learns from a pool. Rates are net migrants per 1000 people and year."""

from typing import Annotated

import numpy as np
from pydantic import Field

from popdb import Floats, Ints
from popdb_plugins.common.learning.tables import LearnedConstants, Table

KNOTS = np.arange(0, 75, 5)
"""The ages at which a schedule is given. From the last, it falls to zero at `_LAST_AGE`."""
_LAST_AGE = 90

Ar = Annotated[float, Field(ge=0, lt=1)]
Share = Annotated[float, Field(ge=0, le=1)]
Slope = Annotated[float, Field(ge=-3, le=3)]
Log = Annotated[float, Field(ge=-8, le=8)]
LogSd = Annotated[float, Field(ge=0, le=2)]
Level = Annotated[float, Field(ge=-50, le=50)]
Schedule = Annotated[
    tuple[Annotated[float, Field(gt=0)], ...], Field(min_length=len(KNOTS), max_length=len(KNOTS))
]


class Frontier(Table):
    life_expectancy: float = Field(ge=20, le=120)
    """That which one in seven populations exceeded in 1990, on a straight line over the years."""
    gain: float = Field(ge=-1, le=1)
    """The slope of that line."""


class RateConstants(Table):
    attraction: Level
    """What a life expectancy well above the frontier adds to a small population's level."""
    attraction_log_size: Log
    """The log of the size, in tens of millions, at which that is halved."""
    outflow: Level
    """What every small population loses."""
    outflow_log_size: Log
    """The log of the size, in tens of millions, at which that is halved."""
    own_share: Share
    """The share of its recent mean that a population above the frontier keeps in its level."""
    balance: Level = 0
    """Added to every level, so that the countries' levels give no migrants in all."""
    recent_ar: Ar
    """The share of the recent mean's distance from the level that lasts another year."""
    crisis_to_come: float = Field(ge=0, le=10)
    """What is still to come of a crisis under way, in years at its present rate."""
    crisis_return: Share
    """The share of the migrants of recent crises who go back."""
    persistent_ar: Ar
    """The AR coefficient of the persistent error."""
    log_sd: Log
    """The log sd of its innovations, for ten million people with a low life expectancy."""
    sd_by_size: Slope
    """Its slope on the log size."""
    sd_by_development: Slope
    """Its change with a life expectancy well above the frontier."""
    own_log_sd: Log
    """The intercept of what the population's own past adds to it at first."""
    sd_by_magnitude: Slope
    """The slope of that on the log of the recent absolute rates."""
    sd_by_surprise: Slope
    """Its slope on the log of the last rate's distance from the recent mean."""
    own_sd_ar: Ar
    """The share of that addition that lasts another year."""
    transitory_sd: float = Field(ge=0, le=10)
    """The sd of the transitory error's innovations, over the mean past change in a year."""
    path_log_sd: LogSd
    """The sd of the log of a path's scale."""
    year_log_sd: LogSd
    """The sd of the log of a year's scale."""
    crisis_log_chance: float = Field(ge=-12, le=0)
    """The log of the chance that a crisis begins in a year."""
    crisis_log_sd: Log
    """The log sd of the migrants of a crisis, per 1000 of ten million people."""
    crisis_by_size: Slope
    """Its slope on the log size."""


class ContrastConstants(Table):
    weight: Share
    """The share of the population's own mean that the forecast starts with."""
    own_ar: Ar
    """The share of that which lasts another year."""
    by_guests: float = Field(ge=-150, le=150)
    """The contrast toward which a country of guest workers moves, per 1000 of a cohort."""
    error_ar: Ar
    """The AR coefficient of the error."""
    log_sd: Log
    """The log of the error's stationary sd, per 1000 of a cohort, among ten million people."""
    sd_by_size: Slope
    """Its slope on the log size."""
    sd_by_development: Slope
    """Its change with a life expectancy well above the frontier."""
    sd_by_own: Slope
    """Its first slope on the log of the contrast's past absolute values."""
    sd_by_magnitude: Slope
    """Its first slope on the log of the recent absolute net rates."""
    path_log_sd: LogSd
    """The sd of the log of a path's scale."""
    limit: float = Field(0, ge=0, le=100)
    """The size of error that one forecast in 200 exceeded, as a mean over 30 years."""


class Constants(LearnedConstants):
    smallest: float = Field(ge=0)
    """The fewest people that any population had at the start of a forecast learned from."""
    greatest_loss: float = Field(le=0)
    """The lowest sum of past rates, each discounted by 3% a year, that any population reached."""
    greatest_gain: float = Field(ge=0)
    """The highest such sum, but for one population in a hundred."""
    arrivals: Schedule
    """The share of net immigrants at each of the ages 0, 5, ..., 70, in per cent."""
    departures: Schedule
    """The rate of net emigration at those ages, over that of all ages."""
    frontier: Frontier
    """The life expectancy by which a population counts as developed."""
    rate: RateConstants
    """The net rate of all ages."""
    children: ContrastConstants
    """The rates of children, beyond what the net rate gives."""
    middle_aged: ContrastConstants
    """Those around age 50."""
    old: ContrastConstants
    """Those of the old."""
    men: ContrastConstants
    """Those of men of working age, against those of women."""


def by_age(schedule: tuple[float, ...], ages: Ints) -> Floats:
    return np.interp(ages, [*KNOTS, _LAST_AGE], [*schedule, 0])
