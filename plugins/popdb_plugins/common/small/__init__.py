"""Small populations, whose rates are mostly chance: the course of the true rates behind them."""

from typing import Literal, TypeAlias

from popdb import option

SamplingNoise: TypeAlias = Literal["remove", "keep"]
SAMPLING_NOISE = option(
    "remove",
    "In a small population, graduate the rates first, or take chance for change.",
    formerly="keep",
)
