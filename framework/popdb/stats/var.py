"""The vector autoregression, with optional restrictions, weights and targets.

statsmodels' VAR has none of those, and allows no holes in the years.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from popdb.arrays import Bools, Floats, Ints
from popdb.errors import PopdbError
from popdb.stats.time_series import (
    Process,
    covariance_root,
    on_every_year,
    shocks,
    spectral_radius,
    truncated_draws,
)


@dataclass(frozen=True)
class Var(Process):
    """y(t) = c + A1 y(t - 1) + ... + Ap y(t - p) + e(t), with e normal and correlated.

    `coefficients` has a row for each equation: c, then the row of A1, then that of A2, and so on.
    """

    coefficients: Floats
    covariance: Floats
    coefficient_covariance: Floats
    """Of the flattened coefficients; zero for those that were not estimated."""
    _recent: Floats
    """The last p values, the latest first, as one vector. Those in a hole are predicted."""
    residuals: Floats
    """[series, year], for the years whose lags are known."""
    origin: Floats | None = None
    """If y is the yearly change in the series, their last values. Forecasts are then of those."""
    shifts: Sequence[Floats] = field(default=())
    """What `aimed` adds to c in each step; the last applies from then on."""
    largest_root: float = 1
    """Raise it where a root near 1 carries a trend, or the faster half of the paths is cut off."""

    @classmethod
    def fit(
        cls,
        years: Ints,
        values: ArrayLike,
        p: int = 1,
        *,
        differences: bool = False,
        given: ArrayLike | None = None,
        value_covariance: Floats | None = None,
        significance: float = 1,
    ) -> Self:
        """Estimate by least squares, on the years whose lags are known.

        `given` is shaped like `coefficients`, with NaN for those to estimate: a 0 drops a term.
        If the values are estimates, with `value_covariance` [series, series, year], each year is
        weighted by the inverse of that (for a difference, of the sum of its two years').
        Terms of one series on another are dropped, the weakest of each equation first, until all
        are significant at the level `significance`.
        """
        levels = on_every_year(years, values, p + 3, f"A VAR({p}) process")
        series = np.diff(levels) if differences else levels
        count, length = series.shape
        lags = [series[:, p - lag : length - lag] for lag in range(1, p + 1)]
        design = np.vstack([np.ones(length - p), *lags]).T
        known = np.isfinite(design).all(axis=1) & np.isfinite(series[:, p:]).all(axis=0)
        design, targets = design[known], series[:, p:][:, known]
        fixed = np.full((count, design.shape[1]), np.nan if given is None else given, float)
        if differences and len(design):
            # A change that is the same every year cannot be told from the constant.
            steady = design.std(axis=0) < 1e-3 * np.abs(design.mean(axis=0))
            steady[0] = False
            fixed[np.isnan(fixed) & steady] = 0
        cross = np.zeros(fixed.shape, bool)  # the terms of one series on another
        cross[:, 1:] = np.tile(~np.eye(count, dtype=bool), p)
        if significance < 1 and len(design) < 2 * np.isnan(fixed).sum(axis=1).max():
            # So few years cannot test so many terms.
            fixed[cross & np.isnan(fixed)] = 0
        needed = np.isnan(fixed).sum(axis=1).max() + 2
        if len(design) < needed:
            lost = p + 1 if differences else p
            raise PopdbError(
                f"A VAR({p}) process of {count} series needs {needed + lost} years in "
                "a row. Widen years= or exclude fewer years."
            )
        weights: NDArray[Any] = np.broadcast_to(np.eye(count), (len(design), count, count))
        if value_covariance is not None:
            errors = on_every_year(years, value_covariance.reshape(count**2, -1), 0, "Weighting")
            errors = errors[:, 1:] + errors[:, :-1] if differences else errors
            weights = np.linalg.inv(errors[:, p:][:, known].T.reshape(-1, count, count))

        coefficients, covariance, joint = _backward_elimination(
            design, targets, fixed, weights, cross, significance
        )
        residuals = targets - coefficients @ design.T
        origin = levels[:, -1] if differences else None
        return cls(
            coefficients, covariance, joint, _recent(series, coefficients), residuals, origin
        )

    @property
    def standard_errors(self) -> Floats:
        variances = np.maximum(np.diag(self.coefficient_covariance), 0)
        return np.sqrt(variances).reshape(self.coefficients.shape)

    @property
    def radius(self) -> float:
        """The largest root in modulus: the process is stationary below 1, explosive above."""
        return float(spectral_radius(self.coefficients[:, 1:]))

    def damped(self, radius: float) -> Self:
        """With all roots shrunk in proportion, if that is needed to bring them within `radius`."""
        count = len(self.coefficients)
        lag = (np.arange(self.coefficients.shape[1]) + count - 1) // count
        factor = radius / max(self.radius, radius)
        return replace(self, coefficients=self.coefficients * factor**lag)

    def expected(self, steps: int) -> Floats:
        """The forecast [step, series] without shocks."""
        no_shocks = np.zeros((steps, len(self.coefficients), 1))
        return np.array(list(self._run(self.coefficients[..., None], no_shocks)))[..., 0]

    def aimed(self, targets: Sequence[Mapping[int, float]]) -> Self:
        """With the constants changed so that `expected` meets each series' {steps ahead: value}.

        A series' constant changes at the start and after each of its targets but the last.
        """
        aims = [(step - 1, row) for row, each in enumerate(targets) for step in sorted(each)]
        if not aims:
            return self
        steps, rows = np.transpose(aims)
        if steps.min() < 0:
            raise ValueError("a target must be at least one step ahead")
        changes = np.zeros((len(aims), steps.max() + 1, len(targets)))
        for change, step, row in zip(changes, steps, rows, strict=True):
            previous_target = steps[(rows == row) & (steps < step)].max(initial=-1)
            change[previous_target + 1 :, row] = 1

        def reached(shifts: Floats) -> Floats:
            return replace(self, shifts=list(shifts)).expected(len(shifts))[steps, rows]

        # The forecast is linear in the constants.
        baseline = reached(np.zeros_like(changes[0]))
        effects = np.column_stack([reached(change) - baseline for change in changes])
        wanted = np.array([targets[row][step + 1] for step, row in aims])
        sizes = np.linalg.solve(effects, wanted - baseline)
        return replace(self, shifts=list(np.tensordot(sizes, changes, 1)))

    def iterate(
        self, steps: int, paths: int, rng: np.random.Generator, parameter_uncertainty: bool = True
    ) -> Iterator[Floats]:
        """Drawn coefficients have no root beyond `largest_root`, or beyond the estimates' own."""
        for_parameters, for_shocks = rng.spawn(2)
        root = covariance_root(self.coefficient_covariance)
        limit = max(self.radius, self.largest_root)

        def draw(count: int) -> Floats:
            errors = for_parameters.standard_normal((count, len(root))) @ root.T
            return self.coefficients + errors.reshape(count, *self.coefficients.shape)

        def stable(drawn: Floats) -> Bools:
            return spectral_radius(drawn[:, :, 1:]) <= limit

        drawn = np.broadcast_to(self.coefficients, (paths, *self.coefficients.shape))
        if parameter_uncertainty:
            drawn = truncated_draws(draw, stable, self.coefficients, paths)
        errors = shocks(for_shocks, self.covariance, steps, paths)
        return self._run(np.ascontiguousarray(drawn.transpose(1, 2, 0)), errors)

    def _run(self, coefficients: Floats, errors: Iterable[Floats]) -> Iterator[Floats]:
        past = np.repeat(self._recent[:, None], coefficients.shape[-1], axis=1)
        level = None if self.origin is None else self.origin[:, None]
        for step, error in enumerate(errors):
            values = error + coefficients[:, 0] + np.einsum("ijn,jn->in", coefficients[:, 1:], past)
            if self.shifts:
                values += self.shifts[min(step, len(self.shifts) - 1)][:, None]
            past = np.vstack([values, past])[: len(past)]
            if level is not None:
                level = level + values
            yield values if level is None else level.copy()


def _backward_elimination(
    design: Floats,
    targets: Floats,
    fixed: Floats,
    weights: Floats,
    optional: Bools,
    significance: float,
) -> tuple[Floats, Floats, Floats]:
    """As `_least_squares`, without those of the `optional` terms that are not significant."""
    fixed = fixed.copy()
    while True:
        coefficients, covariance, joint = _least_squares(design, targets, fixed, weights)
        tested = optional & np.isnan(fixed)
        if significance >= 1 or not tested.any():
            return coefficients, covariance, joint
        degrees_of_freedom = len(design) - np.isnan(fixed).sum(axis=1)
        p_values = np.where(tested, _p_values(coefficients, joint, degrees_of_freedom), 0)
        equations = np.flatnonzero(p_values.max(axis=1) > significance)
        if not len(equations):
            return coefficients, covariance, joint
        fixed[equations, p_values[equations].argmax(axis=1)] = 0


def _least_squares(
    design: Floats, targets: Floats, fixed: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """The coefficients, the innovations' covariance, and that of the flattened coefficients.

    Minimises the sum of e' W e over the years, for weights W [year, series, series].
    """
    rows, columns = np.nonzero(np.isnan(fixed))
    coefficients = np.nan_to_num(fixed)
    count, years = targets.shape
    regressors = np.eye(count)[:, rows] * design[:, None, columns]  # [year, series, coefficient]
    whitening = np.linalg.cholesky(weights).transpose(0, 2, 1)
    stacked = (whitening @ regressors).reshape(years * count, len(rows))
    # Columns of unit length, so that a series with small changes is not taken for a constant one.
    size = np.linalg.norm(stacked, axis=0)
    size[size == 0] = 1
    inverse = (np.linalg.pinv(stacked / size) / size[:, None]).reshape(len(rows), years, count)
    influence = np.einsum("kti,tij->ktj", inverse, whitening)
    unexplained = targets - coefficients @ design.T
    coefficients[rows, columns] = np.einsum("kti,it->k", influence, unexplained)

    # Weights say how precise a year is, so errors are compared on the weighted scale.
    precision = 1 / np.einsum("tii->it", np.linalg.inv(weights))
    year_weights = np.sqrt(precision / precision.mean(axis=1, keepdims=True))
    errors = (targets - coefficients @ design.T) * year_weights
    degrees_of_freedom = years - np.isnan(fixed).sum(axis=1)
    covariance = errors @ errors.T / np.sqrt(np.outer(degrees_of_freedom, degrees_of_freedom))
    scaled_influence = influence / year_weights.T
    joint, free = np.zeros((fixed.size, fixed.size)), np.flatnonzero(np.isnan(fixed))
    joint[np.ix_(free, free)] = np.tensordot(
        scaled_influence @ covariance, scaled_influence, ([1, 2], [1, 2])
    )
    return coefficients, covariance, joint


def _p_values(coefficients: Floats, joint: Floats, degrees_of_freedom: Ints) -> Floats:
    from scipy.special import stdtr

    errors = np.sqrt(np.maximum(np.diag(joint), 1e-200)).reshape(coefficients.shape)
    return 2 * stdtr(degrees_of_freedom[:, None], -np.abs(coefficients) / errors)


def _recent(series: Floats, coefficients: Floats) -> Floats:
    """The state after the last year, carried across holes by the process's own predictions."""
    past = np.full(coefficients.shape[1] - 1, np.nan)
    for values in series.T:
        if np.isnan(values).any():
            values = coefficients[:, 0] + coefficients[:, 1:] @ past
        past = np.concatenate([values, past])[: len(past)]
    return past
