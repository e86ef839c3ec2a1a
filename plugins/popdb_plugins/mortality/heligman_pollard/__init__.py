"""Heligman and Pollard (1980), forecast as in chapter 4 of Keilman, Pham and Hetland (2001)."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal

import numpy as np

from popdb import (
    SEXES,
    Fit,
    Floats,
    History,
    Ints,
    Parameter,
    PopdbError,
    Simulation,
    option,
    spans,
)
from popdb.demography import life_expectancy
from popdb_plugins.common.assumptions.given_life_expectancy import with_life_expectancy
from popdb_plugins.common.assumptions.targets import LifeExpectancy, Targets, record_targets
from popdb_plugins.common.estimation.var_parameters import var_parameters
from popdb_plugins.common.small import SAMPLING_NOISE, SamplingNoise
from popdb_plugins.common.small.death_rates import (
    FEW_FOR_AGE_TRENDS,
    SmallMortality,
    graduate_if_few,
)
from popdb_plugins.mortality.common.likelihood import fit_statistics
from popdb_plugins.mortality.common.observed_ages import are_observed
from popdb_plugins.mortality.heligman_pollard.life_expectancy_series import (
    LifeExpectancySeries,
    extrapolated,
)
from popdb_plugins.mortality.heligman_pollard.parameter_series import (
    SERIES,
    ParameterSeries,
    nearest,
    recent_misfit,
)
from popdb_plugins.mortality.heligman_pollard.yearly_fits import OPEN_AGE, CurveModel

_PATTERNS = 1000
"""The age patterns simulated for each year and sex, among which the paths find their match."""
_HORIZONS = np.array([10, 25, 50, 100, 200])
"""The years ahead at which a sex without targets is aimed where its rates' trends lead."""
_SHIFTS = np.linspace(-0.1, 0.1, 2001)
"""The candidates for a change in the yearly trend of the old-age level."""


