"""The years and the open age of a run, where its spec leaves them to the data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from popdb.data.completion import completed
from popdb.data.completion.open_group import OPEN_AGE
from popdb.data.dataset import Dataset
from popdb.engine.known_rates import last_observed_year
from popdb.engine.spec import Spec
from popdb.errors import PopdbError
from popdb.plugin.inputs import Inputs
from popdb.plugin.options import Span

HORIZON, _LONGEST_HORIZON = 50, 500
_ENOUGH_FOR = {"mortality": {"death_rate", "deaths"}, "fertility": {"fertility_rate"}}
_COARSE = 95
"""An open age below this distorts a forecast."""


def run_inputs(
    spec: Spec, datasets: Mapping[str, Dataset], scores: Mapping[str, Any]
) -> tuple[Inputs, tuple[str, ...]]:
    """The data of a spec's runs, and notes on their open age."""
    dataset = datasets[spec.dataset]
    whole = completed(dataset, spec.only).dataset
    start = _latest_start(whole, spec.only) if spec.start is None else spec.start
    observed_until = spec.observed_until
    if spec.start is None and not spec.only:
        observed_until = observed_until or last_observed_year(dataset, start)
    end = start + HORIZON if spec.end is None else spec.end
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
    inputs = Inputs(spec.dataset, datasets, start, end, max_age, scores, spec.only, observed_until)
    return inputs, notes


def _latest_start(dataset: Dataset, only: str | None) -> int:
    if only:
        rates = {"mortality": "death_rate", "fertility": "fertility_rate"}[only]
        # A model may be fitted to another dataset, but the years are those of the run's own.
        return int(dataset.require(rates).years[-1]) + 1
    if "population" not in dataset.series:
        for component, variables in _ENOUGH_FOR.items():
            if variables & dataset.series.keys():
                raise PopdbError(
                    f"Dataset {dataset.name} has no population to project. Import one (HMD's "
                    "Population.txt, or a CSV with year, sex, age and population), or forecast "
                    f"its rates alone with --only {component}."
                )
    return int(dataset.require("population", whole_of_life=True).years[-1])


def _open_age(spec: Spec, dataset: Dataset) -> tuple[int, tuple[str, ...]]:
    if spec.only == "fertility":
        return spec.max_age or OPEN_AGE, ()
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
    if spec.max_age is None and top < OPEN_AGE:
        return top, (f"the open age group is {top}+, as in the dataset's {variable}",)
    max_age = spec.max_age or OPEN_AGE
    if max_age <= top:
        return max_age, ()
    if top < OPEN_AGE and np.nansum(series.values[:, -1]) > 0:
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
