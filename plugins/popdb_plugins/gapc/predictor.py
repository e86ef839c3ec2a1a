"""What tells one model of the family from another: its equation and constraints."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from popdb import Floats
from popdb_plugins.gapc.cohort_process import ProcessName


@dataclass(frozen=True, eq=False, kw_only=True)
class Predictor:
    """log m(x, t) = a(x) + b1(x) k1(t) + b2(x) k2(t) + ... + b0(x) gamma(t - x).

    Each b is a number, or an array over the fitted ages.
    """

    static_age: bool
    """Whether there is an a(x). If so, each k sums to 0 over the years."""
    period: Sequence[Floats | float | Literal["estimated"]]
    """b1, b2 and so on. The first may be "estimated", and then sums to 1."""
    cohort: Floats | float = 1.0
    """b0."""
    cohort_constraints: int
    """gamma has no constant (1), nor a linear trend (2), nor a quadratic one (3), by least squares
    over the cohorts. Remove at least those that the other terms can stand in for."""
    cohort_process: ProcessName = "ar2-mean"
    """How gamma is forecast, unless the user chooses: "ar2" about zero, "ar2-mean", or "arima110"
    with drift."""
    max_cohort_trend: float | None = None
    """If gamma's trend is anywhere steeper than this, or the fit does not converge, the forecast is
    from a fit with more `cohort_constraints`, up to 3."""

    def __post_init__(self) -> None:
        if not len(self.period) or any(isinstance(b, str) for b in self.period[1:]):
            raise ValueError("period needs one or more terms, and only the first can be estimated")

    @property
    def bilinear(self) -> bool:
        return isinstance(self.period[0], str)

    def loadings(self, ages: int) -> Floats:
        """b1, b2, ... as [term, age]. An estimated one starts as the same at all ages."""
        given = [1 / ages if isinstance(b, str) else b for b in self.period]
        return np.array([np.broadcast_to(b, ages) for b in given], dtype=float)

    def free_parameters(self, ages: int, years: int, cohorts: int) -> int:
        """The number of one sex's parameters, less that of the constraints."""
        terms = len(self.period)
        by_age = (self.static_age + self.bilinear) * (ages - terms)
        return by_age + terms * years + cohorts - self.cohort_constraints
