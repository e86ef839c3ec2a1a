"""The numbers from which the report's page draws its charts."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from popdb.arrays import SEXES
from popdb.reporting.components_of_change import change_tables
from popdb.reporting.intervals import BANDS
from popdb.reporting.measure_choice import Measure, by_variable
from popdb.reporting.number_format import Scale
from popdb.reporting.observed_history import charted
from popdb.reporting.plain_words import meaning
from popdb.reporting.run_selection import Selection
from popdb.store.lookup import Row

_MOST_PYRAMIDS, _MOST_BRIEF_PYRAMIDS = 600, 6
"""Runs times years. Beyond it, years are skipped to keep the file to a few megabytes."""


def chart_data(selection: Selection, brief: bool) -> dict[str, Any]:
    """With `brief`, as for one of many areas, the main series and a few years' pyramids."""
    # The year of the peak is one figure, and no series.
    measures = [each for each in selection.measures if each.variable != "peak_year"]
    measures = _main(measures) if brief else _offered(measures)
    return {
        "runs": [
            {
                "label": selection.labels[run["run_id"]],
                "start": run["start_year"],
                "restsOn": selection.rests_on(run["run_id"], "population"),
            }
            for run in selection.runs
        ],
        "years": selection.years(),
        "measures": _measures(selection, measures),
        "changes": change_tables(selection),
        "pyramids": _pyramids(selection, _MOST_BRIEF_PYRAMIDS if brief else _MOST_PYRAMIDS),
    }


def _main(measures: Sequence[Measure]) -> list[Measure]:
    """Both sexes and all ages together, and each sex's life expectancy at birth."""
    return [
        each
        for each in measures
        if (each.sex, each.age) == ("total", None)
        or (each.variable, each.age) == ("life_expectancy", 0)
    ]


def _rounded(values: ArrayLike, digits: int = 5) -> list[float]:
    """To significant digits, and so short in JSON."""
    values = np.asarray(values, dtype=float)
    decimals = digits - 1 - np.floor(np.log10(np.maximum(np.abs(values), 1e-15)))
    up, down = 10 ** np.maximum(decimals, 0), 10 ** np.maximum(-decimals, 0)
    rounded = (np.rint(values * up / down) * down / up).tolist()
    return [int(value) if value.is_integer() else value for value in rounded]


def _offered(measures: Sequence[Measure]) -> list[Measure]:
    """Of a variable with many ages, all ages together if it has that, else a few of them."""
    offered = []
    for series in by_variable(measures).values():
        ages = sorted({each.age for each in series if each.age is not None})
        if len(ages) > 6:
            if any(each.age is None for each in series):
                ages = []
            elif len(ages) > 50:
                ages = ages[::10]
            else:
                ages = ages[:: math.ceil(len(ages) / 9)]
        offered += [each for each in series if each.age is None or each.age in ages]
    return offered


def _measures(selection: Selection, measures: Sequence[Measure]) -> list[dict[str, Any]]:
    position = {run_id: index for index, run_id in enumerate(selection.ids)}
    listed = []
    # As arrays, since slicing a data frame for each series would take longer than all the rest.
    table = selection.figures(measures)
    ids, stored_years = table["run_id"].to_numpy(), table["year"].to_numpy()
    bands = table[list(BANDS)].to_numpy(float)
    for index, rows in table.groupby("measure").indices.items():
        measure = measures[index]
        scale = Scale.of(measure.unit, bands[rows, BANDS.index("median")])
        runs, histories = {}, []
        for run_id in np.unique(ids[rows]).tolist():
            cells = rows[ids[rows] == run_id]
            run = selection.runs[position[run_id]]
            past = _past(selection, run, measure, scale.factor)
            if past not in histories:
                histories.append(past)
            runs[position[run_id]] = {
                "years": stored_years[cells].tolist(),
                "bands": [_rounded(band * scale.factor) for band in bands[cells].T],
                "history": histories.index(past),
                "assumed": selection.imposed(run_id, measure),
                "assumedInPart": _assumed_in_part(selection, run_id, measure),
                "restsOn": selection.rests_on(run_id, measure.variable),
            }
        listed.append(
            {
                "variable": measure.variable if measure.key[1:] == ("total", None, None) else None,
                "family": measure.name,
                "meaning": meaning(measure.variable),
                "factor": scale.factor,
                "storedUnit": measure.unit,
                "title": measure.title,
                "unit": scale.axis(measure.unit),
                "decimals": scale.decimals,
                "runs": runs,
                "histories": histories,
            }
        )
    return listed


def _past(selection: Selection, run: Row, measure: Measure, factor: float) -> list[list[float]]:
    """Pairs of a year and its observed value."""
    years, values = map(np.array, selection.history(run, measure))
    shown = charted(run, years)
    pairs = zip(years[shown].tolist(), _rounded(values[shown] * factor), strict=True)
    return [list(pair) for pair in pairs]


def _assumed_in_part(selection: Selection, run_id: int, measure: Measure) -> str:
    """What sets some of the series' years but not its last, such as a shock that passes."""
    return "; ".join(
        each.text
        for each in selection.assumptions[run_id]
        if not each.lasting and each.sets(measure.variable, measure.sex, each.years[0].first)
    )


def _pyramids(selection: Selection, most: int) -> dict[int, dict[int, Any]]:
    """By run and year: for each sex, the lower limit, median and upper limit at each age."""
    measures = [
        each
        for each in selection.measures
        if each.variable == "population" and each.sex in SEXES
        if each.age is not None and not each.group
    ]
    # The page draws a pyramid's rows upwards from age 0.
    if not any(each.age == 0 for each in measures):
        return {}
    count = sum(run["end_year"] - run["start_year"] + 1 for run in selection.runs)
    step = next((step for step in (1, 5, 10) if count / step <= most), 25)
    years = {
        year
        for run in selection.runs
        for year in range(run["start_year"], run["end_year"] + 1)
        if year % step == 0 or year in (run["start_year"], run["end_year"])
    }
    rows = selection.figures(measures, sorted(years)).sort_values("age")
    found: dict[int, dict[int, Any]] = {}
    counts = rows[list(BANDS[1:4])].to_numpy().round()
    for (run_id, year, sex), places in rows.groupby(["run_id", "year", "sex"]).indices.items():
        by_year = found.setdefault(selection.ids.index(run_id), {})
        limits = [_rounded(column, 4) for column in counts[places].T]
        by_year.setdefault(int(year), {})[sex] = limits
    return found
