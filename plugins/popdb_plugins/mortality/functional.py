"""Hyndman and Booth (2007), for mortality."""

from collections.abc import Iterator

import numpy as np

from popdb import (
    Fit,
    Floats,
    History,
    Ints,
    MortalityData,
    Simulation,
    option,
)
from popdb.demography import HIGHEST_RATE, life_table
from popdb_plugins.common.functional.box_cox import to_rates
from popdb_plugins.common.functional.decomposition import FunctionalModel
from popdb_plugins.common.functional.lambda_choice import transformed
from popdb_plugins.common.functional.shared_options import POWER, Power, TwoSexOptions
from popdb_plugins.common.functional.smoothed_curves import Rates
from popdb_plugins.common.small import SAMPLING_NOISE, SamplingNoise
from popdb_plugins.common.small.death_rates import FEW_FOR_AGE_TRENDS, graduate_if_few
from popdb_plugins.mortality.common.age_range import (
    FEWEST_AGES,
    AgeRange,
    AgeRangeOptions,
)
from popdb_plugins.mortality.common.likelihood import fit_statistics
from popdb_plugins.mortality.common.observed_ages import are_observed

_AGE_POWER = 0.4
"""Mortality changes fastest in childhood, so the spline is in this power of age."""
_SPLINE_TERMS = 30
_LOWEST_RATE = 1e-9
_RADIX = 1e5
"""Of the life table whose years lived stand in for missing exposures."""


class FunctionalMortality(TwoSexOptions, AgeRangeOptions):
    """Functional data model: smooth death rates, as a mean and several principal components.

    The Box-Cox transform of m(x, t) is mu(x) + sum of beta(t, k) phi(x, k) + e(x, t), after each
    year is smoothed over age. Each score beta follows a time-series model, e is bootstrapped, and
    the variance is scaled to match the past one-step errors.
    """

    name = "functional"
    examples = (
        "functional:components=2",
        "functional:components=2,coherent=true,decay=0.05",
        "functional:components=2,ages=55-89",
    )

    power: Power = option(0.0, POWER, alias="lambda")
    rising_from: int = option(65, "The smoothed rates never fall from this age on.", ge=30, le=130)
    sampling_noise: SamplingNoise = SAMPLING_NOISE

    def fit(self, history: History) -> Fit:
        ages = AgeRange.of(history, self.ages, self.below, max_age=max(history.max_age, 100))
        data = ages.data
        graduated, small = graduate_if_few(
            ages.all_ages, FEW_FOR_AGE_TRENDS, self.sampling_noise, history
        )
        observed = self._observed(graduated, data.ages, history)
        power, curves, chosen = transformed(observed, self.power, self, history.note, self.coherent)
        # The graduation has its own error of the trend, which must not count twice.
        options = self.model_copy(update={"parameter_uncertainty": False}) if small else self
        model = FunctionalModel.fit(curves, options, history.note, self.coherent, self.correlated)

        def simulate(sim: Simulation) -> Iterator[Floats]:
            for curve in model.simulate(sim):
                rates = to_rates(curve, power)
                sim.tally("death rates were held between 0 and 2", _clip(rates), rates.size)
                yield rates

        fitted = np.maximum(to_rates(model.fitted, power), _LOWEST_RATE)
        counted = are_observed(data, history)[:, None]
        statistics = fit_statistics(data, fitted, None, weights=counted)
        parameters = [*chosen, *model.parameters(), data.residuals(fitted), *statistics]
        fit = Fit(data.years[-1], data.ages, simulate, parameters)
        if small:
            fit = small.widen(fit, errors=self.parameter_uncertainty, coherent=self.coherent)
        return ages.whole_table(fit)

    def _observed(self, data: MortalityData, fitted: Ints, history: History) -> Rates:
        """The data of all ages, cut to the `fitted` ones."""
        rates, exposure = np.nan_to_num(data.rates), data.exposure
        if exposure is None:
            history.note("without exposures, the smoothing is weighted by those of the life table")
            lived = life_table(np.exp(data.log_rates())).Lx.mean(axis=-1, keepdims=True)
            exposure = np.where(np.isnan(data.rates), 0, _RADIX * lived)
        # The open group's rate is about that of the age at which its members die.
        open_rate = np.average(rates[:, -1], weights=exposure[:, -1] + 1e-300)
        ages = np.append(data.ages[:-1], data.ages[-1] + np.clip(1 / open_rate - 0.5, 0, 20))
        x, rising_from = ages**_AGE_POWER, (self.rising_from - 0.5) ** _AGE_POWER
        counted = data.exposure is not None
        terms = _SPLINE_TERMS
        if self.ages:
            # The knots stay as far apart as for the whole of life.
            terms = max(3 + round((terms - 3) * np.ptp(x[fitted]) / np.ptp(x)), FEWEST_AGES)
            rates, exposure, x = rates[:, fitted], exposure[:, fitted], x[fitted]
        return Rates(fitted, data.years, rates, exposure, counted, x, terms, rising_from)


def _clip(rates: Floats) -> int:
    """Hold rates [sex, age, path] within their limits, in place, and count those that were not."""
    count = 0
    # Few ages have any, so the others are only read.
    beyond = (rates.min(axis=-1) < _LOWEST_RATE) | (rates.max(axis=-1) > HIGHEST_RATE)
    for sex, age in np.argwhere(beyond):
        row = rates[sex, age]
        count += int(np.count_nonzero((row < _LOWEST_RATE) | (row > HIGHEST_RATE)))
        np.clip(row, _LOWEST_RATE, HIGHEST_RATE, out=row)
    return count
