"""From a spec and its data to the runs that it asks for, with every default settled."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain, product
from typing import Any

import numpy as np

from popdb.data.completion import completed
from popdb.data.dataset import Dataset
from popdb.engine.known_rates import last_observed_year
from popdb.engine.spec import Spec, check_name
from popdb.errors import PopdbError
from popdb.plugin.base import Plugin, to_table, walk
from popdb.plugin.chain import Chain
from popdb.plugin.inputs import Inputs
from popdb.plugin.kinds import Indicator, Projector
from popdb.plugin.options import DatasetName, Span

_HORIZON, _LONGEST_HORIZON = 50, 500
_OPEN_AGE, _COARSE = 100, 95
_KEPT_PATHS = 1000


@dataclass(frozen=True, eq=False)
class Plan:
    """One run."""

    name: str
    grid: str | None
    grid_position: int | None
    grid_models: tuple[str, ...]
    """The expressions of the whole grid, by which its command is known again."""
    inputs: Inputs
    models: Mapping[str, Chain]
    projector: Projector | None
    indicators: tuple[Indicator, ...]
    paths: int
    seed: int
    keep_paths: int
    age_groups: tuple[Span, ...]
    working_ages: Span
    diagnostics: bool
    notes: tuple[str, ...]

    @property
    def dataset(self) -> Dataset:
        return self.inputs.datasets[self.inputs.dataset]

    def expressions(self) -> dict[str, str]:
        """The canonical text of each model and of the projector."""
        chosen = {**self.models, "projector": self.projector}
        return {kind: str(each) for kind, each in chosen.items() if each}

    def plugins(self) -> list[Plugin]:
        used = walk([*self.models.values(), self.projector, self.indicators])
        return [each for each in used if isinstance(each, Plugin)]

    def references(self) -> list[str]:
        """The names by which this run refers to datasets."""
        return dataset_names([DatasetName(self.inputs.dataset), self.plugins()])

    def settings(self) -> dict[str, Any]:
        """A spec of this run alone, with every default written out."""
        return {
            "dataset": str(self.inputs.dataset),
            "start": self.inputs.start,
            "end": self.inputs.end,
            "paths": self.paths,
            "seed": self.seed,
            **{kind: to_table(each.plugins()) for kind, each in self.models.items()},
            **({"projector": to_table((self.projector,))} if self.projector else {}),
            "indicators": [to_table((indicator,)) for indicator in self.indicators],
            "age_groups": [str(group) for group in self.age_groups],
            "max_age": self.inputs.max_age,
            "keep_paths": self.keep_paths,
            "only": None if self.projector else next(iter(self.models)),
            "working_ages": str(self.working_ages),
            "diagnostics": self.diagnostics,
            **({"observed_until": until} if (until := self.inputs.observed_until) else {}),
        }


def dataset_names(value: object, kind: type[str] = DatasetName) -> list[str]:
    """The datasets, or with another `kind` the backtests, that a spec or a plugin refers to."""
    return list(dict.fromkeys(str(each) for each in walk(value) if isinstance(each, kind)))


def plan(
    spec: Spec, datasets: Mapping[str, Dataset], scores: Mapping[str, Any] | None = None
) -> list[Plan]:
    """A plan for each combination of models."""
    dataset = datasets[spec.dataset]
    name = check_name(dataset.name if spec.name is None else spec.name, "run")
    whole = completed(dataset, spec.only).dataset
    start = _latest_start(whole, spec.only) if spec.start is None else spec.start
    observed_until = spec.observed_until
    if spec.start is None and not spec.only:
        observed_until = observed_until or last_observed_year(dataset, start)
    end = start + _HORIZON if spec.end is None else spec.end
    if not start <= end <= start + _LONGEST_HORIZON:
        raise PopdbError(
            f"The run starts in {start} and cannot end in {end}. Give an --end from {start} to "
            f"{start + _LONGEST_HORIZON}, or another --start."
        )
    max_age, notes = _open_age(spec, whole)
    if max_age < _COARSE and spec.only != "fertility":
        notes += (
            f"everyone aged {max_age} and over shares one death rate, however they age, which "
            "can distort deaths, the old and life expectancy; without --max-age they do not",
        )
    if not spec.only:
        check_ages(spec.age_groups, spec.working_ages, max_age)
    for indicator in spec.indicators:
        if set(indicator.needs) - set(spec.components):
            raise PopdbError(
                f"The indicator {indicator.name} needs {', '.join(indicator.needs)}, and this "
                f"run has only {spec.only}. Remove the indicator or --only."
            )
    choices = [_distinct(getattr(spec, kind)) for kind in spec.components]
    combinations = list(product(*choices, _distinct(spec.projector) or [None]))
    grid = len(combinations) > 1
    keep = (0 if grid else _KEPT_PATHS) if spec.keep_paths is None else spec.keep_paths
    inputs = Inputs(
        spec.dataset, datasets, start, end, max_age, scores or {}, spec.only, observed_until
    )
    return [
        Plan(
            name="/".join([name, *(str(each) for each in chosen if each)]) if grid else name,
            grid=name if grid else None,
            grid_position=position if grid else None,
            grid_models=tuple(str(each) for each in (*chain(*choices), *spec.projector)),
            inputs=inputs,
            models=dict(zip(spec.components, chosen[:-1], strict=True)),
            projector=chosen[-1],
            indicators=tuple(_distinct(spec.indicators)),
            paths=spec.paths,
            seed=spec.seed,
            keep_paths=min(keep, spec.paths),
            age_groups=tuple(_distinct(spec.age_groups)),
            working_ages=spec.working_ages,
            diagnostics=spec.diagnostics,
            notes=(*inputs.notes, *notes),
        )
        for position, chosen in enumerate(combinations, 1)
    ]


def _distinct(items: tuple[Any, ...]) -> list[Any]:
    return list({str(item): item for item in items}.values())


def _latest_start(dataset: Dataset, only: str | None) -> int:
    if only:
        rates = {"mortality": "death_rate", "fertility": "fertility_rate"}[only]
        # A model may be fitted to another dataset, but the years are those of the run's own.
        return int(dataset.require(rates).years[-1]) + 1
    if "population" not in dataset.series:
        for component, rates in (("mortality", "death_rate"), ("fertility", "fertility_rate")):
            if rates in dataset.series:
                raise PopdbError(
                    f"Dataset {dataset.name} has no population to project. Import one (HMD's "
                    "Population.txt, or a CSV with year, sex, age and population), or forecast "
                    f"its rates alone with --only {component}."
                )
    return int(dataset.require("population", whole_of_life=True).years[-1])


def _open_age(spec: Spec, dataset: Dataset) -> tuple[int, tuple[str, ...]]:
    if spec.only == "fertility":
        return spec.max_age or _OPEN_AGE, ()
    variable = "death_rate" if spec.only else "population"
    if spec.only and spec.max_age:
        return spec.max_age, ()
    series = dataset.require(variable, whole_of_life=True)
    top = int(series.ages[-1])
    if top < 65:
        raise PopdbError(
            f"Dataset {dataset.name} has {variable} only up to age {top}+. A forecast needs "
            "single ages up to 65 at the least. Import it in that detail."
        )
    if spec.max_age is None and top < _OPEN_AGE:
        return top, (f"the open age group is {top}+, as in the dataset's {variable}",)
    max_age = spec.max_age or _OPEN_AGE
    if max_age <= top:
        return max_age, ()
    if top < _OPEN_AGE and np.nansum(series.values[:, -1]) > 0:
        raise PopdbError(
            f"Dataset {dataset.name} counts everyone aged {top} and over together, so the run "
            f"cannot tell their ages up to {max_age}. Give --max-age {top} or less."
        )
    return max_age, (f"everyone aged {top} and over at the start is taken to be {top}",)


def check_ages(age_groups: tuple[Span, ...], working_ages: Span, max_age: int) -> None:
    for group in age_groups:
        if group.first > max_age or (group.last or 0) >= max_age:
            raise PopdbError(
                f"The age group {group} cuts into the open group {max_age}+. End it below "
                f"{max_age}, leave it open as in {min(group.first, max_age)}+, or raise --max-age."
            )
    if working_ages.last is None or working_ages.last >= max_age:
        raise PopdbError(
            f"The working ages {working_ages} leave nobody older to count. End them below "
            f"the open group {max_age}+, as in 20-64."
        )
