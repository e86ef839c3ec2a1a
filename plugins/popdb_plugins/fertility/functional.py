"""Hyndman and Booth (2007), for fertility."""

from collections.abc import Iterator

import numpy as np

from popdb import FertilityModel, Fit, Floats, History, PopdbError, Simulation, option
from popdb_plugins.common.functional.decomposition import FunctionalModel
from popdb_plugins.common.functional.lambda_choice import transformed
from popdb_plugins.common.functional.shared_options import PHI, POWER, Limits, Options, Power
from popdb_plugins.common.functional.smoothed_curves import Rates, to_rates
from popdb_plugins.common.small import SAMPLING_NOISE, SamplingNoise
from popdb_plugins.common.small.birth_rates import FEW_BIRTHS, SmallFertility
from popdb_plugins.common.small.counts import birth_counts

_HIGHEST_RATE = 1.0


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
        data = given = history.fertility()
        counts, small = birth_counts(given), None
        if counts.yearly < FEW_BIRTHS and self.sampling_noise == "remove":
            small = SmallFertility.fit(given, counts, history)
            history.note(small.describe())
            data = small.as_data(given)
        fertile = np.flatnonzero(data.rates.any(axis=1))
        if len(fertile) < 8:
            raise PopdbError(
                f"Dataset {history.name} has births at only {len(fertile)} ages, too few for a "
                "curve. Widen years=, or use --fertility auto."
            )
        # Ages beyond these never had a birth, and keep a rate of 0.
        kept = np.s_[fertile[0] : fertile[-1] + 1]
        ages, rates = data.ages[kept], data.rates[None, kept]
        if data.exposure is None:
            history.note("without the numbers of women, the smoothing takes them to be equal")
        women = np.full(rates.shape, 1e5) if data.exposure is None else data.exposure[None, kept]
        counted, size = data.exposure is not None, len(ages) // 2 + 3
        observed = Rates(ages, data.years, rates, women, counted, ages.astype(float), size)
        power, curves, chosen = transformed(observed, self.power, self, history.note)
        model = FunctionalModel.fit(curves, self, history.note)

        def at_every_age(curve: Floats) -> Floats:
            result = np.zeros((len(data.ages), curve.shape[-1]))
            result[kept] = to_rates(curve[0], power)
            return result

        def simulate(sim: Simulation) -> Iterator[Floats]:
            factors = small.factors(sim) if small else None
            for drawn in map(at_every_age, model.simulate(sim)):
                if factors:
                    drawn *= next(factors)
                beyond = ((drawn[kept] == 0) | (drawn[kept] > _HIGHEST_RATE)).sum()
                sim.tally("fertility rates were held between 0 and 1", beyond, drawn[kept].size)
                yield np.minimum(drawn, _HIGHEST_RATE, out=drawn)

        parameters = [*chosen, *model.parameters(), given.residuals(at_every_age(model.fitted))]
        return Fit(data.years[-1], data.ages, simulate, parameters)
