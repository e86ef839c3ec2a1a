"""A note for a long-run total of zero that a user gave a model.

The run finds a total that is held at zero by itself. It cannot tell one that only tends to zero
from a forecast that passes through it, so the model has to say.
"""

import numpy as np

from popdb import Floats, History

_NEAR_ZERO = 0.25
"""A total is near zero if it is at most this share of the people moved between ages."""


def note_zero_total(history: History, migrants: Floats) -> None:
    """For the net migrants [sex, age] of a year at the given long-run level."""
    total = migrants.sum()
    arriving, leaving = migrants[migrants > 0].sum(), np.abs(migrants[migrants < 0]).sum()
    moved = min(arriving, leaving)
    if moved >= 1 and abs(total) <= _NEAR_ZERO * moved:
        history.note(
            f"at the given long-run total of {total:z,.0f} it still moves people between ages: "
            f"about {moved:,.0f} a year arrive at some ages, and as many leave at others. For no "
            "migration at all, use the model none"
        )
