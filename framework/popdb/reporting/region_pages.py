"""The numbers from which the report draws its table of regions and a page for each."""

import math
from dataclasses import asdict
from itertools import compress, pairwise
from typing import Any

import numpy as np

from popdb.arrays import SEXES, Floats
from popdb.reporting.area_table import Cell
from popdb.reporting.intervals import BANDS
from popdb.reporting.measure_choice import Measure
from popdb.reporting.number_format import Scale
from popdb.reporting.observed_history import charted
from popdb.reporting.region_table import region_columns, region_figures
from popdb.reporting.run_selection import Selection
from popdb.store.lookup import Row

_NOT_CHARTED = ("population_share", "population_change", "chance_of_decline")
_BROAD_AGES = (0, 5, 15, 25, 45, 65, 80)
"""The first of each group in a region's table by age."""
# To keep the file to a few megabytes, there is less of each area the more there are in all runs.
_MOST_WITH_PYRAMIDS_BETWEEN, _MOST_WITH_PYRAMIDS, _MOST_YEARLY = 250, 1000, 800


def region_pages(selection: Selection) -> dict[str, Any]:
    """For the runs that have regions. Those with the same past share it."""
    runs = [run for run in selection.runs if run["regions"]]
    count = sum(map(len, selection.regions.values()))
    listed, pasts, datasets = [], dict[object, dict[str, Any]](), set()
    for run in runs:
        own = selection.only([run])
        names = list(selection.regions[run["run_id"]])
        measures = [
            each
            for each in own.measures_of(names[0])
            if (each.sex, each.age) == ("total", None) and each.variable not in _NOT_CHARTED
        ]
        start, end = run["start_year"], run["end_year"]
        years = list(range(start, end + 1))
        if count > _MOST_YEARLY:
            tabled = {*selection.years(), *own.years()}
            years = [year for year in years if year % 5 == 0 or year in tabled]
        pyramid_years = own.years() if count <= _MOST_WITH_PYRAMIDS_BETWEEN else [start, end]
        if count > _MOST_WITH_PYRAMIDS and run["dataset"] in datasets:
            pyramid_years = []
        datasets.add(run["dataset"])
        key = selection.regional_history(run), start, end
        if key not in pasts:
            pasts[key] = _past(selection, run, measures)
        listed.append(
            {
                "label": selection.labels[run["run_id"]],
                "dataset": run["dataset"],
                "start": start,
                "restsOn": selection.rests_on(run["run_id"], "population"),
                "years": years,
                "pyramidYears": pyramid_years,
                "past": list(pasts).index(key),
                **_areas(selection, run, measures, years, pyramid_years),
            }
        )
    return {"runs": listed, "pasts": list(pasts.values()), "years": selection.years()}


def _areas(
    selection: Selection,
    run: Row,
    measures: list[Measure],
    years: list[int],
    pyramid_years: list[int],
) -> dict[str, Any]:
    regions = selection.regions[run["run_id"]]
    figures = region_figures(selection, run)
    names, columns = figures["group_name"].tolist(), region_columns(figures, run)
    series = _series(selection, run, names, [each.variable for each in measures], years)
    ages, by_age = list[str](), [dict[str, Any]() for _ in names]
    if pyramid_years:
        ages, by_age = _by_age(selection, run, names, pyramid_years)
    # An indicator may have years of its own.
    whole = np.asarray(np.isfinite(series).all(axis=(0, 2, 3)))
    measures, series = list(compress(measures, whole)), series[:, whole]
    variables = [_variable(each, series[:, at, 2]) for at, each in enumerate(measures)]
    decimals = [each["decimals"] + round(math.log10(each["factor"])) for each in variables]
    areas = []
    for at, name in enumerate(names):
        region = regions[name]
        areas.append(
            {
                "name": name,
                "parent": region.parent,
                "sum": region.is_sum,
                "given": region.given and asdict(region.given),
                "cells": [_cell(column.cells[at]) for column in columns],
                "series": [
                    _packed(rows, shown) for rows, shown in zip(series[at], decimals, strict=True)
                ],
                **by_age[at],
            }
        )
    return {
        "columns": [{"variable": each.variable, "heading": each.heading} for each in columns],
        "variables": variables,
        "broadAges": ages,
        "areas": areas,
    }


def _cell(cell: Cell) -> list[object]:
    return [cell.text, cell.interval, None if cell.value is None else float(f"{cell.value:.7g}")]


