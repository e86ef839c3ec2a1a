"""What a run's variables were in the past, by the same formulas that compute them on paths."""

from collections.abc import Iterable, Iterator

import numpy as np

from popdb.arrays import SEXES, Floats, Ints
from popdb.data.completion import completed
from popdb.data.completion.oldest_ages import low_open_age
from popdb.data.dataset import Dataset
from popdb.data.derive import births_by_sex
from popdb.data.series import of_usual_mothers
from popdb.engine.results import standard_outputs
from popdb.notes import Notes
from popdb.plugin.kinds.indicator import Output
from popdb.plugin.options import Span

Observed = dict[tuple[str, str, int | None], tuple[Ints, Floats]]
"""The years and values of each (variable, sex, age)."""


def observed_variables(
    dataset: Dataset,
    max_age: int,
    age_groups: tuple[Span, ...],
    working_ages: Span,
    only: str | None = None,
) -> Observed:
    """Measures of all ages rest on the data as a run completes them, so that the past joins the
    forecast. What lies within the data's own open group was not observed, and is left out."""
    whole = completed(dataset, only)
    top = min(low_open_age(dataset) or max_age, max_age)
    groups = tuple(group for group in age_groups if group.first <= top and (group.last or 0) < top)
    first_age = whole.coverage.first_age
    found: Observed = {}
    for years, outputs in _outputs(whole.dataset, max_age, groups, working_ages, first_age):
        if not len(years):
            continue
        for output in outputs:
            sexes = output.sexes or ("total",)
            ages = [None] if output.ages is None else [int(age) for age in output.ages]
            values = np.reshape(output.values, (len(sexes), len(ages), len(years)))
            for sex, row in zip(sexes, values, strict=True):
                found |= {
                    (output.variable, sex, age): (years, series)
                    for age, series in zip(ages, row, strict=True)
                    if top == max_age or (age or 0) < top or output.variable == "life_expectancy"
                }
    return found


def _complete(years: Ints, values: Floats) -> tuple[Ints, Floats]:
    known = np.isfinite(values).reshape(-1, len(years)).all(axis=0)
    return years[known], values[..., known]


def _outputs(
    dataset: Dataset, max_age: int, age_groups: tuple[Span, ...], working_ages: Span, first_age: int
) -> Iterator[tuple[Ints, Iterable[Output]]]:
    """Years take the place of paths."""
    if not dataset.series:
        return
    every = np.unique(np.concatenate([series.years for series in dataset.series.values()]))
    # Life expectancy is what it was, whatever open age a run chose.
    years, finest = _complete(every, dataset.life_table_rates(every, max(max_age, 100)))
    rates = dataset.life_table_rates(years, max_age)
    yield years, standard_outputs.mortality_variables(rates, finest, first_age)
    fertility = dataset.series.get("fertility_rate")
    if fertility and fertility.by_age:
        common = of_usual_mothers(fertility.ages)
        rates = np.where(common[:, None], fertility.values[0], np.nan_to_num(fertility.values[0]))
        years, rates = _complete(fertility.years, rates)
        yield (
            years,
            standard_outputs.fertility_variables(rates, fertility.ages.astype(int), Notes()),
        )
    if (top := dataset.open_age("population")) is not None:
        years, people = _complete(every, dataset.counts("population", every, min(top, max_age)))
        yield (
            years,
            standard_outputs.population_variables(people, age_groups, working_ages, Notes()),
        )
    totals = {"births": births_by_sex(dataset, every)}
    for name in ("deaths", "net_migration", "immigrants", "emigrants"):
        if name in dataset.series and dataset.series[name].sexes == SEXES:
            totals[name] = dataset.series[name].at(every).sum(axis=1)
    for name, counts in totals.items():
        years, counts = _complete(every, counts)
        yield years, [Output.with_total(name, counts)]
