"""A plugin's view of the data.

`inputs` keeps the future out of it, `fitted_years` chooses the years, and `model_data` shapes them.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal, Protocol, Self

from numpy.typing import ArrayLike

from popdb.arrays import Floats, Ints
from popdb.data.dataset import Dataset
from popdb.data.series import Series
from popdb.notes import ASSUMED, Notes, spans
from popdb.plugin import model_data
from popdb.plugin.base import Composite, Plugin
from popdb.plugin.boundary import contract_error
from popdb.plugin.fit import Fit
from popdb.plugin.fitted_years import YearChoice
from popdb.plugin.inputs import Inputs
from popdb.plugin.model_data import FertilityData, MigrationData, MortalityData
from popdb.plugin.options import Span
from popdb.plugin.regional_data import RegionalData, regional_data

if TYPE_CHECKING:
    import pandas as pd


class Fitting(Protocol):
    """What a History asks of `popdb.plugin.fitter.Fitter`, which knows the kinds of model."""

    def fit(self, history: "History", chain: Composite) -> Fit: ...

    def fit_instead(self, history: "History", model: Plugin) -> Fit: ...

    def record_years(self, plugin: Plugin | None, years: Span) -> None: ...


@dataclass(frozen=True, eq=False)
class History:
    """No observation from the start year on, except that day's population, can be had here,
    other than as a declared `assumption`. The arrays are the caller's to change."""

    _inputs: Inputs
    _notes: Notes
    _fitter: Fitting
    _label: str = ""
    """How notes name the plugin."""
    component: str = ""
    """The kind of model being fitted or adjusted."""
    _source: str | None = None
    _group: str | None = None
    _years: YearChoice = field(default_factory=YearChoice)
    _plugin: Plugin | None = None
    _in_pool: bool = False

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
    def observed_sexes(self) -> tuple[str, ...]:
        """Female and male, unless the run's table has one sex or `total`, which stands for both."""
        return self._inputs.coverage.sexes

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

    def pool(self, datasets: Iterable[str]) -> list[Self]:
        """Views of `DatasetName`s to learn constants from, with all their years before the start.

        What is read from them is not noted, and does not count among the model's fitted years.
        """
        apart = replace(self, _years=YearChoice(), _notes=Notes(), _in_pool=True)
        return [apart.other(dataset) for dataset in datasets]

    def groups(self) -> dict[str, Self]:
        """The same view of each of the dataset's regions or other groups, by name."""
        return {name: replace(self, _group=name) for name in self._whole.groups}

    def regions(self, span: int = 25) -> RegionalData:
        """The groups as arrays. By default, what happened in the last `span` years is fitted."""
        return regional_data(self._known, self.population(), self._years, span, self.note)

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
        return model_data.start_population(self._known, year, self.max_age, self._whole)

    def sex_ratio_at_birth(self) -> float:
        """Boys per girl in the last ten years, or in as many more as hold 20,000 births."""
        return model_data.sex_ratio_at_birth(self._known, self.note)

    def mortality(
        self, span: int = 40, at_least: int = 10, max_age: int | None = None
    ) -> MortalityData:
        """Death rates for the model's years, by default the last `span`.

        The open age is `max_age`, by default the run's, or lower if the data end before it.
        """
        choose = self._chooser(span, at_least)
        open_age = self.max_age if max_age is None else max_age
        data = model_data.mortality(self._known, choose, open_age, self.note)
        return replace(data, first_observed_age=self.observed_ages.first)

    def fertility(self, span: int = 40, at_least: int = 10) -> FertilityData:
        """Fertility rates for the model's years, by default the last `span`."""
        return model_data.fertility(self._known, self._chooser(span, at_least), self.note)

    def net_migration(
        self,
        span: int = 40,
        at_least: int = 10,
        source: Literal["residual", "recorded"] = "residual",
    ) -> MigrationData:
        """Net migrants by cohort: the dataset's net_migration, or immigrants less emigrants."""
        choose = self._chooser(span, at_least)
        return model_data.net_migration(self._known, choose, source, self.note)

    def gross_migration(self, span: int = 40, at_least: int = 10) -> MigrationData:
        """Recorded immigrants and emigrants, by their age at the move."""
        return model_data.gross_migration(self._known, self._chooser(span, at_least))

    def fit(self, chain: Composite) -> Fit:
        """Fit a model that an option holds. It inherits `years`, `exclude` and `data`."""
        return self._fitter.fit(self, chain)

    def fit_instead(self, model: Plugin) -> Fit:
        """Fit the model that this one stands for, which the run's spec then records in its place.

        A rerun is then the same even if this plugin would by then choose otherwise.
        """
        return self._fitter.fit_instead(self, model)

    @property
    def _whole(self) -> Dataset:
        return self._inputs.uncut(self._source, self._group)

    @property
    def _known(self) -> Dataset:
        return self._inputs.before_start(self._source, self._group)

    def _chooser(self, span: int, at_least: int) -> model_data.ChooseYears:
        def choose(series: Series, complete: ArrayLike) -> Ints:
            usable = series.select(complete)
            years = self._years.among(usable, self.name, span, at_least, self.note)
            if not self._in_pool:
                self._fitter.record_years(self._plugin, Span(int(years[0]), int(years[-1])))
            return years

        return choose
