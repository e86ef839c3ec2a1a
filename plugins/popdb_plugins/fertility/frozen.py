"""Fertility that never changes."""

from popdb import FertilityData, FertilityModel, Fit, History, Parameter, spans
from popdb_plugins.common.small.birth_rates import SmallFertility, pooled_rates
from popdb_plugins.common.small.counts import birth_counts, zero_share

_FEW_BIRTHS, _SPAN = 400, 10


class FrozenFertility(FertilityModel):
    """The last year's fertility rates, for ever and without uncertainty: the benchmark to beat.

    With years=, the mean of those years' rates. Where births are few, they are graduated.
    """

    name = "frozen"

    def fit(self, history: History) -> Fit:
        data = history.fertility(span=1, at_least=1)
        rates = data.rates.mean(axis=-1, keepdims=True)
        if _is_mostly_chance(data):
            past = history.fertility(_SPAN, 1) if len(data.years) == 1 else data
            counts = birth_counts(past)
            if counts.total and len(data.years) == 1 and len(past.years) > 2:
                rates = SmallFertility.fit(past, counts, history).rates[:, -1:]
                history.note(
                    f"births are few, so the last rates are graduated over {spans(past.years)}"
                )
            elif counts.total:
                rates = pooled_rates(past, counts)[:, None]
                history.note("births are few, so the rates are graduated over age")
        parameters = [Parameter("rate", rates[:, 0], ages=data.ages)]
        return Fit(data.years[-1], data.ages, lambda sim: (rates for _ in sim.years), parameters)


def _is_mostly_chance(data: FertilityData) -> bool:
    """Rates that were taken from a larger population have no zeros at the usual ages."""
    zeros = zero_share(data)
    if data.exposure is None:
        return bool(zeros > 0.1)
    return bool(zeros > 0 and (data.rates * data.exposure).sum() < _FEW_BIRTHS)
