"""Small populations, whose observed rates are mostly chance: estimates of the true rates.

`counts` tells how many events lie behind the rates. `death_rates` and `birth_rates` graduate the
rates where those are few, by the Bayesian methods of `posterior` and `latent_walk`.
"""

from typing import Literal, TypeAlias

from popdb import option

SamplingNoise: TypeAlias = Literal["remove", "keep"]
SAMPLING_NOISE = option(
    "remove",
    "In a small population, graduate the rates first, or take chance for change.",
    formerly="keep",
)
