"""Death rates moved to a given life expectancy."""

import numpy as np
from numpy.typing import ArrayLike

from popdb import Floats, PopdbError
from popdb.demography import life_expectancy

_USUAL_SLOPE = -0.12
"""Of log life expectancy against the log of a factor on all rates, where mortality is low."""


def with_life_expectancy(
    rates: Floats,
    wanted: ArrayLike,
    pattern: Floats | None = None,
    current: Floats | None = None,
    tolerance: float = 1e-7,
) -> Floats:
    """New rates m(x) exp(k pattern(x)), with k solved for the life expectancy at birth `wanted`.

    `rates` are [sex, age, path] and `wanted` is [sex, path]; either may have a single path.
    `pattern` [sex, age] must not be negative; without it, every age changes in proportion.
    `current` is the life expectancy of the rates, if the caller has it. `tolerance` is relative.
    """
    goal = np.log(wanted)
    miss = np.log(life_expectancy(rates) if current is None else current) - goal
    moved = np.array(np.broadcast_to(rates, (*rates.shape[:2], miss.shape[1])), order="C")
    if pattern is not None:
        pattern = (pattern / np.maximum(pattern.max(axis=1, keepdims=True), 1e-300))[..., None]
    k, slope = np.zeros(miss.shape), np.full(miss.shape, _USUAL_SLOPE)
    # The secant method, for all paths at once. SciPy's cannot limit its steps or reuse an array.
    # Life expectancy falls as k rises, and short steps cannot overshoot far.
    for _ in range(60):
        unsolved = np.abs(miss) > tolerance
        if not unsolved.any():
            return moved
        step = np.where(unsolved, np.clip(-miss / slope, -1, 1), 0)
        k += step
        exponent = k[:, None] if pattern is None else pattern * k[:, None]
        np.multiply(rates, np.exp(exponent), out=moved)
        before, miss = miss, np.log(life_expectancy(moved)) - goal
        np.divide(miss - before, step, out=slope, where=unsolved)
        np.minimum(slope, -1e-9, out=slope)
    worst = np.broadcast_to(wanted, miss.shape).flat[np.abs(miss).argmax()]
    raise PopdbError(
        f"No scaling of the death rates gives a life expectancy of {worst:.1f} years. Choose "
        "values nearer to the model's own."
    )
