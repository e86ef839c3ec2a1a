"""Hyndman and Booth (2007), for fertility."""

from collections.abc import Iterator

import numpy as np

from popdb import (
    FertilityData,
    FertilityModel,
    Fit,
    Floats,
    History,
    PopdbError,
    Simulation,
    option,
)
from popdb_plugins.common.functional.box_cox import to_rates
from popdb_plugins.common.functional.decomposition import FunctionalModel
from popdb_plugins.common.functional.lambda_choice import transformed
from popdb_plugins.common.functional.shared_options import PHI, POWER, Limits, Options, Power
from popdb_plugins.common.functional.smoothed_curves import Rates
from popdb_plugins.common.small import SAMPLING_NOISE, SamplingNoise
from popdb_plugins.common.small.birth_rates import FEW_BIRTHS, SmallFertility
from popdb_plugins.common.small.counts import birth_counts

_HIGHEST_RATE = 1.0
_FEWEST_AGES = 8
_NOMINAL_WOMEN = 1e5
"""At each age, in a dataset of rates alone."""


class FunctionalFertility(Options, FertilityModel):
    """Functional data model: smooth fertility rates, as a mean and several principal components.

    The Box-Cox transform of f(x, t) is mu(x) + sum of beta(t, k) phi(x, k) + e(x, t), after each
    year is smoothed over age. Each score beta follows a time-series model, e is bootstrapped, and
    the variance is scaled to match the past one-step errors.
    """

    name = "functional"
    examples = ("functional", "functional:components=2,scores=arima,lambda=0.5")

    power: Power = option(0.2, POWER, alias="lambda")
    # Postponement must end, and a trend that outlasts it sends late fertility to impossible levels.
    phi: Limits = option((0.8, 0.8), PHI)
    sampling_noise: SamplingNoise = SAMPLING_NOISE

    def fit(self, history: History) -> Fit:
        given = history.fertility()
        data, small = self._graduate_if_few(given, history)
        fertile = _fertile_ages(data, history)
        observed = _observed(data, fertile, history)
        power, curves, chosen = transformed(observed, self.power, self, history.note)
        model = FunctionalModel.fit(curves, self, history.note)

        def at_every_age(curve: Floats) -> Floats:
            result = np.zeros((len(data.ages), curve.shape[-1]))
            result[fertile] = to_rates(curve[0], power)
            return result

        def simulate(sim: Simulation) -> Iterator[Floats]:
            factors = small.factors(sim) if small else None
            for drawn in map(at_every_age, model.simulate(sim)):
                if factors:
                    drawn *= next(factors)
                rates = drawn[fertile]
                too_high = rates > _HIGHEST_RATE
                beyond = int(np.count_nonzero(too_high | (rates == 0)))
                sim.tally("fertility rates were held between 0 and 1", beyond, rates.size)
                rates[too_high] = _HIGHEST_RATE
                yield drawn

        parameters = [*chosen, *model.parameters(), given.residuals(at_every_age(model.fitted))]
        return Fit(data.years[-1], data.ages, simulate, parameters)

    def _graduate_if_few(
        self, data: FertilityData, history: History
    ) -> tuple[FertilityData, SmallFertility | None]:
        counts = birth_counts(data)
        if counts.yearly >= FEW_BIRTHS or self.sampling_noise == "keep":
            return data, None
        small = SmallFertility.fit(data, counts, history)
        history.note(small.describe())
        return small.as_data(data), small


def _fertile_ages(data: FertilityData, history: History) -> slice:
    """Ages beyond these never had a birth, and keep a rate of 0."""
    with_births = np.flatnonzero(data.rates.any(axis=1))
    if len(with_births) < _FEWEST_AGES:
        raise PopdbError(
            f"Dataset {history.name} has births at only {len(with_births)} ages, too few for a "
            "curve. Widen years=, or use --fertility auto."
        )
    return slice(with_births[0], with_births[-1] + 1)


def _observed(data: FertilityData, fertile: slice, history: History) -> Rates:
    """The rates at those ages, for a spline with a knot every two ages."""
    ages, rates = data.ages[fertile], data.rates[None, fertile]
    if data.exposure is None:
        history.note("without the numbers of women, the smoothing takes them to be equal")
        women = np.full(rates.shape, _NOMINAL_WOMEN)
    else:
        women = data.exposure[None, fertile]
    counted = data.exposure is not None
    return Rates(ages, data.years, rates, women, counted, ages.astype(float), len(ages) // 2 + 3)
