"""The Heligman-Pollard curve, and its fit to each year and sex.

    childhood = A^((x + B)^C)     hump = D exp(-E log(x / F)^2)     old = G H^x

    odds       q / (1 - q) = childhood + hump + old
    logistic   q = childhood + hump + old / (1 + old)
    gompertz   q = childhood + hump + old

CurveFits are handled as the logs of their parameters, [parameter, ...], with G replaced by
G H^70. G alone is the level at age 0, and would swing against every change in H.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from popdb import Floats, Ints, MortalityData, PopdbError
from popdb_plugins.common.estimation.least_squares import CurveFits, fit_curves

Form: TypeAlias = Literal["odds", "logistic", "gompertz"]
Loss: TypeAlias = Literal["log", "relative", "poisson", "negative-binomial"]

NAMES = ("A", "B", "C", "D", "E", "F", "G70", "H")
A, B, C, D, E, F, G70, H = range(len(NAMES))
LIMITS = np.log(
    [(1e-6, 0.5), (1e-4, 1), (0.02, 1), (1e-5, 0.1), (1, 60), (15, 35), (1e-4, 1), (1.02, 1.25)]
)
"""The lower and upper limit of each log parameter."""
_PIVOT = 70
"""The age at which the level of the old-age term is taken."""
_HUMPS = ((20, 15), (24, 4), (33, 2))
"""Starting values of F and E: the loss often has one minimum for a narrow hump, one for a wide."""
_MISFIT = 0.1
"""In the negative binomial loss, the relative error of the curve where deaths are plentiful."""
_ENOUGH_DEATHS = 10
"""The expected deaths from which an age counts in judging the fit."""


@dataclass(frozen=True)
class Law:
    """One form of the curve."""

    form: Form
    is_rate: bool
    """Whether it gives the death rate m, and not the probability q = m / (1 + m / 2)."""
    fits_infants: bool
    """If not, B is 0, and the curve says nothing of age 0."""

    def young(self, logs: Floats, ages: Ints) -> Floats:
        """The childhood term and the hump [age, n], for log parameters [parameter, n]."""
        x, p = ages[:, None], np.exp(logs)
        log_age = np.log(np.maximum(x, 1e-100))
        power = np.exp(p[C] * (np.log(x + p[B]) if self.fits_infants else log_age))
        # The floor gives a hump of 0 at age 0 without the slow arithmetic of an underflow.
        hump = np.exp(np.maximum(logs[D] - p[E] * (log_age - logs[F]) ** 2, -100))
        childhood = np.exp(logs[A] * power)
        return childhood + hump

    def curve(self, logs: Floats, ages: Ints, ceiling: Floats | float = np.inf) -> Floats:
        """Values [age, n], with the two young terms together at most `ceiling`."""
        old = np.exp(logs[G70] + logs[H] * (ages[:, None] - _PIVOT))
        values = np.minimum(self.young(logs, ages), ceiling)
        values += old / (1 + old) if self.form == "logistic" else old
        return values / (1 + values) if self.form == "odds" else values

    def to_rates(self, values: Floats) -> Floats:
        return values if self.is_rate else values / (1 - np.minimum(values, 1.9) / 2)

    def from_rates(self, rates: Floats) -> Floats:
        return rates if self.is_rate else rates / (1 + rates / 2)

    def published(self, logs: Floats) -> dict[str, Floats]:
        """The parameters as the formula has them."""
        values = dict(zip(NAMES, np.exp(logs), strict=True))
        values["G"] = values.pop("G70") / values["H"] ** _PIVOT
        if not self.fits_infants:
            values["B"] = np.zeros_like(values["B"])
        return values


@dataclass(frozen=True)
class Observed:
    """One sex at the ages to fit, as [age, year]. The rates are positive where they are `known`."""

    ages: Ints
    rates: Floats
    known: Floats
    deaths: Floats | None
    exposure: Floats | None


def observed(data: MortalityData, ages: Ints, average: int, filled: bool) -> list[Observed]:
    """Each sex's rates as a moving average over `average` ages; zeros are `filled`, or left out.

    The window narrows towards the ends, where a lopsided one would be biased. Infants stay apart.
    """
    reach = np.minimum(np.minimum(ages - 1, data.ages[-2] - ages), average // 2).clip(0)
    window = (np.abs(ages[:, None] - data.ages) <= reach[:, None]).astype(float)

    def averaged(values: Floats) -> Floats:
        return window @ np.nan_to_num(values) / np.maximum(window @ np.isfinite(values), 1)

    rates, at_risk = averaged(data.rates), np.isfinite(data.rates[:, ages])
    if filled and (rates[at_risk] == 0).any():
        rates = np.where(rates > 0, rates, averaged(np.exp(data.log_rates())))
    known = at_risk & (rates > 0)
    if known.sum(axis=1).min() < 2 * len(NAMES):
        raise PopdbError(
            f"Some year has deaths at under {2 * len(NAMES)} of the fitted ages, too few for a "
            "curve. Widen ages=, or fit a larger population with data=NAME."
        )
    return [
        Observed(
            ages,
            np.where(known[sex], rates[sex], 1),
            known[sex].astype(float),
            None if data.deaths is None else data.deaths[sex, ages],
            None if data.exposure is None else data.exposure[sex, ages],
        )
        for sex in range(len(rates))
    ]


def fit_law(law: Law, data: Observed, loss: Loss, given_e: float | None = None) -> CurveFits:
    """Each year's log parameters, within `LIMITS`."""
    limits = LIMITS.copy()
    if not law.fits_infants:
        limits[B] = 0
    if given_e is not None:
        limits[E] = np.log(given_e)
    return fit_curves(_residuals(law, data, loss), _starts(law, data), limits)


