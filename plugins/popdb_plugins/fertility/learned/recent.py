"""What the model takes from a population's past."""

from typing import NamedTuple, Self

import numpy as np

from popdb import Floats, Ints
from popdb_plugins.common.state_space import exponential_weights, robust_sd
from popdb_plugins.fertility.adaptive import AdaptiveFertility
from popdb_plugins.fertility.learned.constants import SETTINGS


class Recent(NamedTuple):
    """Each is one number, or an array over the forecasts that are learned from."""

    level: Floats
    """The last log TFR."""
    change: Floats
    """Its mean yearly change of late."""
    roughness: Floats
    """The mean size of the differences between successive yearly changes."""
    mean_age: Floats
    """The last mean age at birth."""
    postponement: Floats
    """The mean yearly change in the mean age at birth."""

    @classmethod
    def of(cls, years: Ints, log_tfr: Floats, mean_age: Floats) -> Self:
        s, c = SETTINGS, AdaptiveFertility.constants
        # Years can be missing or excluded, so a change may be that of several.
        elapsed = np.diff(years)
        changes = np.diff(log_tfr) / elapsed
        centre = np.median(changes)
        limit = max(c.winsor_sds * robust_sd(changes), c.min_winsor_limit)
        changes = changes.clip(centre - limit, centre + limit)
        # A mean over several years hides their noise, as the root of their number.
        bends = np.abs(np.diff(changes)) / np.sqrt((1 / elapsed[1:] + 1 / elapsed[:-1]) / 2)
        postponement = _mean(np.diff(mean_age) / elapsed, years, s.postponement_half_life)
        return cls(
            log_tfr[-1],
            _mean(changes, years, s.pace_half_life),
            exponential_weights(years[2:], s.roughness_half_life) @ bends,
            mean_age[-1],
            postponement.clip(-c.max_postponement, c.max_postponement),
        )


def _mean(changes: Floats, years: Ints, half_life: float) -> Floats:
    """With exponential weights, each change standing for all the years that it spans."""
    return np.asarray(np.average(changes, weights=np.diff(exponential_weights(years, half_life))))
