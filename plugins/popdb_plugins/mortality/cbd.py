"""Cairns, Blake and Dowd (2006), with another model for the younger ages."""

from collections.abc import Callable, Iterator
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from popdb import (
    Fit,
    Floats,
    History,
    Ints,
    MortalityChain,
    MortalityData,
    MortalityModel,
    Parameter,
    PopdbError,
    Simulation,
    Span,
    option,
    spans,
)
from popdb.demography import HIGHEST_RATE
from popdb.stats import RandomWalk, smooth
from popdb_plugins.common.estimation.line_in_age import Line, evaluate, refine, regress
from popdb_plugins.common.estimation.link_functions import logistic
from popdb_plugins.common.small.counts import at_observed_ages, death_counts
from popdb_plugins.common.small.death_rates import (
    FEW_FOR_SMOOTH_TRENDS,
    SmallMortality,
    graduate_if_few,
)
from popdb_plugins.mortality.common.age_range import FEWEST_AGES, check_below, s_curve
from popdb_plugins.mortality.common.bootstrap import (
    BOOTSTRAP,
    REPLACES_PRIORS,
    Bootstrap,
    Estimates,
    one_at_a_time,
    unrecorded,
)
from popdb_plugins.mortality.common.clipping import CLIP, clipped, kept_cells
from popdb_plugins.mortality.common.estimation_error import walk_without_error
from popdb_plugins.mortality.common.likelihood import (
    fit_statistics,
    initial_exposure,
    without_statistics,
)
from popdb_plugins.mortality.common.observed_ages import are_observed

_LAST_AGE = 110
"""The line runs at least this far, so that the run's open group gets the rate of all its ages."""
_LONGEST_JOIN = 30
_DEPARTURE_PENALTY = 4
"""On the squared differences between neighbouring ages."""
_NOMINAL_EXPOSURE = 1e4
"""The people at each age that weigh the jump-off's departure in a dataset of rates alone."""


