"""The strength of the Box-Cox transformation, chosen by out-of-sample error (section 5)."""

from collections.abc import Callable

import numpy as np

from popdb import Parameter, PopdbError
from popdb_plugins.common.functional.box_cox import to_rates
from popdb_plugins.common.functional.decomposition import FunctionalModel
from popdb_plugins.common.functional.shared_options import Options, Power
from popdb_plugins.common.functional.smoothed_curves import Curves, Rates

_CANDIDATES = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.75, 1)
_FEWEST_YEARS = 15
_HELD_OUT_YEARS = 10


def transformed(
    observed: Rates,
    power: Power,
    options: Options,
    note: Callable[[str], None],
    coherent: bool = False,
) -> tuple[float, Curves, list[Parameter]]:
    """lambda, the curves on its scale, and what to store of the choice.

    With auto, each candidate forecasts the last ten years (a third, at most) from the earlier ones.
    """
    if power != "auto":
        return power, observed.smoothed(power), [Parameter("lambda", power)]
    years = observed.years
    if len(years) < _FEWEST_YEARS:
        raise PopdbError(
            f"lambda=auto needs {_FEWEST_YEARS} years and has {len(years)}. Widen years=, or give "
            "a number, such as lambda=0.2."
        )
    known = len(years) - min(_HELD_OUT_YEARS, len(years) // 3)
    steps = years[known:] - years[known - 1]
    errors = []
    for candidate in _CANDIDATES:
        curves = observed.until(known).smoothed(candidate)
        model = FunctionalModel.fit(curves, options, lambda _: None, coherent)
        forecast = to_rates(model.expected(steps[-1])[steps - 1], candidate).transpose(1, 2, 0)
        # By exposure, so that the erratic rates of the oldest few do not decide.
        squares = (forecast - observed.rates[..., known:]) ** 2
        errors.append(np.sqrt(np.average(squares, weights=observed.exposure[..., known:])))
    best = _CANDIDATES[int(np.argmin(errors))]
    note(f"lambda={best} forecast {years[known]}-{years[-1]} best, and is used")
    stored = [Parameter("lambda", best), Parameter("lambda_error", errors, terms=_CANDIDATES)]
    return best, observed.smoothed(best), stored
