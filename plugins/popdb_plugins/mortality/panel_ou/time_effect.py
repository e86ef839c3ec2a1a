"""The panel model's time effect: an Ornstein-Uhlenbeck process in yearly steps, for each sex."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from popdb import Floats, Ints, Parameter

_REVERTING = (0.02, 1.98)
"""Limits for an estimated r. The process returns to its mean only for r between 0 and 2."""


@dataclass(frozen=True, eq=False)
class TimeEffect:
    """u(t + 1) = u(t) + r (s - u(t)) + eta(t). Arrays are [sex]; `_se` marks a standard error."""

    last: Floats
    mean: Floats
    mean_se: Floats
    reversion: Floats
    reversion_se: Floats
    innovation_sd: Floats
    innovation_sd_se: Floats
    correlation: float

    @classmethod
    def fit(cls, years: Ints, u: Floats, given: Floats, note: Callable[[str], None]) -> Self:
        """The paper's estimators: the mean for s, and least squares for r where `given` is NaN."""
        mean = u.mean(axis=1)
        pairs = np.flatnonzero(np.diff(years) == 1)
        gap, change = mean[:, None] - u[:, pairs], u[:, pairs + 1] - u[:, pairs]
        squares = (gap**2).sum(axis=1)
        # A time effect that never moves says nothing of r, and any value gives the same paths.
        estimated = np.isnan(given) & (squares > 1e-20)
        squares = np.maximum(squares, 1e-20)
        slope = (gap * change).sum(axis=1) / squares
        r = np.where(estimated, np.clip(slope, *_REVERTING), np.nan_to_num(given, nan=1))
        if (estimated & (r != slope)).any():
            note(f"the time effect does not revert, so r is limited to {_REVERTING}")
        eta = change - r[:, None] * gap
        freedom = len(pairs) - 1
        sd = np.sqrt((eta**2).sum(axis=1) / freedom)
        correlation = eta[0] @ eta[1] / max(freedom * sd.prod(), 1e-300)
        # However slow the reversion, a mean is no less certain than a single value.
        mean_se = np.minimum(sd / np.maximum(r, 1e-9) / np.sqrt(len(years)), u.std(axis=1, ddof=1))
        return cls(
            last=u[:, -1],
            mean=mean,
            mean_se=mean_se,
            reversion=r,
            reversion_se=np.where(estimated, sd / np.sqrt(squares), 0),
            innovation_sd=sd,
            innovation_sd_se=sd / np.sqrt(2 * freedom),
            correlation=float(np.clip(correlation, -1, 1)),
        )

    def constant(self) -> Self:
        """The process that stays at its mean."""
        zero = np.zeros(2)
        return replace(
            self, last=self.mean, mean_se=zero, innovation_sd=zero, innovation_sd_se=zero
        )

    def simulate(
        self, steps: int, paths: int, rng: np.random.Generator, parameter_uncertainty: bool
    ) -> Floats:
        """[step, sex, path]. The sexes' estimation errors are correlated as their shocks are."""
        draws = rng.standard_normal((3 + steps, 2, paths))
        draws[:, 1] *= np.sqrt(1 - self.correlation**2)
        draws[:, 1] += self.correlation * draws[:, 0]
        errors, index = draws[:3], draws[3:]
        if not parameter_uncertainty:
            errors = np.zeros(errors.shape)
        s = self.mean[:, None] + self.mean_se[:, None] * errors[0]
        r = self.reversion[:, None] + self.reversion_se[:, None] * errors[1]
        # Draws that would explode are reflected back between 0 and 2.
        r = np.abs((r + 2) % 4 - 2)
        index *= np.abs(self.innovation_sd[:, None] + self.innovation_sd_se[:, None] * errors[2])
        u = self.last[:, None]
        for step in index:
            step += u + r * (s - u)
            u = step
        return index

    def parameters(self) -> list[Parameter]:
        return [
            Parameter("mean", self.mean, by_sex=True),
            Parameter("mean_se", self.mean_se, by_sex=True),
            Parameter("reversion", self.reversion, by_sex=True),
            Parameter("reversion_se", self.reversion_se, by_sex=True),
            Parameter("innovation_sd", self.innovation_sd, by_sex=True),
            Parameter("innovation_sd_se", self.innovation_sd_se, by_sex=True),
            Parameter("correlation", self.correlation),
        ]