class Cbd(MortalityModel):
    """Cairns-Blake-Dowd: older ages lie on a line whose level and slope follow a random walk.

    logit q(x, t) = k1(t) + (x - mean age) k2(t), or the same for log m, and k(t) = k(t - 1) +
    drift + e(t). The four indices of the two sexes have correlated e, net of their sampling
    variance, and each path draws its own drifts. The forecast is

        m = (m of the line * departure(x))^s(x) * (m of the model below)^(1 - s(x))

    where departure is (deaths + 1) / (deaths on the line + 1) in the last year, both smoothed over
    age, and s rises from 0 to 1 over the `join` ages below the fitted ones. The line continues
    above them. A small population's rates are graduated first, and the line's rates are then
    multiplied by that graduation's error.
    """

    name = "cbd"
    examples = ("cbd", "cbd:ages=60-94,link=log,jump_off=fitted,below=(frozen),bootstrap=5")

    ages: Span = option("55-89", "The ages to fit.")
    link: Literal["logit", "log"] = option(
        "logit", "The logit of q with binomial deaths, or the log of m with Poisson deaths."
    )
    below: MortalityChain = option("lee-carter", "The model for the younger ages, in brackets.")
    join: int = option(
        10,
        "Over how many ages below the fitted ones the two models are blended.",
        ge=0,
        le=_LONGEST_JOIN,
    )
    jump_off: Literal["observed", "fitted"] = option(
        "observed", "Keep the last year's smoothed departure from the line, or start on the line."
    )
    sampling_noise: Literal["remove", "keep"] = option(
        "remove", "Whether the chance in each year's deaths counts as a lasting shock to the line."
    )
    parameter_uncertainty: bool = option(True, "Draw the drifts for each path.")
    clip: int = CLIP
    bootstrap: int = BOOTSTRAP

    @model_validator(mode="after")
    def _older_ages(self) -> Self:
        first, last = self.ages.first, self.ages.last
        if (
            last is None
            or first <= _LONGEST_JOIN
            or last >= _LAST_AGE
            or last - first + 1 < FEWEST_AGES
        ):
            raise ValueError(
                f"ages should be {FEWEST_AGES} or more of the ages "
                f"{_LONGEST_JOIN + 1}-{_LAST_AGE - 1}, as in 55-89"
            )
        return self

    def fit(self, history: History) -> Fit:
        observed = history.mortality(max_age=max(100, (self.ages.last or 0) + 1))
        ages = self._fitted_ages(observed, history)
        kept = kept_cells(observed, ages, self.clip)
        bootstrap = Bootstrap.of(observed, self.bootstrap, history)
        data, small = self._graduated(observed, history)
        k1, k2 = self._estimate(clipped(data, kept), ages, history.note)
        if (failed := np.isnan(k1 + k2).any(axis=0)).any():
            raise PopdbError(
                f"Dataset {history.name} has too few deaths at ages {self.ages} to fit a line in "
                f"{spans(data.years[failed])}. Widen ages=, exclude those years, or use "
                "--mortality auto."
            )
        indices = np.vstack([k1, k2])
        walk = RandomWalk.fit(data.years, indices)
        if self.sampling_noise == "remove" and data.deaths is not None:
            variance = _estimation_variance(data.deaths[:, ages], ages - ages.mean())
            walk = walk_without_error(walk, data.years, indices, variance)
        below = history.fit(self.below)
        check_below(below, data.years[-1], self.ages.first)

        all_ages = np.arange(max(_LAST_AGE, history.max_age) + 1)
        centred = all_ages - ages.mean()
        on_line = self._rates(evaluate((k1, k2), centred[: len(data.ages)]))
        # The line is used from this age, at first blended with the model below.
        first = self.ages.first - self.join
        departure = self._departure(data, on_line, all_ages[first:])
        blended = slice(first, self.ages.first)
        # The line's share of the log rate rises along an S, so the join has no kink at either end.
        share = s_curve(self.join)[:, None]

        def refit(deaths: Floats) -> Estimates:
            assert bootstrap
            sample = bootstrap.as_data(deaths)
            line = self._estimate(clipped(sample, kept), ages, unrecorded)
            rates = self._rates(evaluate(line, centred[: len(sample.ages)]))
            departure = self._departure(sample, rates, all_ages[first:])
            return {"k": np.vstack(line), "departure": departure}

        def simulate(sim: Simulation) -> Iterator[Floats]:
            drawn = self.parameter_uncertainty
            if bootstrap:
                like = {"k": indices, "departure": departure}
                refits = bootstrap.refit(sim, one_at_a_time(refit, like))
                paths = refits.walks("k", bootstrap.years, sim, drawn, original=walk)
                departures = refits.by_path("departure")
            else:
                paths = walk.iterate(len(sim.years), sim.paths, sim.rng, drawn)
                departures = departure[..., None]
            factors = None
            if small:
                factors = small.factors(sim, all_ages[first:], errors=drawn)
            for k, young in zip(paths, sim.nested(below, "below"), strict=True):
                kt1, kt2 = k[:2], k[2:]
                sim.tally("lines fall with age", (kt2 < 0).sum(), kt2.size)
                rates = np.empty((2, len(all_ages), sim.paths))
                rates[:, :first] = young[:, :first]
                line = self._rates(evaluate((kt1, kt2), centred[first:]))
                np.multiply(line, departures, out=rates[:, first:])
                if factors:
                    rates[:, first:] *= next(factors)
                rates[:, blended] *= (young[:, blended] / rates[:, blended]) ** (1 - share)
                yield rates

        fitted = np.full(on_line.shape, np.nan)
        fitted[:, ages] = on_line[:, ages]
        parameters = [
            *_line_parameters((k1, k2), walk, data.years, ages),
            observed.residuals(fitted),
            *without_statistics(below.parameters),
            *fit_statistics(
                observed,
                fitted,
                None if small else 2 * len(data.years),
                weights=kept & are_observed(observed, history)[:, None],
                distribution="poisson" if self.link == "log" else "binomial",
            ),
        ]
        return Fit(data.years[-1], all_ages, simulate, parameters)

    def _graduated(
        self, observed: MortalityData, history: History
    ) -> tuple[MortalityData, SmallMortality | None]:
        enough = FEW_FOR_SMOOTH_TRENDS
        if not self.bootstrap or self.sampling_noise == "keep":
            return graduate_if_few(observed, enough, self.sampling_noise, history)
        if at_observed_ages(death_counts(observed), history).total < enough:
            history.note(REPLACES_PRIORS)
        return observed, None

    def _estimate(self, data: MortalityData, ages: Ints, note: Callable[[str], None]) -> Line:
        """k1 and k2 [sex, year], by maximum likelihood in each year; NaN where there is none."""
        x = ages - ages.mean()
        if data.deaths is None or data.exposure is None:
            note("without deaths and exposures, the lines are fitted by least squares")
            m = np.minimum(np.exp(data.log_rates()[:, ages]), 0.95 * HIGHEST_RATE)
            y = np.log(m if self.link == "log" else m / (1 - m / 2))
            return regress(x, y, np.ones(y.shape))
        deaths = data.deaths[:, ages]
        trials = data.exposure[:, ages]
        if self.link == "logit":
            trials = initial_exposure(deaths, trials)

        def working(line: Floats) -> tuple[Floats, Floats]:
            if self.link == "log":
                risk = np.exp(line)
                variance = trials * risk
            else:
                risk = logistic(line)
                variance = trials * (risk * (1 - risk))
            return (deaths - trials * risk) / np.maximum(variance, 1e-300), variance

        start = regress(x, np.log((deaths + 0.5) / (trials + 1)), deaths)
        return refine(start, x, working)

    def _rates(self, line: Floats) -> Floats:
        """Central rates, in place. m = q / (1 - q / 2), as in the life table."""
        if self.link == "log":
            return np.exp(line, out=line)
        np.exp(np.negative(line, out=line), out=line)
        line += 0.5
        return np.reciprocal(line, out=line)

    def _fitted_ages(self, data: MortalityData, history: History) -> Ints:
        ages = data.ages[:-1][self.ages.covers(data.ages[:-1])]
        if len(ages) < FEWEST_AGES:
            raise PopdbError(
                f"Dataset {history.name} has single ages only up to {data.ages[-2]}, which leaves "
                f"under {FEWEST_AGES} of the ages {self.ages}. Choose lower ages=, or use "
                "--mortality auto."
            )
        if ages[-1] != self.ages.last:
            history.note(
                f"the data's open group is {data.ages[-1]}+, so ages {spans(ages)} are fit"
            )
        if (estimated := ages[~are_observed(data, history)[ages]]).size:
            history.note(
                f"ages {spans(estimated)} are not in the data, and the line is fitted to the run's "
                "estimates of them; narrow ages= to leave them out"
            )
        return ages

    def _departure(self, data: MortalityData, on_line: Floats, ages: Ints) -> Floats:
        """Observed over fitted rates [sex, age] of the last year, smoothed, and held at the top."""
        if self.jump_off == "fitted":
            return np.ones((2, len(ages)))
        known = ages[ages < data.ages[-1]]
        exposure = (
            np.full(on_line.shape, _NOMINAL_EXPOSURE) if data.exposure is None else data.exposure
        )
        observed, expected = data.rates[:, known, -1], on_line[:, known, -1]
        people = np.where(np.isnan(observed), 0, exposure[:, known, -1])
        # Smoothing the counts, not their ratio, keeps empty cells from pulling it down; the added
        # death draws an age with hardly anyone to the line.
        deaths = smooth(people * np.nan_to_num(observed), _DEPARTURE_PENALTY, order=1)
        fitted = smooth(people * expected, _DEPARTURE_PENALTY, order=1)
        ratio = (deaths + 1) / (fitted + 1)
        return ratio[:, np.minimum(ages, known[-1]) - ages[0]]


def _line_parameters(line: Line, walk: RandomWalk, years: Ints, ages: Ints) -> list[Parameter]:
    (k1, k2), terms = line, ["kt1", "kt2"]
    return [
        Parameter("kt1", k1, by_sex=True, years=years),
        Parameter("kt2", k2, by_sex=True, years=years),
        Parameter("mean_age", ages.mean()),
        Parameter("drift", walk.drift.reshape(2, 2), terms=terms, by_sex=True),
        Parameter("drift_se", walk.drift_se.reshape(2, 2), terms=terms, by_sex=True),
        Parameter("innovation_sd", walk.sd.reshape(2, 2), terms=terms, by_sex=True),
    ]


def _estimation_variance(deaths: Floats, x: Floats) -> Floats:
    """Of k1 and k2: the inverse information, in which each centred age x weighs its deaths."""
    total, first_moment, second_moment = (x ** np.arange(3)[:, None] @ deaths).swapaxes(0, 1)
    determinant = total * second_moment - first_moment**2
    return np.vstack([second_moment / determinant, total / determinant])
