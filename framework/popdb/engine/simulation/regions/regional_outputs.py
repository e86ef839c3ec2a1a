"""The variables that are reported for each region, and for each sum of regions."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from popdb.arrays import SEXES, Floats
from popdb.demography.measures import median_age
from popdb.engine.results.standard_outputs import age_slice, group_suffix
from popdb.engine.simulation.regions.regional_population import Events
from popdb.engine.simulation.run_setup import Setup
from popdb.notes import Notes
from popdb.plugin.kinds.indicator import Output

_EVENT_TITLES = ("Births", "Deaths", "Net migration")


def by_age(people: Floats, both: Floats) -> Iterator[Output]:
    """From `people` [area, sex, age, path], and their sum over the sexes."""
    about: dict[str, Any] = {"title": "Population", "unit": "persons", "keep_paths": False}
    ages = np.arange(both.shape[1])
    yield Output("population", people, sexes=SEXES, ages=ages, **about)
    yield Output("population", both, ages=ages, **about)


def all_ages(
    people: Floats, both: Floats, at_start: Floats, national: Floats, setup: Setup, notes: Notes
) -> Iterator[Output]:
    """`at_start` is each area's total then, and `national` [path] the nation's total now."""
    areas, ages, paths = both.shape
    working = age_slice(setup.working_ages)
    spans = [slice(None), working, slice(working.stop, None), *map(age_slice, setup.age_groups)]
    weights = np.zeros((len(spans), ages), people.dtype)
    for row, span in zip(weights, spans, strict=True):
        row[span] = 1
    everyone, workers, older, *groups = np.moveaxis(weights @ people, 2, 0).astype(float)

    yield _counts("population", everyone, "Population")
    for group, counts in zip(setup.age_groups, groups, strict=True):
        yield _counts(f"population_{group_suffix(group)}", counts, f"Population aged {group}")
    median = median_age(both.swapaxes(0, 1).reshape(ages, -1)).reshape(areas, paths)
    yield Output("median_age", median, title="Median age", unit="years")
    workers = workers.sum(axis=1)
    notes.tally(
        "a region's old_age_ratio is per one person where fewer are of working age; values",
        (workers < 1).sum(),
        workers.size,
    )
    unit = f"older people per person aged {setup.working_ages}"
    ratio = older.sum(axis=1) / np.maximum(workers, 1)
    yield Output("old_age_ratio", ratio, title="Old-age ratio", unit=unit)

    total, start = everyone.sum(axis=1), at_start[:, None]
    # Rounding must not make a decline of the first year's known population.
    declined = (total < start * (1 - 1e-6)).mean(axis=1, keepdims=True)
    for name, values, title in (
        ("population_share", total / np.maximum(national, 1), "Share of all people"),
        ("population_change", (total - start) / np.maximum(start, 1), "Change since the start"),
        ("chance_of_decline", declined, "Chance of fewer people than at the start"),
    ):
        yield Output(name, values, title=title, unit="fraction", keep_paths=False)


def events(counts: Events) -> Iterator[Output]:
    for name, values, title in zip(counts._fields, counts, _EVENT_TITLES, strict=True):
        yield _counts(name, values, title)


def _counts(variable: str, values: Floats, title: str) -> Output:
    """From [area, sex, path], for each sex and for both."""
    stacked = np.concatenate([values, values.sum(axis=1, keepdims=True)], axis=1)
    return Output(variable, stacked, sexes=(*SEXES, "total"), title=title, unit="persons")