def systematic_error(data: Observed, fitted: Floats) -> Floats:
    """Each year's root mean square error in the log rates, less what chance would give."""
    errors, counted = np.log(data.rates / fitted) ** 2, data.known
    if data.exposure is not None:
        expected = fitted * data.exposure
        errors = errors - 1 / np.maximum(expected, _ENOUGH_DEATHS)
        counted = np.where(expected >= _ENOUGH_DEATHS, counted, 0)
    return np.sqrt(np.maximum((errors * counted).sum(0) / np.maximum(counted.sum(0), 1), 0))


def _residuals(law: Law, data: Observed, loss: Loss) -> Callable[[Floats, Ints], Floats]:
    values = law.from_rates(data.rates)

    def of_ratios(logs: Floats, years: Ints) -> Floats:
        ratio = law.curve(logs, data.ages) / values[:, years]
        return ((np.log(ratio) if loss == "log" else 1 - ratio) * data.known[:, years]).T

    def of_deviance(logs: Floats, years: Ints) -> Floats:
        assert data.deaths is not None and data.exposure is not None
        deaths = data.deaths[:, years]
        expected = law.to_rates(law.curve(logs, data.ages)) * data.exposure[:, years] + 1e-100
        excess, size = deaths - expected, _MISFIT**-2
        rest = excess
        if loss == "negative-binomial":
            rest = (deaths + size) * np.log1p(excess / (expected + size))
        deviance = 2 * (deaths * np.log(np.maximum(deaths, 1e-100) / expected) - rest)
        return (np.sign(excess) * np.sqrt(np.maximum(deviance, 0))).T

    return of_ratios if loss in ("log", "relative") else of_deviance


def _starts(law: Law, data: Observed) -> Floats:
    """[start, parameter, year]: each term's level from the ages at which it prevails."""

    def log_level(age: float, width: float) -> Floats:
        weights = np.exp(-np.abs(data.ages[:, None] - age) / width) * data.known
        return (weights * np.log(law.from_rates(data.rates))).sum(axis=0) / weights.sum(axis=0)

    start = np.empty((len(_HUMPS), len(NAMES), data.rates.shape[1]))
    start[:, [B, C, H]] = np.log([[0.02], [0.11], [1.1]])
    start[:, A], start[:, G70] = log_level(1.5, 0.7), log_level(_PIVOT, 3)
    start[:, D] = log_level(22, 2) - 0.5
    start[:, [F, E]] = np.log(_HUMPS)[..., None]
    return start
