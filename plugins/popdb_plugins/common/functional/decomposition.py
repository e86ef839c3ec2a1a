"""s(x, t) = mu(x) + sum of beta(t, k) phi(x, k) + e(x, t), and its simulation (sections 3-4)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from popdb import Floats, Parameter, Simulation
from popdb.stats import Arma
from popdb_plugins.common.functional.resampling import add_drawn_years
from popdb_plugins.common.functional.score_series import Method, Scores
from popdb_plugins.common.functional.shared_options import Options
from popdb_plugins.common.functional.smoothed_curves import Curves


def principal_components(
    centred: Floats, weights: Floats, count: int
) -> tuple[Floats, Floats, Floats]:
    """For curves [..., age, year]: the basis [..., age, k], of unit length and with a positive
    sum; the scores [..., k, year]; and each component's share of the variance [..., k]."""
    left, singular, _ = np.linalg.svd(centred * np.sqrt(weights), full_matrices=False)
    basis = left[..., :count]
    basis = basis * np.where(basis.sum(axis=-2, keepdims=True) < 0, -1, 1)
    total = np.maximum((singular**2).sum(axis=-1, keepdims=True), 1e-300)
    return basis, basis.mT @ centred, singular[..., :count] ** 2 / total


@dataclass(frozen=True)
class Part:
    """The components of each sex's curves, or of the sexes' product, or of their ratio."""

    prefix: str
    mixing: Floats
    """[sex, surface]: how each of the part's surfaces enters each sex's curve."""
    basis: Floats
    scores: Floats
    shares: Floats
    series: Scores

    @property
    def loadings(self) -> Floats:
        """[sex, age, series]: the change in the curves for a unit of each score."""
        loadings = np.einsum("sc,cak->sack", self.mixing, self.basis)
        return loadings.reshape(*loadings.shape[:2], -1)


