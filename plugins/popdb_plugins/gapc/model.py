"""The base class of the family (Villegas, Kaishev and Millossovich 2018)."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from popdb import (
    Fit,
    Floats,
    History,
    Simulation,
    Span,
    option,
)
from popdb.stats import RandomWalk
from popdb_plugins.common.small import SamplingNoise
from popdb_plugins.common.small.counts import death_counts
from popdb_plugins.common.small.death_rates import (
    CHANCE_IS_KEPT,
    FEW_FOR_AGE_TRENDS,
    FEW_FOR_SMOOTH_TRENDS,
    SmallMortality,
)
from popdb_plugins.gapc.cells import Cells
from popdb_plugins.gapc.cohort_process import CohortProcess, ProcessName
from popdb_plugins.gapc.deaths import Deaths, Link
from popdb_plugins.gapc.forecast import Forecast, period_indices
from popdb_plugins.gapc.maximum_likelihood import Estimate
from popdb_plugins.gapc.parameters import stored_parameters
from popdb_plugins.gapc.predictor import Predictor
from popdb_plugins.gapc.sex_fit import SexFit, fit_sexes
from popdb_plugins.gapc.small_population import (
    PRIOR_ON_COHORTS,
    fit_graduated,
    prior_precision,
    prior_process,
)
from popdb_plugins.mortality.common.age_range import (
    AGES,
    AgeRange,
    AgeRangeOptions,
    at_ages,
)
from popdb_plugins.mortality.common.bilinear import JumpOff
from popdb_plugins.mortality.common.bootstrap import (
    BOOTSTRAP,
    Bootstrap,
    Estimates,
    one_at_a_time,
    unrecorded,
)
from popdb_plugins.mortality.common.estimation_error import walk_without_error
from popdb_plugins.mortality.common.observed_ages import are_observed

_BOOTSTRAP_OF_FEW = (
    "deaths are few, and with bootstrap= the age and period terms are fitted without the priors "
    f"that a small population otherwise gets, which often forecast better; {PRIOR_ON_COHORTS}"
)


class GapcModel(AgeRangeOptions):
    """A mortality model with age, period and cohort terms. A subclass gives its `predictor`.

    Each sex is fitted by maximum likelihood. The k of both sexes follow one random walk with drift,
    and each sex's gamma an autoregression. The table is completed below and above the fitted ages.
    """

    ages: Span = option("55-89", AGES)
    clip: int = option(3, "How many of the earliest and of the latest cohorts get no weight.", ge=0)
    link: Link = option(
        "log", "The log of m with Poisson deaths, or the logit of q with binomial deaths."
    )
    cohort_process: ProcessName | None = option(
        None, "How the cohort effects are forecast, if not as is usual for the model."
    )
    jump_off: JumpOff = option("fitted", "Start from the last fitted rates, or the observed ones.")
    sampling_noise: SamplingNoise = option(
        "remove", "Whether the chance in each year's deaths counts as a lasting change."
    )
    parameter_uncertainty: bool = option(True, "Draw the drifts and means for each path.")
    bootstrap: int = BOOTSTRAP

    @abstractmethod
    def predictor(self, ages: Floats) -> Predictor:
        """The model's equation and constraints, at the ages that are fitted."""

    def fit(self, history: History) -> Fit:
        ages = AgeRange.of(history, self.ages, self.below)
        data, counts = ages.data, death_counts(ages.all_ages)
        predictor = self.predictor(data.ages.astype(float))
        bootstrap = Bootstrap.of(data, self.bootstrap, history)
        enough = FEW_FOR_AGE_TRENDS if predictor.bilinear else FEW_FOR_SMOOTH_TRENDS
        few = counts.events[:, are_observed(ages.all_ages, history)].sum() < enough
        with_prior = few and self.sampling_noise == "remove"
        if with_prior and not bootstrap:
            return ages.whole_table(self._fit_graduated(ages, predictor, history))
        if few:
            history.note(_BOOTSTRAP_OF_FEW if with_prior else CHANCE_IS_KEPT)
        if data.deaths is None or data.exposure is None:
            history.note("without deaths and exposures, each age weighs as in the life table")
            died, exposure = (each[:, data.ages] for each in counts)
        else:
            died, exposure = data.deaths, data.exposure

        cells = Cells.of(data.ages, data.years, exposure, self.clip, predictor)
        if with_prior:
            cells = replace(cells, cohort_precision=prior_precision(predictor, cells))
        deaths = Deaths.by_sex(died, exposure, cells, predictor, self.link, history.note)
        fits = fit_sexes(predictor, cells, deaths, history.note)
        estimates = [fit.forecast for fit in fits]
        cohorts = self._cohort_process(estimates, with_prior, history.note)
        walk = self._walk(estimates, cells, deaths)
        forecast = Forecast(cells, self.link, self.jump_off, walk, cohorts, estimates)
        forecast.note_reversals(history.note)
        start = forecast.starting_values(estimates, data, history.note)

        def refit(resampled: Floats) -> Estimates | None:
            assert bootstrap
            sample = Deaths.by_sex(resampled, exposure, cells, predictor, self.link, unrecorded)
            refits = [
                SexFit.of(near.predictor, cells, each, near).forecast
                for near, each in zip(estimates, sample, strict=True)
            ]
            if not all(each.converged for each in refits):
                return None
            return forecast.starting_values(refits, bootstrap.as_data(resampled), unrecorded)

        def simulate(sim: Simulation) -> Iterator[Floats]:
            values = bootstrap.refit(sim, one_at_a_time(refit, start)) if bootstrap else start
            return forecast.paths(values, sim, self.parameter_uncertainty)

        count = predictor.free_parameters(len(data.ages), len(data.years), len(cells.cohorts))
        parameters = stored_parameters(data, fits, forecast, None if with_prior else count)
        return ages.whole_table(Fit(data.years[-1], data.ages, simulate, parameters))

    def _cohort_process(
        self, estimates: Sequence[Estimate], with_prior: bool, note: Callable[[str], None]
    ) -> CohortProcess:
        gamma = np.array([each.gamma for each in estimates])
        if with_prior:
            return prior_process(estimates[0].predictor, gamma)
        if self.cohort_process:
            return CohortProcess.fit(self.cohort_process, gamma)
        return CohortProcess.fit_unless_smoothed(estimates[0].predictor.cohort_process, gamma, note)

    def _walk(
        self, estimates: Sequence[Estimate], cells: Cells, deaths: Sequence[Deaths]
    ) -> RandomWalk:
        indices = period_indices(estimates)
        walk = RandomWalk.fit(cells.years, indices)
        if self.sampling_noise == "keep":
            return walk
        variances = [each.index_variance(d) for each, d in zip(estimates, deaths, strict=True)]
        variance = np.stack(variances, axis=1).reshape(indices.shape)
        return walk_without_error(walk, cells.years, indices, variance)

    def _fit_graduated(self, ages: AgeRange, predictor: Predictor, history: History) -> Fit:
        small, note = SmallMortality.fit(ages.all_ages, ages.counts()), history.note
        note(f"{small.describe(history)}; {PRIOR_ON_COHORTS}")
        data = at_ages(small.as_data(ages.all_ages), ages.data.ages)
        cells = Cells.of(data.ages, data.years, np.ones(data.rates.shape), self.clip, predictor)
        fits = fit_graduated(small, predictor, cells, self.link, note)
        estimates = [fit.forecast for fit in fits]
        cohorts = self._cohort_process(estimates, with_prior=True, note=note)
        walk = RandomWalk.fit(cells.years, period_indices(estimates))
        forecast = Forecast(cells, self.link, self.jump_off, walk, cohorts, estimates)
        start, drawn = forecast.starting_values(estimates, data, note), self.parameter_uncertainty

        def simulate(sim: Simulation) -> Iterator[Floats]:
            factors = small.factors(sim, cells.ages, errors=drawn)
            return (rates * next(factors) for rates in forecast.paths(start, sim, drawn))

        parameters = stored_parameters(ages.data, fits, forecast, free_parameters=None)
        return Fit(data.years[-1], data.ages, simulate, parameters)
