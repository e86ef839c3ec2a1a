"""The estimates, as they are stored with a run."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from popdb import MortalityData, Parameter
from popdb_plugins.gapc.cells import Cells
from popdb_plugins.gapc.deaths import to_rates
from popdb_plugins.gapc.forecast import Forecast
from popdb_plugins.gapc.maximum_likelihood import Estimate
from popdb_plugins.gapc.predictor import Predictor
from popdb_plugins.gapc.sex_fit import SexFit
from popdb_plugins.mortality.common.likelihood import Distribution, fit_statistics


def stored_parameters(
    data: MortalityData, fits: Sequence[SexFit], forecast: Forecast, free_parameters: int | None
) -> list[Parameter]:
    """`free_parameters` is None for a fit with priors."""
    predictor, cells = fits[0].best.predictor, forecast.cells
    parameters = _terms([fit.best for fit in fits], predictor, cells)
    if any(fit.forecast is not fit.best for fit in fits):
        used = _terms([fit.forecast for fit in fits], predictor, cells)
        parameters += [replace(each, name=f"{each.name}_for_forecast") for each in used]
    walk, cohorts, names = forecast.walk, forecast.cohorts, _index_names(predictor)
    of_walk = {"drift": walk.drift, "drift_se": walk.drift_se, "innovation_sd": walk.sd}
    rates = to_rates(np.array([fit.best.surface.T for fit in fits]), forecast.link)
    fitted = np.where(cells.weights, rates, np.nan)
    distribution: Distribution = "poisson" if forecast.link == "log" else "binomial"
    return [
        *parameters,
        *(Parameter(n, v.reshape(-1, 2), terms=names, by_sex=True) for n, v in of_walk.items()),
        Parameter("cohort_constant", cohorts.constant, by_sex=True),
        Parameter("cohort_ar", cohorts.ar.T, terms=[1, 2], by_sex=True),
        Parameter("cohort_innovation_sd", cohorts.sd, by_sex=True),
        Parameter("converged", [float(fit.best.converged) for fit in fits], by_sex=True),
        data.residuals(fitted),
        *fit_statistics(data, fitted, free_parameters, distribution=distribution),
    ]


def _terms(estimates: Sequence[Estimate], predictor: Predictor, cells: Cells) -> list[Parameter]:
    terms = []
    if predictor.static_age:
        terms.append(Parameter("ax", [e.a for e in estimates], by_sex=True, ages=cells.ages))
    if predictor.bilinear:
        terms.append(Parameter("bx", [e.b[0] for e in estimates], by_sex=True, ages=cells.ages))
    for i, name in enumerate(_index_names(predictor)):
        terms.append(Parameter(name, [e.k[i] for e in estimates], by_sex=True, years=cells.years))
    gamma = np.column_stack([each.gamma for each in estimates])
    return [*terms, Parameter("gamma", gamma, terms=cells.cohorts.tolist(), by_sex=True)]


def _index_names(predictor: Predictor) -> list[str]:
    count = len(predictor.period)
    return ["kt"] if count == 1 else [f"kt{i + 1}" for i in range(count)]
