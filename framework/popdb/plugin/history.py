"""A plugin's view of the data: only what was known at the start, in the years chosen."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from popdb.arrays import SEXES, Floats, Ints
from popdb.data.dataset import Dataset, per_person
from popdb.data.derive import births_by_sex, women
from popdb.data.series import Series
from popdb.demography import SEX_RATIO_AT_BIRTH, close_rates, fold, fold_rates, to_cohorts
from popdb.errors import MissingDataError, PopdbError
from popdb.notes import Notes, spans
from popdb.plugin.base import Plugin
from popdb.plugin.boundary import blame, contract_error, guarded, plugin_label
from popdb.plugin.chain import CHAINS, Chain
from popdb.plugin.fit import Fit, Parameter
from popdb.plugin.inputs import Inputs
from popdb.plugin.kinds import Model
from popdb.plugin.model_data import (
    FertilityData,
    MigrationData,
    MortalityData,
    too_few,
    usable_years,
)
from popdb.plugin.options import Span

if TYPE_CHECKING:
    import pandas as pd

ASSUMED = "assumes"
"""The word by which the notes flag data from the start year on."""


@dataclass(frozen=True, eq=False)
class History:
    """No observation from the start year on, except that day's population, can be had here,
    other than as a declared `assumption`. The arrays are the caller's to change."""

    _inputs: Inputs
    _notes: Notes
    _label: str = ""
    component: str = ""
    """The kind of model being fitted or adjusted."""
    _source: str | None = None
    _group: str | None = None
    _years: Span | None = None
    _exclude: tuple[Span, ...] = ()
    _plugin: Plugin | None = None
    _stand_ins: list[tuple[Plugin | None, Model]] = field(default_factory=list)
    _windows: list[tuple[Plugin | None, Span]] = field(default_factory=list)

    @property
    def start(self) -> int:
        """The first year to forecast: the run's start, or the year after any observed rates."""
        return self._inputs.start

    @property
    def end(self) -> int:
        return self._inputs.end

    @property
    def max_age(self) -> int:
        """The run's open age."""
        return self._inputs.max_age

    @property
    def observed_ages(self) -> Span:
        """`0+`, unless the run is on part of a table. Data at other ages are then stand-ins."""
        coverage = self._inputs.coverage
        return Span(coverage.first_age, coverage.last_age)

    @property
    def name(self) -> str:
        """The name of the dataset in view."""
        return self._whole.name

    def note(self, text: str) -> None:
        """Record with the run something done to the data, or a doubt about the fit."""
        self._notes.add(f"{self._label}: {text}" if self._label else text)

    def other(self, dataset: str | None) -> Self:
        """The same view of a dataset that a `DatasetName` option names; None is the run's own."""
        if dataset is not None and dataset not in self._inputs.datasets:
            raise contract_error(
                f"it uses the dataset {dataset}, which no DatasetName option names"
            )
        return replace(self, _source=dataset, _group=None)

    def groups(self) -> dict[str, Self]:
        """The same view of each of the dataset's regions or other groups, by name."""
        return {name: replace(self, _group=name) for name in self._whole.groups}

    def has(self, variable: str, assumed: bool = False) -> bool:
        """Whether there is such a `series`; with `assumed`, such an `assumption`."""
        if assumed:
            return variable in self._whole.series or variable in self._whole.paths
        return variable in self._known.series

    def series(self, variable: str) -> Series:
        """All observations of a variable before the start, whatever `years` and `exclude` say."""
        return self._known.require(variable)

    def assumption(self, variable: str, paths: bool = False) -> Series:
        """A table, target or profile, which may concern any year. The run records its use.

        With `paths`, those imported from another tool are preferred: [path, sex, age, year].
        """
        outside = self._whole.paths.get(variable) if paths else None
        series = outside or self._whole.require(variable)
        if (later := series.years[series.years >= self.start]).size:
            whose = "the groups of dataset" if self._group else "dataset"
            source = f"{whose} {self.other(self._source).name}"
            self.note(f"{ASSUMED} {variable} of {spans(later)} from {source}")
        return series

    def scores(self, backtest: str) -> "pd.DataFrame":
        """For a `BacktestName` option: its rows of `scores` for years before the start."""
        rows = self._inputs.scores[backtest]
        return rows[rows["year"] < self.start].copy()

    def population(self) -> Floats:
        """[sex, age] on 1 January of the run's first year, at the run's ages."""
        year = self._inputs.population_year or self.start
        series = self._known.require("population", whole_of_life=True)
        values = series.at(np.array([year]))[..., 0]
        if np.isnan(values).all():
            raise MissingDataError(
                f"Dataset {self.name} has no population for 1 January {year}. Choose a "
                f"--start from {self._whole.series['population'].describe_years()}."
            )
        for sex, age in np.argwhere(np.isnan(values))[:1]:
            raise PopdbError(
                f"Dataset {self.name} lacks the population of {year} for {SEXES[sex]}s aged "
                f"{age}. Add it (0 if there is nobody), or choose another --start."
            )
        return np.array(fold(values, self.max_age))

    def sex_ratio_at_birth(self) -> float:
        """Boys per girl in the last ten years, or in as many more as hold 20,000 births."""
        births = self._known.series.get("births")
        if births and births.sexes == SEXES:
            counts = np.nansum(births.values, axis=1)
            counts = counts[:, np.isfinite(births.values).any(axis=1).all(axis=0)]
            latest = counts[:, ::-1].cumsum(axis=1)
            girls, boys = latest[:, : max(10, 1 + (latest.sum(axis=0) < 20_000).sum())][:, -1]
            if min(girls, boys) >= 1000:
                return float(boys / girls)
        self.note(f"births by sex are unknown or few, so the sex ratio is {SEX_RATIO_AT_BIRTH}")
        return SEX_RATIO_AT_BIRTH

    def mortality(
        self, span: int = 40, at_least: int = 10, max_age: int | None = None
    ) -> MortalityData:
        """Death rates for the model's years, by default the last `span`.

        The open age is `max_age`, by default the run's, or lower if the data end before it.
        """
        data = self._known
        series = data.require("death_rate", whole_of_life=True)
        years = self._window(series, usable_years(series.values), span, at_least)
        wanted = self.max_age if max_age is None else max_age
        if (top := data.open_age("deaths", "exposure")) is not None:
            top = min(top, wanted)
            deaths, exposure = (data.counts(name, years, top) for name in ("deaths", "exposure"))
            if np.isfinite(deaths + exposure).any(axis=1).all():
                return self._from_counts(years, deaths, exposure)
        given = series.at(years)
        top = min(wanted, given.shape[1] - 1)
        rates = given[:, : top + 1].copy()
        if top < given.shape[1] - 1:
            rates[:, top] = fold_rates(close_rates(given), top)[:, top]
        return MortalityData(years, np.arange(top + 1), rates, None, None, self.note)

    def _from_counts(self, years: Ints, deaths: Floats, exposure: Floats) -> MortalityData:
        # The open group needs people in most years, and a death, to have a rate at all.
        while deaths.shape[1] > 2 and not (
            ((exposure[:, -1] > 0).mean(axis=1) > 0.5).all()
            and (np.nansum(deaths[:, -1] * (exposure[:, -1] > 0), axis=1) > 0).all()
        ):
            lower = deaths.shape[1] - 2
            deaths, exposure = fold(np.nan_to_num(deaths), lower), fold(exposure, lower)
        rates = per_person(deaths, exposure)
        unknown = np.isnan(rates)
        if lost := (unknown & (deaths != 0)).sum():
            self.note(f"{lost} cells with missing deaths or no exposure are left out")
        deaths, exposure = np.where(unknown, 0, deaths), np.where(unknown, 0, exposure)
        return MortalityData(years, np.arange(rates.shape[1]), rates, deaths, exposure, self.note)

    def fertility(self, span: int = 40, at_least: int = 10) -> FertilityData:
        """Fertility rates for the model's years, by default the last `span`."""
        series = self._known.require("fertility_rate")
        common = (series.ages >= 18) & (series.ages <= 42)
        if common.sum() < 25:
            raise PopdbError(
                f"Dataset {self.name} has fertility_rate for ages {series.describe_ages()}. A "
                "forecast needs it by single age, 18-42 at the least. Import it in that detail."
            )
        years = self._window(series, np.isfinite(series.values[0, common]).all(0), span, at_least)
        # A tidy table has zeros at the ages without births.
        fertile = (series.ages >= 10) & (series.ages < 65)
        ages, rates = series.ages[fertile], series.at(years)[0, fertile]
        if (missing := np.isnan(rates)).any():
            self.note(f"missing fertility rates at ages {spans(ages[missing.any(1)])} count as 0")
        exposure = women(self._known, ages, years)
        known = exposure if np.isfinite(exposure).all() else None
        return FertilityData(years, ages.astype(np.int64), np.nan_to_num(rates), known)

    def net_migration(
        self,
        span: int = 40,
        at_least: int = 10,
        source: Literal["residual", "recorded"] = "residual",
    ) -> MigrationData:
        """Net migrants by cohort: the dataset's net_migration, or immigrants less emigrants."""
        if source == "residual" and not self.has("net_migration") and self.has("immigrants"):
            self.note("there is no residual net migration, so the recorded flows are used")
            source = "recorded"
        if source == "recorded":
            gross = self.gross_migration(span, at_least)
            return replace(gross, counts=to_cohorts(gross.counts[0] - gross.counts[1]))
        series = self._known.require("net_migration", whole_of_life=True)
        years = self._window(series, np.isfinite(series.values).all(axis=(0, 1)), span, at_least)
        unborn = years[np.isnan(births_by_sex(self._known, years)).any(axis=0)]
        if series.derived.all() and unborn.size:
            self.note(f"{spans(unborn)} have no births, so age 0 is filled from the next ages")
        return MigrationData(years, series.ages.astype(np.int64), series.at(years))

    def gross_migration(self, span: int = 40, at_least: int = 10) -> MigrationData:
        """Recorded immigrants and emigrants, by their age at the move."""
        flows = [self._known.require(name, True) for name in ("immigrants", "emigrants")]
        top = min(int(flow.ages[-1]) for flow in flows)
        counts = np.stack([fold(flow.at(flows[0].years), top) for flow in flows])
        years = self._window(flows[0], np.isfinite(counts).all(axis=(0, 1, 2)), span, at_least)
        return MigrationData(years, np.arange(top + 1), counts[..., np.isin(flows[0].years, years)])

    def fit(self, chain: Chain) -> Fit:
        """Fit a model that an option holds. It inherits `years`, `exclude` and `data`."""
        model = chain.model
        view = replace(
            self,
            component=chain.kind,
            _source=model.data or self._source,
            _group=None if model.data else self._group,
            _years=model.years or self._years,
            _exclude=(*self._exclude, *model.exclude),
        )
        fit = view._fitted(model, model.fit)
        for each in chain.adjustments:
            fit = view._fitted(each, partial(each.adjust, replace(fit, parameters=())), fit)
        return fit

    def fit_instead(self, model: Model) -> Fit:
        """Fit the model that this one stands for, which the run's spec then records in its place.

        A rerun is then the same even if this plugin would by then choose otherwise.
        """
        shared = {name: getattr(self._plugin, name) for name in Model.model_fields}
        model = model.model_copy(update=shared)
        self._stand_ins.append((self._plugin, model))
        return self.fit(CHAINS[model.kind](model))

    def _fitted(self, plugin: Plugin, make: Callable[[Self], Fit], base: Fit | None = None) -> Fit:
        who, before = plugin_label(plugin, self.component), len(self._windows)
        with blame(who):
            result = make(replace(self, _label=who, _plugin=plugin))
            fit = guarded(result, plugin, self.component, self.start)
            if base is not None and fit.last_year != base.last_year:
                raise contract_error(
                    "an adjustment should keep the last_year of the fit that it wraps"
                )
        parameters = list(fit.parameters)
        if used := [span for owner, span in self._windows[before:] if owner is plugin]:
            parameters.append(Parameter("first_year", min(span.first for span in used)))
            parameters.append(Parameter("last_year", max(span.last or 0 for span in used)))
        named = [replace(each, model=each.model or plugin.name) for each in parameters]
        return replace(fit, parameters=[*(base.parameters if base else ()), *named])

    @property
    def _whole(self) -> Dataset:
        dataset = self._inputs.datasets[self._source or self._inputs.dataset]
        return dataset if self._group is None else dataset.groups[self._group]

    @property
    def _known(self) -> Dataset:
        dataset = self._inputs.known[self._source or self._inputs.dataset].dataset
        return dataset if self._group is None else dataset.groups[self._group]

    def _window(self, series: Series, complete: ArrayLike, span: int, at_least: int) -> Ints:
        available = years = series.select(complete).years
        for excluded in self._exclude:
            years = years[~excluded.covers(years)]
        # The default reaches further back if holes leave it too few years.
        first = min(int(years.max(initial=0)) - span + 1, *years[-max(at_least, 1) :][:1], 9999)
        asked = self._years or Span(int(first), None)
        years = years[asked.covers(years)]
        if len(years) < max(at_least, 1):
            raise too_few(self.name, series.variable, available, len(years), max(at_least, 1))
        first, last = int(years[0]), int(years[-1])
        wanted = np.arange(asked.first if self._years else first, (asked.last or last) + 1)
        if (absent := np.setdiff1d(wanted, available)).size:
            self.note(
                f"dataset {self.name} has no usable {series.variable} for {spans(absent)} as of "
                f"the start, so the fit is to {spans(years)}"
            )
        self._windows.append((self._plugin, Span(first, last)))
        return years