class HeligmanPollard(CurveModel):
    """Heligman-Pollard curves, matched to a time series of life expectancy.

    q / (1 - q) = A^((x + B)^C) + D exp(-E log(x / F)^2) + G H^x is fitted to each year and sex.
    (1) Life expectancy is simulated by a bivariate autoregression, aimed at any targets. (2) Age
    patterns are simulated by a VAR on the log parameters. (3) Each year, a path takes the pattern
    whose life expectancy is nearest to its own, scaled to agree exactly.
    """

    name = "heligman-pollard"
    examples = (
        "heligman-pollard",
        "heligman-pollard:form=report,ages=1-97,method=direct,female={2050:87}",
    )

    method: Literal["matched", "direct"] = option(
        "matched", "Match patterns to simulated life expectancy, or use them as they come."
    )
    female: Targets[LifeExpectancy] | None = option(
        None, "Aim women's life expectancy at these values, such as {2050:84.5}."
    )
    male: Targets[LifeExpectancy] | None = option(None, "Likewise men's.")
    trend: Literal["rates", "free"] = option(
        "rates", "Without targets, aim where each age's trend leads, or leave the series free."
    )
    max_width: float | None = option(
        20, "When matched, the widest 95% interval of life expectancy in years, or null.", gt=0
    )
    girls_below_boys: bool = option(False, "At ages 1-10, cap girls' death rates at the boys'.")
    significance: float = option(
        0.05, "The level at which cross terms of the VAR are kept; 1 keeps all.", ge=0, le=1
    )
    jump_off: Literal["observed", "fitted"] = option(
        "observed", "Correct the curves by their recent misfit at each age, or leave them."
    )
    parameter_uncertainty: bool = option(True, "Draw the time series' coefficients for each path.")
    sampling_noise: SamplingNoise = SAMPLING_NOISE

    @property
    def _targets(self) -> list[dict[int, float]]:
        return [self.female or {}, self.male or {}]

    def fit(self, history: History) -> Fit:
        # The curve needs the old ages, however low the run's open group.
        observed = history.mortality(max_age=max(100, (self.ages.last or 99) + 1))
        data, small = graduate_if_few(observed, FEW_FOR_AGE_TRENDS, self.sampling_noise, history)
        ages = np.arange(max(OPEN_AGE, history.max_age, data.ages[-1]) + 1)
        curves = self.fit_each_year(data, history.note)
        correction = np.ones((len(SEXES), len(ages)))
        if self.jump_off == "observed":
            correction = recent_misfit(data, curves.rates, ages)
        patterns = [
            ParameterSeries.fit(
                law,
                ages,
                data.years,
                curves.logs[sex],
                correction[sex],
                self.significance,
                history.note,
            )
            for sex, law in enumerate(curves.laws)
        ]
        rates = data.life_table_rates()
        aims = self._aims(data.years, rates)
        shifts = self._shifts(patterns, aims, history.note)
        patterns = [each.shifted(shift) for each, shift in zip(patterns, shifts, strict=True)]
        _note_rising(patterns, history.note)

        counted = are_observed(observed, history) & np.isin(observed.ages, curves.ages)
        count = None if small else curves.free_parameters
        statistics = fit_statistics(observed, curves.rates, count, weights=counted[:, None])
        parameters = [*curves.parameters, *statistics]
        for sex, targets in zip(SEXES, self._targets, strict=True):
            if targets:
                parameters.append(record_targets(history, sex, f"a {sex} life expectancy", targets))
        constants = np.transpose([each.process.coefficients[:, 0] for each in patterns])
        parameters += [
            *var_parameters([each.process for each in patterns], SERIES),
            Parameter("constant", constants, terms=SERIES, by_sex=True),
            Parameter("constant_shift", shifts, by_sex=True),
            Parameter("correction", correction, by_sex=True, ages=ages),
        ]
        if self.method == "direct":
            simulate = partial(self._simulate_direct, patterns, small)
        else:
            expectancy = LifeExpectancySeries.fit(data.years, life_expectancy(rates), aims)
            parameters += expectancy.parameters(data.years[-1])
            simulate = partial(self._simulate_matched, expectancy, patterns, small)
        return Fit(data.years[-1], ages, simulate, parameters)

    def _simulate_matched(
        self,
        expectancy: LifeExpectancySeries,
        patterns: list[ParameterSeries],
        small: SmallMortality | None,
        sim: Simulation,
    ) -> Iterator[Floats]:
        """The three steps: life expectancy, age patterns, and their matching."""
        drawn = self.parameter_uncertainty
        added = partial(small.expectancy_errors, errors=drawn) if small else None
        paths = expectancy.simulate(sim, drawn, self.max_width, added)
        tables = self._simulate_patterns(patterns, sim, _PATTERNS)
        for wanted, table in zip(paths, tables, strict=True):
            rates = _matched(table, wanted)
            self._cap_girls(rates, sim)
            yield rates

    def _simulate_direct(
        self, patterns: list[ParameterSeries], small: SmallMortality | None, sim: Simulation
    ) -> Iterator[Floats]:
        """The second step alone, with an age pattern for each path."""
        drawn, ages = self.parameter_uncertainty, patterns[0].ages
        factors = small.factors(sim, ages, errors=drawn) if small else None
        for rates in self._simulate_patterns(patterns, sim, sim.paths):
            if factors:
                rates *= next(factors)
            self._cap_girls(rates, sim)
            yield rates

    def _simulate_patterns(
        self, patterns: list[ParameterSeries], sim: Simulation, count: int
    ) -> Iterator[Floats]:
        """Each year's death rates [sex, age, count]."""
        steps, drawn = len(sim.years), self.parameter_uncertainty
        series = [
            each.process.simulate(steps, count, sim.stream(sex), drawn)
            for sex, each in zip(SEXES, patterns, strict=True)
        ]
        for step in range(steps):
            yield np.stack([each.rates(series[i][step]) for i, each in enumerate(patterns)])

    def _aims(self, years: Ints, rates: Floats) -> list[dict[int, float]]:
        """Each sex's life expectancy by the number of years ahead."""
        aims, last = [], int(years[-1])
        by_trend = extrapolated(years, rates, _HORIZONS)
        for sex, targets, values in zip(SEXES, self._targets, by_trend, strict=True):
            if targets and min(targets) <= last:
                raise PopdbError(
                    f"It is fitted up to {last}, so it cannot aim at {min(targets)}. Give {sex}= "
                    f"years from {last + 1} on."
                )
            if targets or self.trend == "free":
                aims.append({year - last: value for year, value in targets.items()})
            else:
                aims.append(dict(zip(_HORIZONS.tolist(), values, strict=True)))
        return aims

    def _shifts(
        self,
        patterns: list[ParameterSeries],
        aims: list[dict[int, float]],
        note: Callable[[str], None],
    ) -> Floats:
        """For each sex, the change in the old-age trend that meets the aim nearest 50 years on."""
        steps = [min(aim, key=lambda ahead: abs(ahead - 50), default=1) for aim in aims]
        central = [each.central(step, _SHIFTS) for each, step in zip(patterns, steps, strict=True)]
        reached, shifts = life_expectancy(np.stack(central)), np.zeros(len(SEXES))
        for sex in range(len(SEXES)):
            if not aims[sex]:
                continue
            miss = np.abs(reached[sex] - aims[sex][steps[sex]])
            best = miss.argmin()
            shifts[sex] = _SHIFTS[best]
            given = len(self._targets[sex])
            if self.method == "direct" and given and (given > 1 or miss[best] > 0.1):
                note(
                    f"method=direct aims {SEXES[sex]}s at {aims[sex][steps[sex]]:g} alone, and its "
                    f"central curve reaches {reached[sex, best]:.1f}; +target is exact"
                )
        return shifts

    def _cap_girls(self, rates: Floats, sim: Simulation) -> None:
        if self.girls_below_boys:
            girls, boys = rates[:, 1:11]
            sim.tally("girls' rates lowered to the boys'", (girls > boys).sum(), girls.size)
            np.minimum(girls, boys, out=girls)


def _matched(table: Floats, wanted: Floats) -> Floats:
    """The patterns [sex, age, n] nearest to each life expectancy [sex, path], scaled to it."""
    in_table = life_expectancy(table)
    rates, current = np.empty((*table.shape[:2], wanted.shape[-1])), np.empty(wanted.shape)
    for sex in range(len(SEXES)):
        match = nearest(in_table[sex], wanted[sex])
        np.take(table[sex], match, axis=1, out=rates[sex], mode="clip")
        current[sex] = in_table[sex, match]
    return with_life_expectancy(rates, wanted, current=current, tolerance=1e-5)


def _note_rising(patterns: list[ParameterSeries], note: Callable[[str], None]) -> None:
    """After an epidemic among young adults, the hump can go on growing."""
    for sex, each in zip(SEXES, patterns, strict=True):
        first, later = (each.central(ahead, np.zeros(1))[:, 0] for ahead in (1, 50))
        rising = each.ages[(later > 1.5 * first) & (each.ages < 80)]
        if rising.size:
            note(
                f"the curve's trend has {sex} death rates rise by half or more at ages "
                f"{spans(rising)} in 50 years, and other ages make up for that. Its life "
                "expectancy holds, but not its ages; auto has no such trend"
            )
