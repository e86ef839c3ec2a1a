"""The HTML report: one file, which needs no network."""

import json
import math
from collections.abc import Sequence
from datetime import date
from importlib.resources import files
from typing import Any

import jinja2

from popdb.arrays import SEXES
from popdb.notes import merged
from popdb.reporting import comparison, headlines
from popdb.reporting.measure_choice import Measure, by_variable
from popdb.reporting.number_format import Scale
from popdb.reporting.run_selection import KINDS, Selection

_STATISTICS = ["lower_95", "lower_80", "median", "upper_80", "upper_95"]
_YEARS_OF_HISTORY = 50
_MOST_PYRAMIDS = 600
"""Runs times years. Beyond it, years are skipped to keep the file to a few megabytes."""


def render(selection: Selection | None, backtests: list[dict[str, Any]], title: str | None) -> str:
    """A report of runs, of backtests, or of both."""
    if selection is None:
        title = title or "Population forecasts tested against the past"
        return _page("base.html", {"title": title, "backtests": backtests})
    headline, first_run = selection.choose(), selection.runs[0]
    spread = comparison.spread(selection, headline, selection.years()[-1:])
    context = {
        "title": title or headlines.title(selection),
        "backtests": backtests,
        "selection": selection,
        "first_run": first_run,
        "cards": headlines.cards(selection, headline),
        "assumed": headlines.assumed(selection),
        "spread": comparison.records(spread.dropna(subset=["chance"])) if len(spread) else [],
        "sources": [*KINDS, "interaction", "chance"],
        "options": comparison.options(selection).fillna("").drop(columns=["run_id", "run"]),
        "series": _series(selection),
        "warnings": _warnings(selection),
        "software": _software(selection),
        "diagnostics": comparison.records(comparison.diagnostics(selection)),
        "data": {
            "runs": [
                {
                    "label": selection.labels[run["run_id"]],
                    "start": run["start_year"],
                    "restsOn": selection.rests_on(run["run_id"], "population"),
                }
                for run in selection.runs
            ],
            "years": selection.years(),
            "measures": _measures(selection),
            "pyramids": _pyramids(selection),
        },
    }
    return _page("report.html", context)


def _page(template: str, context: dict[str, Any]) -> str:
    folder = files("popdb.reporting") / "page"
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["fromjson"] = json.loads
    return environment.get_template(template).render(context, today=date.today().isoformat())


def _rounded(values: Any, digits: int = 5) -> list[float]:
    rounded = (float(f"{value:.{digits}g}") for value in values)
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


def _measures(selection: Selection) -> list[dict[str, Any]]:
    measures = _offered(selection.measures)
    position = {run_id: index for index, run_id in enumerate(selection.ids)}
    listed = []
    for index, rows in selection.figures(measures).groupby("measure"):
        measure = measures[index]
        scale = Scale.of(measure.unit, rows["median"])
        runs, histories = {}, []
        for run_id, cells in rows.groupby("run_id"):
            run = selection.runs[position[run_id]]
            past = [
                [year, *_rounded([value * scale.factor])]
                for year, value in zip(*selection.history(run, measure), strict=True)
                if run["start_year"] - _YEARS_OF_HISTORY <= year <= run["end_year"]
            ]
            if past not in histories:
                histories.append(past)
            runs[position[run_id]] = {
                "years": cells["year"].tolist(),
                "bands": [_rounded(cells[name] * scale.factor) for name in _STATISTICS],
                "history": histories.index(past),
                "assumed": selection.imposed(run_id, measure),
                "restsOn": selection.rests_on(run_id, measure.variable),
            }
        listed.append(
            {
                "family": measure.name,
                "title": measure.title,
                "unit": scale.axis(measure.unit),
                "decimals": scale.decimals,
                "runs": runs,
                "histories": histories,
            }
        )
    return listed


def _pyramids(selection: Selection) -> dict[int, dict[int, Any]]:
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
    step = next((step for step in (1, 5) if count / step <= _MOST_PYRAMIDS), 10)
    years = {
        year
        for run in selection.runs
        for year in range(run["start_year"], run["end_year"] + 1)
        if year % step == 0 or year in (run["start_year"], run["end_year"])
    }
    rows = selection.figures(measures, sorted(years)).sort_values("age")
    found: dict[int, dict[int, Any]] = {}
    for (run_id, year, sex), cells in rows.groupby(["run_id", "year", "sex"]):
        by_year = found.setdefault(selection.ids.index(run_id), {})
        limits = [_rounded(cells[name].round(), 4) for name in _STATISTICS[1:4]]
        by_year.setdefault(int(year), {})[sex] = limits
    return found


def _series(selection: Selection) -> list[dict[str, Any]]:
    return selection.db.rows(
        """SELECT dataset, version, variable, origin, min(year) AS first, max(year) AS last
           FROM observation_versions JOIN (FROM dataset_series WHERE group_name IS NULL
                                           AND NOT has_paths) USING (dataset, version, variable)
           SEMI JOIN (FROM run_inputs WHERE run_id IN (SELECT unnest(?))) USING (dataset, version)
           GROUP BY ALL ORDER BY ALL""",
        selection.ids,
    )


def _warnings(selection: Selection) -> dict[str, list[str]]:
    """Each warning once, with the runs that have it."""
    found: dict[str, list[str]] = {}
    shown = merged(text for run in selection.runs for text in run["warnings"])
    for run in selection.runs:
        for text in run["warnings"]:
            found.setdefault(shown[text], []).append(selection.labels[run["run_id"]])
    return found


def _software(selection: Selection) -> list[str]:
    versions = (pair for run in selection.runs for pair in json.loads(run["software"]).items())
    return [f"{name}: {version}" for name, version in dict.fromkeys(versions)]
