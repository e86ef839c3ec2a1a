"""The data of a run, and what of them was known at its start."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import and_
from typing import TYPE_CHECKING, Self

from popdb.data.completion import Completed, completed
from popdb.data.completion.coverage import Coverage
from popdb.data.dataset import Dataset

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Inputs:
    """Plugins reach these only through a History."""

    dataset: str
    datasets: Mapping[str, Dataset]
    """Uncut, by the name under which the spec or an option refers to each."""
    start: int
    end: int
    max_age: int
    scores: Mapping[str, "pd.DataFrame"] = field(default_factory=dict)
    """Of the backtests that options name."""
    only: str | None = None
    observed_until: int | None = None
    """Rates that go on past the start and end by this year are used as observed."""
    population_year: int | None = None
    """The run's start, where a model starts later because its rates are observed until then."""

    @cached_property
    def known(self) -> dict[str, Completed]:
        """Each dataset as of the start, and as models need it."""
        return {
            name: completed(dataset.before(self.start), self.only)
            for name, dataset in self.datasets.items()
        }

    def before_start(self, name: str | None = None, group: str | None = None) -> Dataset:
        """What a model may see of a dataset, by default the run's own, or of one of its groups."""
        dataset = self.known[name or self.dataset].dataset
        return dataset if group is None else dataset.groups[group]

    def uncut(self, name: str | None = None, group: str | None = None) -> Dataset:
        """All its years, for assumptions and for messages."""
        dataset = self.datasets[name or self.dataset]
        return dataset if group is None else dataset.groups[group]

    @property
    def coverage(self) -> Coverage:
        """The sexes and ages that can be reported."""
        return reduce(and_, [each.coverage for each in self.known.values()])

    @property
    def notes(self) -> list[str]:
        return [text for each in self.known.values() for text in each.notes]

    def starting_in(self, year: int) -> Self:
        """For a model whose rates are observed up to the year before."""
        return replace(self, start=year, end=max(self.end, year), population_year=self.start)
