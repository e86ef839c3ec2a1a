"""Adding up the kept paths of several runs, with or without weights."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
import pyarrow as pa
from pydantic import BaseModel, ConfigDict, Field

from popdb.arrays import Floats
from popdb.demography import fold
from popdb.engine.results import standard_outputs
from popdb.engine.results.recorder import Recorder
from popdb.notes import Notes
from popdb.plugin.fit import random_stream
from popdb.plugin.kinds.indicator import Output
from popdb.plugin.options import Many, Span

EVENTS = {"births": "Births", "deaths": "Deaths", "net_migration": "Net migration"}

_DEPENDENCE = {
    "independent": "the runs are taken to be independent, but for shocks that their models "
    "share under one seed. Others, such as a pandemic or migration between them, would change "
    "the intervals",
    "ranked": "the runs are taken to move together: their paths are matched by the rank of the "
    "population in the last year, which gives that total its widest interval",
}


class Combination(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    runs: Many[int]
    weights: Many[Annotated[float, Field(gt=0)]]
    growth: Many[Annotated[float, Field(gt=-0.5, lt=0.5)]]
    growth_of: Literal["total", "head"]
    dependence: Literal["independent", "ranked"]
    age_groups: Many[Span]
    working_ages: Span

    @property
    def weighted(self) -> bool:
        return any(weight != 1 for weight in self.weights) or any(self.growth)


@dataclass(frozen=True, eq=False)
class Part:
    streams: tuple[object, ...] | None
    """Parts with the same streams share their shocks. None if they are not known."""
    population: Floats
    """[sex, age, year, path]"""
    events: Mapping[str, Floats]
    """[sex, year, path]"""


def combine(
    how: Combination, parts: Iterable[Part], years: range, max_age: int
) -> tuple[dict[str, pa.Table], list[str]]:
    """The new run's tables and notes. Parts are taken one at a time, to spare memory."""
    notes = Notes()
    seen: list[object] = []
    notes.add(_DEPENDENCE[how.dependence])
    totals: dict[str, Floats] = {}
    for part, weight, growth in zip(parts, how.weights, how.growth, strict=True):
        size = part.population.sum(axis=(0, 1))
        paths = size.shape[1]
        order = np.arange(paths)
        if how.dependence == "ranked":
            # Shuffled alike in every part, so that the first paths are still a sample.
            order = size[-1].argsort(kind="stable")[random_stream("ranked").permutation(paths)]
        elif part.streams is None or part.streams in seen:
            order = random_stream("independent", len(seen)).permutation(paths)
        seen.append(part.streams)
        each = weight * (1 + growth) ** np.arange(len(years))[:, None]
        if any(how.growth) and how.growth_of == "total":
            each = each * size[0] / np.where(size > 0, size, np.inf)
        added = {"population": fold(part.population, max_age) * each}
        if not how.weighted:
            added |= part.events
        for name, values in added.items():
            totals[name] = totals.get(name, 0) + values.take(order, axis=-1)
    if how.weighted:
        notes.add("people are weighted, so read the shares and ratios: the counts are not persons")

    recorder = Recorder(paths, paths, years)
    for index, year in enumerate(years):
        population = totals["population"][:, :, index]
        outputs = list(_population_outputs(how, population, notes))
        if not how.weighted:
            for name, title in EVENTS.items():
                outputs.append(Output.with_total(name, totals[name][:, index], title, "persons"))
        recorder.add(recorder.measure(outputs, year))
        recorder.add_population(year, population)
    rows = {"part_id": how.runs, "weight": how.weights, "growth": how.growth}
    return recorder.tables() | {"run_parts": pa.table(rows)}, notes.messages()


def _population_outputs(how: Combination, population: Floats, notes: Notes) -> Iterator[Output]:
    for output in standard_outputs.population_variables(
        population, how.age_groups, how.working_ages, notes
    ):
        if how.weighted and output.unit == "persons":
            output = replace(
                output, title=f"Weighted {output.title.lower()}", unit="weighted persons"
            )
        yield output
    both = population.sum(axis=0)
    shares, ages = both / np.maximum(both.sum(axis=0), 1e-300), np.arange(len(both))
    yield Output("age_share", shares, ages=ages, title="Share", unit="fraction", keep_paths=False)
    for group in how.age_groups:
        name, share = (
            f"share_{standard_outputs.group_suffix(group)}",
            shares[group.covers(ages)].sum(axis=0),
        )
        yield Output(name, share, title=f"Share aged {group}", unit="fraction")
