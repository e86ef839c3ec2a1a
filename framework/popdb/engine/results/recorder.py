"""Summaries and kept paths, gathered year by year into the run's tables."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from popdb.arrays import SEXES, Floats, distinct
from popdb.data.result import STATISTICS
from popdb.engine.results.row_labels import Claims, Labels, label_table
from popdb.errors import PopdbError
from popdb.plugin.boundary import checked, contract_error, shaped
from popdb.plugin.kinds.indicator import Output
from popdb.plugin.long_values import shortened
from popdb.stats.summary import summarise

_MANY_AGES, _OLDEST = 20, 999


@dataclass(frozen=True, eq=False)
class Measured:
    """One output, reduced to what is stored."""

    labels: Labels
    title: str
    unit: str
    statistics: Floats
    kept: Floats | None


def joined(batches: Sequence[Sequence[Measured]]) -> list[Measured]:
    """The same outputs of several batches of groups, as one each."""
    result = []
    for parts in zip(*batches, strict=True):
        first, groups = parts[0], tuple(name for each in parts for name in each.labels.groups)
        kept = [each.kept for each in parts if each.kept is not None]
        result.append(
            replace(
                first,
                labels=first.labels._replace(groups=groups),
                statistics=np.concatenate([each.statistics for each in parts]),
                kept=np.concatenate(kept) if kept else None,
            )
        )
    return result


class Rows(NamedTuple):
    """An output as [cell, path]; with a single path if all are alike."""

    labels: Labels
    values: Floats
    output: Output
    check: Callable[[], object]
    """Raises if a value is not finite. Summaries show that too, so it is seldom needed."""


def _rows(output: object, year: int, paths: int, suffix: str) -> Rows:
    if not isinstance(output, Output):
        raise contract_error(f"it should yield popdb.Output objects, not {type(output).__name__}")
    if not re.fullmatch(r"[a-z][a-z0-9_]*", output.variable):
        raise contract_error(f"the variable '{output.variable}' should be named like support_ratio")
    if not set(output.sexes or ()) <= {*SEXES, "total"}:
        raise contract_error(
            f"the sexes of {output.variable} should be among female, male and total"
        )
    year = year if output.year is None else int(output.year)
    ages = None if output.ages is None else np.asarray(output.ages, dtype=int).tolist()
    if ages and not 0 <= min(ages) <= max(ages) <= _OLDEST:
        raise contract_error(f"the ages of {output.variable} should lie between 0 and {_OLDEST}")
    given: dict[str, Any] = {"group": output.groups, "sex": output.sexes, "age": ages}
    axes = {name: len(each) for name, each in given.items() if each is not None}
    if not all(axes.values()):
        raise contract_error(
            f"{output.variable} has no {min(axes, key=axes.__getitem__)}; give it None"
        )
    about = (
        f"its {output.variable} for {year}",
        np.atleast_1d(output.values),
        (*axes.values(), paths),
        f"[{', '.join([*axes, 'path'])}]",
    )
    values = distinct(shaped(*about))
    labels = Labels(
        output.variable + suffix,
        year,
        tuple(output.groups or [None]),
        tuple(output.sexes or ["total"]),
        tuple(ages or [None]),
    )
    check = partial(checked, *about, signed=True)
    return Rows(labels, values.reshape(-1, values.shape[-1]), output, check)


class Recorder:
    columns: tuple[str, ...] = STATISTICS

    def __init__(self, paths: int, keep: int, years: range) -> None:
        self._paths, self._keep, self._years = paths, keep, years
        self._measured: list[Measured] = []
        self._claims = Claims()
        self._variables: dict[str, dict[str, Any]] = {}
        self._owners: dict[tuple[str, bool], object] = {}
        self._populations: NDArray[np.float32] | None = None

    def reduce(self, listed: Sequence[Rows]) -> list[Floats]:
        """[cell, column] of each. Those with few cells go together, which spares many calls."""
        values = [each.values for each in listed]
        few = {
            at: rows
            for at, rows in enumerate(values)
            if len(rows) < _MANY_AGES and rows.shape[1] == self._paths
        }
        done: dict[int, Floats] = {}
        if few:
            ends = np.cumsum([len(rows) for rows in few.values()])
            together = summarise(np.vstack(list(few.values())))
            done = dict(zip(few, np.split(together, ends[:-1]), strict=True))
        return [
            done[at] if at in done else summarise(rows, exact=len(rows) < _MANY_AGES)
            for at, rows in enumerate(values)
        ]

    def measure(self, outputs: Sequence[object], year: int, suffix: str = "") -> list[Measured]:
        """Changes nothing, and so may be called from several threads."""
        listed, measured = [_rows(each, year, self._paths, suffix) for each in outputs], []
        for rows, statistics in zip(listed, self.reduce(listed), strict=True):
            if not np.isfinite(statistics).all():
                rows.check()
            output, kept = rows.output, None
            if self._keep and output.keep_paths:
                shape = (len(rows.values), self._keep)
                kept = np.broadcast_to(rows.values[:, : self._keep], shape).copy()
            title = output.title or output.variable.replace("_", " ").capitalize()
            measured.append(Measured(rows.labels, title, output.unit, statistics, kept))
        return measured

    def add(self, measured: Iterable[Measured], indicator: Any = None) -> None:
        for each in measured:
            variable, year, groups, *_ = each.labels
            owner = self._owners.setdefault((variable, groups[0] is None), indicator)
            if owner is not indicator and indicator is None:
                raise PopdbError(
                    f"The indicator {shortened(str(owner))} gives {variable} by group, as "
                    "--regions does. Remove one of the two, or give the indicator label=NAME."
                )
            if owner is not indicator:
                raise contract_error(
                    f"the run already has a variable {variable}; give it label=NAME"
                )
            if not self._claims.claim(each.labels):
                raise contract_error(f"it gave {variable} for {year} twice")
            self._measured.append(each)
            if variable not in self._variables:
                label = getattr(indicator, "label", None)
                self._variables[variable] = {
                    "variable": variable,
                    "title": f"{each.title} ({label})" if label else each.title,
                    "unit": each.unit,
                    "indicator": shortened(str(indicator)) if indicator else None,
                    "position": len(self._variables),
                }

    def add_population(self, year: int, population: Floats) -> None:
        if self._keep:
            if self._populations is None:
                shape = (len(SEXES), len(self._years), population.shape[1], self._keep)
                self._populations = np.empty(shape, np.float32)
            self._populations[:, year - self._years[0]] = population[..., : self._keep]

    def tables(self) -> dict[str, pa.Table]:
        """To be called once, at the end."""
        # By variable, so that a query for one reads few of the file's blocks.
        order = {name: row["position"] for name, row in self._variables.items()}
        self._measured.sort(key=lambda each: order[each.labels.variable])
        kept = [(each.labels, each.kept) for each in self._measured if each.kept is not None]
        summaries = label_table([each.labels for each in self._measured])
        for name, column in zip(self.columns, self._statistics(len(summaries)), strict=True):
            summaries = summaries.append_column(name, pa.array(column))
        tables = {
            "run_summaries": summaries,
            "run_variables": pa.Table.from_pylist(list(self._variables.values())),
        }
        if kept:
            labels, values = zip(*kept, strict=True)
            lists = _lists(np.concatenate(values))
            tables["run_paths"] = label_table(labels).append_column("path_values", lists)
        if (stocks := self._populations) is not None:
            years, ages = np.meshgrid(self._years, range(stocks.shape[2]), indexing="ij")
            by_sex = {sex: _lists(stock) for sex, stock in zip(SEXES, stocks, strict=True)}
            axes = {"year": years.ravel(), "age": ages.ravel()}
            tables["run_population_paths"] = pa.table(axes | by_sex)
        return tables

    def _statistics(self, rows: int) -> Floats:
        """[column, row]. Each output is let go once copied, since regions have gigabytes."""
        columns = np.empty((len(self.columns), rows))
        while self._measured:
            statistics = self._measured.pop().statistics
            columns[:, rows - len(statistics) : rows] = statistics.T
            rows -= len(statistics)
        return columns


def _lists(values: Any) -> pa.Array:
    """One list over the paths for each row."""
    offsets = np.arange(0, values.size + 1, values.shape[-1])
    return pa.LargeListArray.from_arrays(offsets, pa.array(values.ravel()))
