"""Fertility that never changes."""

import numpy as np

from popdb import FertilityData, FertilityModel, Fit, History, Parameter, spans
from popdb_plugins.common.small.counts import birth_counts, zero_share
from popdb_plugins.common.small.fertility import pooled_rates

_FEW_BIRTHS, _MOST_YEARS = 400, 10


class FrozenFertility(FertilityModel):
    """The last year's fertility rates, for ever and without uncertainty: the benchmark to beat.

    With years=, the mean of those years' rates. Where births are few, more years are pooled, and
    the rates are graduated.
    """

    name = "frozen"

    def fit(self, history: History) -> Fit:
        data = history.fertility(span=1, at_least=1)
        rates = data.rates.mean(axis=-1, keepdims=True)
        if _is_mostly_chance(data):
            wanted = _MOST_YEARS
            if data.exposure is not None:
                births = max((data.rates * data.exposure).sum(), 1)
                wanted = min(int(np.ceil(_FEW_BIRTHS / births)), wanted)
            data = history.fertility(span=wanted, at_least=1)
            if (counts := birth_counts(data)).total:
                rates = pooled_rates(data, counts)[:, None]
                history.note(
                    f"births are few, so the rates are those of {spans(data.years)}, graduated"
                )
        parameters = [Parameter("rate", rates[:, 0], ages=data.ages)]
        return Fit(data.years[-1], data.ages, lambda sim: (rates for _ in sim.years), parameters)


def _is_mostly_chance(data: FertilityData) -> bool:
    """Rates that were taken from a larger population have no zeros at the usual ages."""
    zeros = zero_share(data)
    if data.exposure is None:
        return bool(zeros > 0.1)
    return bool(zeros > 0 and (data.rates * data.exposure).sum() < _FEW_BIRTHS)
