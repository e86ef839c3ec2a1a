"""A small population, whose deaths are too few for a free effect in every cohort.

Fitted freely, the cohort effects would hold little but chance and the model's misfit over age. So
they have an AR(1) prior, which also forecasts them.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from popdb import Floats
from popdb_plugins.common.small.death_rates import SmallMortality
from popdb_plugins.common.small.posterior import age_coefficients
from popdb_plugins.gapc.cells import Cells
from popdb_plugins.gapc.cohort_process import CohortProcess
from popdb_plugins.gapc.deaths import Deaths, Link
from popdb_plugins.gapc.predictor import Predictor
from popdb_plugins.gapc.sex_fit import SexFit, fit_sexes

PRIOR_ON_COHORTS = "the cohort effects follow an AR(1), and are drawn toward zero"

_COHORT_SD = 0.04
"""Of the prior of a cohort's effect on the log rate."""
_COHORT_CORRELATION = 0.9
"""Between one birth year and the next."""


def fit_graduated(
    small: SmallMortality,
    predictor: Predictor,
    cells: Cells,
    link: Link,
    note: Callable[[str], None],
) -> list[SexFit]:
    """The age and period terms are fitted to the graduated rates. gamma is the posterior mode,
    given the deaths that those rates would cause."""
    rates, large = small.rates[:, cells.ages], small.counts.large_exposure()[:, cells.ages]
    without_cohorts = replace(predictor, cohort_constraints=len(cells.cohorts))
    graduated = Deaths.by_sex(rates * large, large, cells, predictor, link, note)
    estimates = [fit.best for fit in fit_sexes(without_cohorts, cells, graduated, note)]

    deaths, exposure = (each[:, cells.ages] for each in small.counts)
    actual, expected = _by_cohort(deaths, cells), _by_cohort(exposure * rates, cells)
    prior = np.asarray(np.kron(np.eye(2), _prior_covariance(predictor, cells)), float)
    gamma, _ = age_coefficients(actual, expected, prior, predictor.cohort)
    estimates = [replace(each, gamma=own) for each, own in zip(estimates, gamma, strict=True)]
    return [SexFit(each, each) for each in estimates]


def prior_precision(predictor: Predictor, cells: Cells) -> Floats:
    return np.asarray(np.linalg.inv(_prior_covariance(predictor, cells)), float)


def _prior_covariance(predictor: Predictor, cells: Cells) -> Floats:
    distance = np.abs(cells.cohorts[:, None] - cells.cohorts)
    return _prior_sd(predictor) ** 2 * _COHORT_CORRELATION**distance


def prior_process(predictor: Predictor, gamma: Floats) -> CohortProcess:
    return CohortProcess(
        gamma,
        constant=np.zeros(2),
        constant_se=np.zeros(2),
        ar=np.tile([_COHORT_CORRELATION, 0], (2, 1)),
        sd=np.full(2, _prior_sd(predictor) * np.sqrt(1 - _COHORT_CORRELATION**2)),
    )


def _prior_sd(predictor: Predictor) -> float:
    return _COHORT_SD / float(np.sqrt(np.mean(np.square(predictor.cohort))))


def _by_cohort(counts: Floats, cells: Cells) -> Floats:
    """From [sex, age, year] to [sex, cohort, age], with 0 where a cohort was not seen."""
    result = np.zeros((2, len(cells.cohorts) + 1, len(cells.ages)))
    result[:, cells.position, np.arange(len(cells.ages))[:, None]] = counts
    return result[:, :-1]
