"""A ratio whose denominator can be zero."""

import numpy as np

from popdb import Floats, RunView


def ratio(above: Floats, below: Floats, run: RunView, variable: str) -> Floats:
    """Zero, with a record, where a population has died out and left nothing to divide by."""
    empty = below == 0
    run.tally(f"{variable} has no denominator and is set to 0; values", empty.sum(), empty.size)
    return np.where(empty, 0, above / np.where(empty, 1, below))
