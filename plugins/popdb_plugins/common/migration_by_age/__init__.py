"""The age pattern of migration, as the models of migration share it.

`age_pattern` estimates it, with the graduation of `whittaker` and the weights of `old_ages`.
`recent_pattern` starts a forecast from the last years', and `model_schedule` is a standard one.
`stability` tells whether it repeats every year. `misfit` and `zero_total` write a run's notes.
"""

from typing import Literal, TypeAlias

from popdb import option

Source: TypeAlias = Literal["residual", "recorded"]
SOURCE = option("residual", "The dataset's net migration, or recorded immigrants less emigrants.")
SMOOTHING = option(
    None,
    "A penalty on the age pattern's roughness; by default each age is smoothed as its noise needs.",
    ge=0,
    le=1e6,
)
