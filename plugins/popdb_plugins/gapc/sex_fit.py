"""The estimate to report for one sex, and the estimate to forecast from.

In Renshaw and Haberman's model the maximum often lies where k1 and gamma have steep trends that
cancel in the fitted years. Forecast apart they no longer cancel, and the rates run away. So a model
can limit the trend that is forecast: gamma then loses its linear trend, as in Hunt and Villegas
(2015), and if that is not enough, its quadratic one.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from popdb import SEXES, PopdbError, spans
from popdb_plugins.gapc.cells import Cells
from popdb_plugins.gapc.deaths import Deaths
from popdb_plugins.gapc.maximum_likelihood import Estimate, maximise
from popdb_plugins.gapc.predictor import Predictor

_NO_LINEAR, _NO_QUADRATIC = 2, 3
"""Values of `cohort_constraints`."""


@dataclass(frozen=True, eq=False)
class SexFit:
    best: Estimate
    """The maximum of the likelihood, or the last step toward it."""
    forecast: Estimate

    @classmethod
    def of(
        cls, predictor: Predictor, cells: Cells, deaths: Deaths, near: Estimate | None = None
    ) -> Self:
        if near is None and predictor.bilinear and predictor.cohort_constraints < _NO_LINEAR:
            # At the start b1 is the same at every age, which leaves gamma's trend undetermined.
            near = maximise(replace(predictor, cohort_constraints=_NO_LINEAR), cells, deaths)
            try:
                best = maximise(predictor, cells, deaths, near)
            except np.linalg.LinAlgError:
                best = replace(near, converged=False)
        else:
            best = maximise(predictor, cells, deaths, near)
        forecast, limit = best, predictor.max_cohort_trend
        for constraints in range(predictor.cohort_constraints + 1, _NO_QUADRATIC + 1):
            if limit is None or (forecast.converged and _steepest_trend(forecast) <= limit):
                break
            forecast = maximise(replace(predictor, cohort_constraints=constraints), cells, deaths)
        return cls(best, forecast)


def fit_sexes(
    predictor: Predictor, cells: Cells, deaths: list[Deaths], note: Callable[[str], None]
) -> list[SexFit]:
    try:
        fits = [SexFit.of(predictor, cells, each) for each in deaths]
    except np.linalg.LinAlgError:
        raise PopdbError(
            f"Ages {spans(cells.ages)} in {spans(cells.years)} cannot tell the model's age, period "
            "and cohort terms apart. Widen ages=, or fit more years in a row. In a model of your "
            "own, raise cohort_constraints, or drop a period term that the others add up to."
        ) from None
    for sex, fit in zip(SEXES, fits, strict=True):
        if not fit.best.converged:
            note(f"the fit for {sex}s did not converge")
        if fit.forecast is not fit.best:
            linear = fit.forecast.predictor.cohort_constraints == _NO_LINEAR
            note(
                f"for {sex}s, gamma's trend reaches {_steepest_trend(fit.best):.1%} a year, and k "
                "offsets it; they are forecast from a fit in which gamma has no linear "
                + ("trend" if linear else "or quadratic trend")
                + ("" if fit.forecast.converged else ", which did not converge")
            )
    return fits


def _steepest_trend(estimate: Estimate) -> float:
    """The largest slope of the parabola through gamma, from one birth year to the next."""
    ends = np.array([0, len(estimate.gamma) - 1])
    parabola = np.polyfit(np.arange(len(estimate.gamma)), estimate.gamma, 2)
    return float(np.abs(np.polyval(np.polyder(parabola), ends)).max())
