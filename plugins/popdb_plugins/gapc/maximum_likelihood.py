"""The fit of one sex, by Newton's method.

With every b given, the likelihood is concave. With b1 estimated it has a long curved ridge, on
which k1 and gamma trade their trends. So only b1 takes the Newton step, and all else is fitted anew
to each b1 (variable projection), which follows the ridge in about ten steps.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.linalg import LinAlgError

from popdb import Floats
from popdb_plugins.gapc.cells import Cells
from popdb_plugins.gapc.deaths import Deaths
from popdb_plugins.gapc.predictor import Predictor
from popdb_plugins.gapc.scoring import CohortTerm, newton_step

_TOLERANCE = 5e-4
"""A fit ends with a whole step that changes no cell's predictor by more than this. The error that
is left is half its square."""
_BILINEAR_TOLERANCE = 1e-6
"""On the ridge, a small step can be followed by many more."""
_ITERATIONS = 60
_HALVINGS = 12
_ROUNDING = 1e-13
"""The share of the log-likelihood by which a step may seem to lower it."""


@dataclass(frozen=True, eq=False)
class Estimate:
    predictor: Predictor
    a: Floats
    """[age]; 0 in a model without it."""
    b: Floats
    """[term, age]"""
    k: Floats
    """[term, year]"""
    gamma: Floats
    cohort: CohortTerm
    converged: bool = False

    @cached_property
    def surface(self) -> Floats:
        """The predictor [year, age]. Cells without weight lack their cohort effect."""
        return self.a + self.k.T @ self.b + self.cohort.effect(self.gamma)

    def objective(self, deaths: Deaths) -> float:
        """The log-likelihood, and the log of gamma's prior if it has one, but for a constant."""
        penalty = self.gamma @ np.dot(self.cohort.precision, self.gamma) / 2
        return deaths.log_likelihood(self.surface) - float(penalty)

    def index_variance(self, deaths: Deaths) -> Floats:
        """Of the chance error in k [term, year], given the terms that the years share."""
        _, weights = deaths.derivatives(self.surface)
        information = weights[:, None] * self.b @ self.b.T
        covariance = np.linalg.pinv(information, hermitian=True)
        return np.asarray(covariance.diagonal(axis1=1, axis2=2).T, float)


def maximise(
    predictor: Predictor, cells: Cells, deaths: Deaths, near: Estimate | None = None
) -> Estimate:
    """Starts from `near`, or else from the crude rates, with an estimated b1 the same at all ages.

    Raises LinAlgError if the cells and constraints do not determine the parameters at the start.
    """
    ages, time = len(cells.ages), np.linspace(-1, 1, len(cells.cohorts))
    trends = np.linalg.qr(np.vander(time, predictor.cohort_constraints)).Q
    loading = np.broadcast_to(predictor.cohort, ages)
    cohort = CohortTerm(cells.position.T, loading, trends, cells.cohort_precision)
    given_b = partial(_fit_given_b, predictor, deaths, cohort)
    if near:
        estimate = given_b(near.b, near.surface)
    else:
        estimate = given_b(predictor.loadings(ages), deaths.crude_predictor())

    tolerance = _BILINEAR_TOLERANCE if predictor.bilinear else _TOLERANCE
    for _ in range(_ITERATIONS):
        try:
            if predictor.bilinear:
                change, along = _bilinear_step(estimate, deaths, given_b)
            else:
                change, along = _linear_step(estimate, given_b)
            if np.abs(change[deaths.exposure > 0]).max() < tolerance:
                return _identified(replace(along(1), converged=True))
        except LinAlgError:
            break
        better = _line_search(estimate, along, deaths)
        if better is None:
            break
        estimate = better
    return _identified(estimate)


Direction = tuple[Floats, Callable[[float], Estimate]]
"""A step's change in the predictor, and the estimate at any share of that step."""


def _fit_given_b(
    predictor: Predictor, deaths: Deaths, cohort: CohortTerm, b: Floats, surface: Floats
) -> Estimate:
    """One round of iteratively reweighted least squares, from the predictor `surface`."""
    scores, weights = deaths.derivatives(surface)
    constant = np.ones((int(predictor.static_age), len(surface)))
    a, k, gamma = newton_step(weights, weights * surface + scores, b, constant, cohort)
    return Estimate(predictor, a.sum(axis=0), b, k, gamma, cohort)


def _linear_step(old: Estimate, given_b: Callable[[Floats, Floats], Estimate]) -> Direction:
    new = given_b(old.b, old.surface)

    def along(share: float) -> Estimate:
        pairs = (old.a, new.a), (old.k, new.k), (old.gamma, new.gamma)
        a, k, gamma = (start + share * (end - start) for start, end in pairs)
        return replace(old, a=a, k=k, gamma=gamma)

    return new.surface - old.surface, along


def _bilinear_step(
    old: Estimate, deaths: Deaths, given_b: Callable[[Floats, Floats], Estimate]
) -> Direction:
    scores, weights = deaths.derivatives(old.surface)
    constant = np.ones((int(old.predictor.static_age), len(scores)))
    # k1 is standardised, so that the steps in a and b1 are on one scale.
    k1 = old.k[0] - old.k[0].mean() * len(constant)
    scale = np.sqrt(np.mean(k1**2)) or 1
    covariates = np.vstack([constant, k1 / scale])
    solve = partial(newton_step, weights, scores, old.b, covariates, old.cohort, old.gamma)
    try:
        step = solve(curvature=-scores / scale)
    except LinAlgError:
        # Far from the maximum, only the expected information is positive definite.
        step = solve()
    change = covariates.T @ step.by_age + step.k.T @ old.b + old.cohort.effect(step.gamma)

    def along(share: float) -> Estimate:
        b1 = old.b[0] + share * step.by_age[-1] / scale
        return given_b(np.vstack([b1, old.b[1:]]), old.surface + share * change)

    return change, along


def _line_search(
    old: Estimate, along: Callable[[float], Estimate], deaths: Deaths
) -> Estimate | None:
    """The first of the whole step, half of it, and so on, that does not lower the objective."""
    before = old.objective(deaths)
    for halvings in range(_HALVINGS):
        try:
            new = along(0.5**halvings)
        except LinAlgError:
            continue
        if new.objective(deaths) >= before - _ROUNDING * abs(before):
            return new
    return None


def _identified(estimate: Estimate) -> Estimate:
    """The same rates, with the usual constraints on b1 and k. Those on gamma hold throughout."""
    a, b, k = estimate.a, estimate.b.copy(), estimate.k.copy()
    if estimate.predictor.bilinear:
        total = b[0].sum()
        b[0], k[0] = b[0] / total, k[0] * total
    if estimate.predictor.static_age:
        a, k = a + k.mean(axis=1) @ b, k - k.mean(axis=1, keepdims=True)
    return replace(estimate, a=a, b=b, k=k)