@dataclass(frozen=True)
class FunctionalModel:
    """Arrays are [sex, age, ...], on the transformed scale."""

    curves: Curves
    options: Options
    weights: Floats
    mean: Floats
    parts: list[Part]

    @classmethod
    def fit(
        cls,
        curves: Curves,
        options: Options,
        note: Callable[[str], None],
        coherent: bool = False,
        correlated: bool = False,
    ) -> Self:
        weights = (1 - options.decay) ** (curves.years[-1] - curves.years)
        weights /= weights.sum()
        mean = curves.smooth @ weights
        centred = curves.smooth - mean[..., None]
        count = min(options.components, len(curves.years) - 2, len(curves.ages))
        if count < options.components:
            note(f"the years and ages allow only {count} components")

        def part(prefix: str, mixing: Floats, method: Method) -> Part:
            surfaces = np.tensordot(np.linalg.pinv(mixing), centred, 1)
            basis, scores, shares = principal_components(surfaces, weights, count)
            series = Scores.fit(
                curves.years, np.vstack(list(scores)), method, options.horizon, options.phi
            )
            if isinstance(series.process, Arma) and not series.process.converged:
                note("the ARIMA fit of a score did not converge")
            series = series.with_correlation(len(scores) if correlated else 1)
            return Part(prefix, mixing, basis, scores, shares, series)

        if not coherent:
            parts = [part("", np.eye(len(mean)), options.scores)]
        else:
            # On the log scale, these are the geometric mean and the root of men's over women's.
            parts = [
                part("product_", np.array([[1.0], [1.0]]), options.scores),
                part("ratio_", np.array([[-1.0], [1.0]]), "stationary"),
            ]
        return cls(curves, options, weights, mean, parts)

    @property
    def loadings(self) -> Floats:
        return np.concatenate([part.loadings for part in self.parts], axis=-1)

    @property
    def fitted(self) -> Floats:
        scores = np.vstack([surface for part in self.parts for surface in part.scores])
        return self.mean[..., None] + self.loadings @ scores

    @property
    def errors(self) -> Floats:
        """e(x, t): what the components leave of the smooth curves."""
        return self.curves.smooth - self.fitted

    @property
    def mean_variance(self) -> Floats:
        return self.curves.smooth_variance @ self.weights**2

    def variances(self) -> tuple[Floats, Floats]:
        """The model's one-step variance V (equation 2), and W, that of its actual errors."""
        sd = np.concatenate([part.series.process.sd for part in self.parts])
        model = self.mean_variance + self.loadings**2 @ sd**2 + self.errors**2 @ self.weights
        residuals = np.vstack([part.series.residuals for part in self.parts])
        # The first year, or the first two, have no past to be forecast from.
        known = np.isfinite(residuals).all(axis=0) & (self.curves.years > self.curves.years[0])
        one_step_errors = self.loadings @ residuals[:, known] + self.errors[..., known]
        return model, np.average(one_step_errors**2, axis=-1, weights=self.weights[known])

    def adjustment(self) -> Floats:
        """The root of W / V (equation 3), which scales every departure from the point forecast."""
        if not self.options.adjust_variance:
            return np.ones(self.mean.shape)
        model, actual = self.variances()
        if len(self.parts) > 1:
            # A factor for each sex would let the product's wandering pull the sexes apart.
            model[:], actual[:] = model.sum(axis=0), actual.sum(axis=0)
        return np.sqrt(actual / np.maximum(model, 1e-300))

    def expected(self, steps: int) -> Floats:
        """The point forecast [step, sex, age] (equation 1)."""
        return self.mean + np.einsum("saj,tj->tsa", self.loadings, self._expected_scores(steps))

    def _expected_scores(self, steps: int) -> Floats:
        return np.hstack([part.series.expected(steps) for part in self.parts])

    def simulate(self, sim: Simulation) -> Iterator[Floats]:
        """Curves [sex, age, path]: simulated scores, the error of the mean, and a past year's e."""
        steps, uncertain = len(sim.years), self.options.parameter_uncertainty
        scores = [part.series.iterate(steps, sim.paths, sim.rng, uncertain) for part in self.parts]
        centres = self._expected_scores(steps)[..., None]
        scale = self.adjustment()[..., None]
        loadings = scale * np.dstack([self.loadings, np.sqrt(self.mean_variance)])
        errors = scale * self.errors
        mean_error = sim.stream("mean").standard_normal(sim.paths)
        bootstrap = sim.stream("errors")
        for expected, centre, *own in zip(self.expected(steps), centres, *scores, strict=True):
            departures = np.vstack([*own, mean_error])
            departures[:-1] -= centre
            curves = loadings @ departures
            add_drawn_years(curves, errors + expected[..., None], self.weights, bootstrap)
            yield curves

    def parameters(self) -> list[Parameter]:
        ages, years = self.curves.ages, self.curves.years

        def stored(name: str, values: Floats, **axes: Any) -> Parameter:
            """From values [surface, ...], where two surfaces are the sexes."""
            if len(values) == 1:
                return Parameter(name, values[0], **axes)
            ordered = values.swapaxes(0, 1) if "terms" in axes else values
            return Parameter(name, ordered, by_sex=True, **axes)

        observation_sd = np.sqrt(self.curves.observation_variance)
        found = [
            stored("mean", self.mean, ages=ages),
            stored("smoothed", self.curves.smooth, ages=ages, years=years),
            stored("observation_sd", observation_sd, ages=ages, years=years),
            stored("variance_adjustment", self.adjustment() ** 2, ages=ages),
        ]
        for part in self.parts:
            terms = range(1, part.shares.shape[1] + 1)
            each = {"variance_share": part.shares, "innovation_sd": part.series.process.sd}
            found += [
                stored(part.prefix + "basis", part.basis.mT, terms=terms, ages=ages),
                stored(part.prefix + "score", part.scores, terms=terms, years=years),
                *(
                    stored(part.prefix + name, values.reshape(part.shares.shape), terms=terms)
                    for name, values in (each | part.series.estimates).items()
                ),
            ]
        return found