def _variable(measure: Measure, medians: Floats) -> dict[str, Any]:
    """People are counted singly, as a village has too few for thousands."""
    typical = np.median(np.abs(medians))
    scale = Scale(1, 0, "") if measure.unit == "persons" else Scale.of(measure.unit, [typical])
    return {
        "variable": measure.variable,
        "title": measure.name,
        "unit": scale.axis(measure.unit),
        "factor": scale.factor,
        "decimals": scale.decimals,
    }


def _series(
    selection: Selection, run: Row, names: list[str], variables: list[str], years: list[int]
) -> Floats:
    """[area, variable, band, year]"""
    rows = _read(
        selection,
        run,
        names,
        years,
        f"list_position($4, variable) - 1 AS variable, {', '.join(BANDS)}",
        "age IS NULL AND sex = 'total' AND list_contains($4, variable)",
        variables,
    )
    values = np.full((len(names), len(variables), len(BANDS), len(years)), np.nan)
    bands = np.column_stack([rows[name] for name in BANDS])
    values[rows["area"], rows["variable"], :, rows["year"]] = bands
    return values


def _by_age(
    selection: Selection, run: Row, names: list[str], years: list[int]
) -> tuple[list[str], list[dict[str, Any]]]:
    """The broad age groups, and each area's means [group, year] of them and its pyramid [row, age].

    A pyramid's rows are each sex at the start, and then for each later year and sex the lower
    limit, the median and the upper limit.
    """
    rows = _read(
        selection,
        run,
        names,
        years,
        f"list_position($4, sex) - 1 AS sex, age, mean, {', '.join(BANDS[1:4])}",
        "variable = 'population' AND age IS NOT NULL AND sex <> 'total'",
        list(SEXES),
    )
    ages = int(rows["age"].max()) + 1
    values = np.zeros((len(names), len(years), len(SEXES), 4, ages))
    statistics = np.column_stack([rows[name] for name in ("mean", *BANDS[1:4])])
    values[rows["area"], rows["year"], rows["sex"], :, rows["age"]] = statistics
    means, limits = values[:, :, :, 0].sum(axis=2), values[:, :, :, 1:]
    later = limits[:, 1:].reshape(len(names), -1, ages)
    pyramids = np.concatenate([limits[:, 0, :, 1], later], axis=1)
    # Means add up over ages, and quantiles do not.
    firsts = [age for age in _BROAD_AGES if age < ages]
    labels = [f"{first}\u2013{after - 1}" for first, after in pairwise(firsts)] + [f"{firsts[-1]}+"]
    return labels, [
        {"ages": _packed(groups.T, digits=1), "pyramid": _packed(pyramid, digits=2)}
        for groups, pyramid in zip(np.add.reduceat(means, firsts, axis=2), pyramids, strict=True)
    ]


def _read(
    selection: Selection,
    run: Row,
    names: list[str],
    years: list[int],
    columns: str,
    condition: str,
    labels: list[str],
) -> dict[str, Any]:
    """Stored columns, with the area and the year as places in those lists. `labels` are $4."""
    with selection.db.read() as connection:
        return connection.execute(
            f"""SELECT area, list_position($3, year) - 1 AS year, {columns} FROM run_summaries
                JOIN (SELECT unnest($2) AS group_name, unnest(range(len($2))) AS area)
                     USING (group_name)
                WHERE run_id = $1 AND list_contains($3, year) AND {condition}""",
            [run["run_id"], names, years, labels],
        ).fetchnumpy()


def _past(selection: Selection, run: Row, measures: list[Measure]) -> dict[str, Any]:
    """By area and variable: the years and the values."""
    history, past = selection.regional_history(run), dict[str, Any]()
    for name in selection.regions[run["run_id"]]:
        past[name] = {}
        for measure in measures:
            if found := history.of(name, measure.variable, "total", None):
                years, values = found
                shown = charted(run, years)
                if shown.any():
                    rows = np.array([[years[shown]], [values[shown]]])
                    past[name][measure.variable] = [_packed(each, digits=4) for each in rows]
    return past


def _packed(rows: Floats, decimals: int = 0, digits: int = 3) -> list[Any]:
    """The number of decimals, and then each row as whole numbers: its first, and its steps.

    There are more `decimals` if the largest value needs them for that many significant `digits`.
    """
    largest = np.abs(rows).max()
    if largest > 1e-9:
        decimals = max(decimals, digits - 1 - math.floor(math.log10(largest)))
    whole = np.rint(rows * 10.0**decimals).astype(np.int64)
    whole[:, 1:] -= whole[:, :-1].copy()
    return [decimals, *whole.tolist()]
