"""Fertility that never changes."""

from popdb import FertilityData, FertilityModel, Fit, Floats, History, Parameter, spans
from popdb_plugins.common.small.birth_rates import SmallFertility, pooled_rates
from popdb_plugins.common.small.counts import birth_counts, zero_share

_FEW_BIRTHS = 400
"""With fewer births than this, and none at some usual age, the rates are mostly chance."""
_MANY_ZEROS = 0.1
"""Without counts, they are so if this share of the rates at the usual ages is zero."""
_GRADUATED_YEARS = 10


class FrozenFertility(FertilityModel):
    """The last year's fertility rates, for ever and without uncertainty: the benchmark to beat.

    With years=, the mean of those years' rates. Where births are few, they are graduated.
    """

    name = "frozen"

    def fit(self, history: History) -> Fit:
        data = history.fertility(span=1, at_least=1)
        if _is_mostly_chance(data):
            rates = _graduated(data, history)
        else:
            rates = data.rates.mean(axis=-1, keepdims=True)
        parameters = [Parameter("rate", rates[:, 0], ages=data.ages)]
        return Fit(data.years[-1], data.ages, lambda sim: (rates for _ in sim.years), parameters)


def _is_mostly_chance(data: FertilityData) -> bool:
    """Rates that were taken from a larger population have no zeros at the usual ages."""
    zeros = zero_share(data)
    if data.exposure is None:
        return bool(zeros > _MANY_ZEROS)
    return bool(zeros > 0 and (data.rates * data.exposure).sum() < _FEW_BIRTHS)


def _graduated(data: FertilityData, history: History) -> Floats:
    """[age, 1]. A single year draws on the years before it, if it can."""
    one_year = len(data.years) == 1
    past = history.fertility(span=_GRADUATED_YEARS, at_least=1) if one_year else data
    counts = birth_counts(past)
    if not counts.total:
        return data.rates.mean(axis=-1, keepdims=True)
    if one_year and len(past.years) > 2:
        rates = SmallFertility.fit(past, counts, history).rates[:, -1:]
        history.note(f"births are few, so the last rates are graduated over {spans(past.years)}")
    else:
        rates = pooled_rates(past, counts)[:, None]
        history.note("births are few, so the rates are graduated over age")
    return rates
