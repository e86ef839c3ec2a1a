"""Mortality that never changes."""

import numpy as np

from popdb import Fit, Floats, History, MortalityData, MortalityModel, Parameter, spans
from popdb.demography import close_rates
from popdb_plugins.common.small.counts import death_counts
from popdb_plugins.common.small.death_rates import SmallMortality, pooled_rates
from popdb_plugins.mortality.common.likelihood import fit_statistics
from popdb_plugins.mortality.common.observed_ages import are_observed

_FEW_DEATHS = 1000
"""With fewer deaths than this, and none at some age below 90, the rates are mostly chance."""
_MANY_ZEROS = 0.3
"""Without counts, they are so if this share of the rates below 90 is zero."""
_GRADUATED_YEARS = 10


class FrozenMortality(MortalityModel):
    """The last year's death rates, for ever and without uncertainty: the benchmark to beat.

    With years=, the rates of those years are pooled. Where deaths are few, they are graduated.
    """

    name = "frozen"

    def fit(self, history: History) -> Fit:
        data = history.mortality(span=1, at_least=1)
        statistics = []
        if _is_mostly_chance(data):
            data, rates = _graduated(data, history)
        else:
            rates = _as_observed(data, history)
            # A single year is its own fit.
            if len(data.years) > 1:
                counted = are_observed(data, history)
                statistics = fit_statistics(data, rates, counted.sum(), weights=counted[:, None])
        parameters = [Parameter("rate", rates[..., 0], by_sex=True, ages=data.ages), *statistics]
        return Fit(data.years[-1], data.ages, lambda sim: (rates for _ in sim.years), parameters)


def _as_observed(data: MortalityData, history: History) -> Floats:
    """[sex, age, 1]: deaths over exposures, or else the mean of the rates."""
    if data.deaths is None or data.exposure is None:
        rates = data.life_table_rates().mean(axis=-1, keepdims=True)
    else:
        exposure = data.exposure.sum(axis=-1, keepdims=True)
        pooled = data.deaths.sum(axis=-1, keepdims=True) / np.where(exposure, exposure, np.nan)
        rates = close_rates(pooled, exposure)
        if np.isnan(rates).any():
            rates = data.life_table_rates().mean(axis=-1, keepdims=True)
    zero = (rates == 0).any(axis=(0, 2))
    if zero.any():
        history.note(
            f"nobody of one sex died at ages {spans(data.ages[zero])}, and so nobody will; "
            "pool more years with years= to avoid that"
        )
    return rates


def _is_mostly_chance(data: MortalityData) -> bool:
    zeros = (data.rates[:, :90] == 0).mean()
    if data.deaths is None:
        # Rates that are all zero were set so, and did not come about by chance.
        return bool(_MANY_ZEROS < zeros < 1)
    return bool(zeros > 0 and data.deaths.sum() < _FEW_DEATHS)


def _graduated(data: MortalityData, history: History) -> tuple[MortalityData, Floats]:
    """The data used, and the rates. A single year draws on the years before it, if it can."""
    if len(data.years) == 1:
        past = history.mortality(span=_GRADUATED_YEARS, at_least=1)
        if len(past.years) > 2:
            small = SmallMortality.fit(past, death_counts(past))
            rates = small.as_data(past).rates[..., -1:]
            history.note(
                f"deaths are few, so the last rates are graduated over {spans(past.years)}"
            )
            return past, rates
    rates = pooled_rates(data, death_counts(data))[..., None]
    history.note("deaths are few, so the rates are graduated over age")
    return data, rates
