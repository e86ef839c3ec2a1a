"""One Newton step for all the parameters, without a design matrix.

A cell belongs to one age, one year and one cohort, so the information matrix is made of sums over
the table of weights. The k of different years share no cell, and are eliminated year by year. That
leaves a dense system for the ages and cohorts alone: 80 to 150 unknowns for 35 ages by 50 years.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from popdb import Floats, Ints

_SINGULAR = 1e-12
"""A squared pivot below this share of the largest information is rounding error."""


class Step(NamedTuple):
    by_age: Floats
    """[covariate, age]"""
    k: Floats
    """[term, year]"""
    gamma: Floats


@dataclass(frozen=True, eq=False)
class CohortTerm:
    position: Ints
    """[year, age]: each cell's place in gamma, or the one after the last if it has no weight."""
    loading: Floats
    """b0 [age]"""
    trends: Floats
    """[cohort, constraint]: orthonormal polynomials, to which gamma is orthogonal."""
    precision: Floats | float = 0.0
    """[cohort, cohort], if gamma has a normal prior about zero."""

    def effect(self, gamma: Floats) -> Floats:
        """[year, age]"""
        return self.loading * np.append(gamma, 0)[self.position]

    def sums(self, values: Floats) -> Floats:
        """Of [year, age], over each cohort."""
        sums = np.bincount(self.position.ravel(), values.ravel(), len(self.trends) + 1)
        return np.asarray(sums[:-1], float)


def newton_step(
    weights: Floats,
    scores: Floats,
    b: Floats,
    covariates: Floats,
    cohort: CohortTerm,
    gamma: Floats | None = None,
    curvature: Floats | None = None,
) -> Step:
    """The weighted least-squares fit of scores / weights [year, age] by

        by_age(x) . covariates(t) + b(x) . k(t) + b0(x) gamma(t - x)

    with each row of `by_age` orthogonal to those of `b`, and gamma to the cohort's trends. The
    covariates [covariate, year] are 1 for a step in a, and k1 for one in b1. That is Fisher
    scoring. `curvature` [year, age] is what the observed information adds between k1 and the last
    covariate's coefficients. `gamma` is where the step starts, if not at zero, for the prior's
    sake. Raises LinAlgError unless the information is positive definite.
    """
    (years, ages), terms, count = weights.shape, len(b), len(covariates)
    first_cohort, size = count * ages, count * ages + len(cohort.trends)
    age, year = np.arange(ages), np.arange(years)[:, None]
    column = first_cohort + cohort.position
    on_cohort = weights * cohort.loading

    # Both matrices have one more column, into which the cells without weight fall.
    information = np.zeros((size + 1, size + 1))
    weighted_b = weights[:, None] * b
    cross = np.zeros((years, terms, size + 1))
    cross[year, :, column] = (weighted_b * cohort.loading).swapaxes(1, 2)
    for i, covariate in enumerate(covariates):
        rows = i * ages + age
        cross[..., i * ages : (i + 1) * ages] = weighted_b * covariate[:, None, None]
        information[rows, column] = information[column, rows] = on_cohort * covariate[:, None]
        for j, other in enumerate(covariates):
            information[rows, j * ages + age] = (covariate * other) @ weights
    if curvature is not None:
        cross[:, 0, first_cohort - ages : first_cohort] += curvature
    cohorts = np.arange(first_cohort, size)
    information[cohorts, cohorts] = cohort.sums(on_cohort * cohort.loading)
    information[first_cohort:size, first_cohort:size] += cohort.precision
    score = np.append(covariates @ scores, cohort.sums(scores * cohort.loading))
    if gamma is not None:
        score[first_cohort:] -= np.dot(cohort.precision, gamma)

    # In terms of whitened k, each year's own information is the identity.
    whiten = np.linalg.inv(np.linalg.cholesky(weighted_b @ b.T))
    cross = (whiten @ cross[..., :size]).reshape(-1, size)
    k_score = (whiten @ (scores @ b.T)[..., None]).ravel()

    fixed = np.zeros((size, count * terms + cohort.trends.shape[1]))
    fixed[first_cohort:, count * terms :] = cohort.trends
    if count:
        basis = np.linalg.qr(b.T).Q
        for i in range(count):
            fixed[i * ages : (i + 1) * ages, i * terms : (i + 1) * terms] = basis
    reduced = information[:size, :size] - cross.T @ cross
    solved = _solve_orthogonal_to(fixed, reduced, score - k_score @ cross)
    k = (k_score - cross @ solved).reshape(years, 1, terms) @ whiten
    return Step(solved[:first_cohort].reshape(count, ages), k[:, 0].T, solved[first_cohort:])


def _solve_orthogonal_to(fixed: Floats, information: Floats, score: Floats) -> Floats:
    """The maximum of a quadratic among the vectors orthogonal to the orthonormal `fixed`."""
    scale = information.diagonal().max()
    along = information @ fixed
    along -= fixed @ (fixed.T @ along + scale * np.eye(fixed.shape[1])) / 2
    removed = along @ fixed.T
    projected = information - removed - removed.T
    if not np.linalg.cholesky(projected).diagonal().min() ** 2 > _SINGULAR * scale:
        raise np.linalg.LinAlgError("the information is not positive definite")
    return np.asarray(np.linalg.solve(projected, score - fixed @ (score @ fixed)), float)
