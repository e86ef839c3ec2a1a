"""The HTML report: one file, which needs no network."""

import json
from datetime import date
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import jinja2

from popdb.notes import merged
from popdb.reporting import comparison, fit_statistics, headlines, opening
from popdb.reporting.area_table import area_table
from popdb.reporting.chart_data import chart_data
from popdb.reporting.opening.outlook import Outlook
from popdb.reporting.run_labels import put_in_words
from popdb.reporting.run_selection import KINDS, Selection
from popdb.store.lookup import is_sum

if TYPE_CHECKING:
    from popdb.reporting.region_map import RegionMap

_MOST_IN_FULL = 12
"""Runs. In a larger set, only the total has every series and every year's pyramid."""


def render(
    selection: Selection | None,
    backtests: list[dict[str, Any]],
    title: str | None,
    region_map: "RegionMap | None",
) -> str:
    """A report of runs, of backtests, or of both. Each region or area of a set has a page."""
    if selection is None:
        title = title or "Population forecasts tested against the past"
        return _page("base.html", {"title": title, "backtests": backtests})
    with selection.db.read():
        parts = selection.areas if selection.has_set else {"": selection}
        for each in {selection, *parts.values()}:
            put_in_words(each)
        large = len(selection.runs) > _MOST_IN_FULL
        areas = [
            _area(name, part, brief=large and index > 0)
            for index, (name, part) in enumerate(parts.items())
        ]
        if title:
            areas[0]["title"] = title
        context = {
            "title": areas[0]["title"],
            "backtests": backtests,
            "selection": selection,
            "areas": areas,
            "area_table": _area_table(selection) if selection.has_set else None,
            "has_pyramids": any(area["data"]["pyramids"] for area in areas),
            "regions": _regions(selection),
            "region_map": region_map,
            "same_nation": _same_nation(selection),
            "spread": _spread(selection),
            # No regional model moves the nation's figures.
            "sources": [*(kind for kind in KINDS if kind != "regions"), "interaction", "chance"],
        }
    return _page("report.html", context)


def _area(name: str, selection: Selection, brief: bool) -> dict[str, Any]:
    """All that the page says of one population's runs."""
    outlook = Outlook(selection)
    # A sum's data are its members', and are listed on their pages.
    own_data = selection.only([run for run in selection.runs if not is_sum(run)])
    return {
        "name": name,
        "title": headlines.title(selection),
        "selection": selection,
        "opening": opening.paragraphs(outlook),
        "varies": outlook.varies,
        "cards": headlines.cards(selection),
        "assumed": headlines.assumed(selection),
        "options": comparison.options(selection).fillna("").drop(columns=["run_id", "run"]),
        "datasets": own_data.datasets if own_data.runs else [],
        "series": _series(own_data) if own_data.runs else [],
        "warnings": _warnings(selection),
        "software": _software(selection),
        "fit": None if brief else _fit(selection),
        "diagnostics": [] if brief else comparison.records(comparison.diagnostics(selection)),
        "data": {"name": name, **chart_data(selection, brief)},
    }


def _fit(selection: Selection) -> dict[str, Any]:
    """With the runs' short labels again, since its cautions list them within a sentence."""
    return fit_statistics.for_report(selection.only(selection.runs))


def _regions(selection: Selection) -> dict[str, Any] | None:
    if not selection.regions:
        return None
    from popdb.reporting.region_pages import region_pages

    return region_pages(selection)


def _same_nation(selection: Selection) -> bool:
    """Whether there are several runs that differ only in their regional models."""
    if len(selection.regions) < 2 or len(selection.regions) < len(selection.runs):
        return False
    nations = [
        (run["dataset_version"], json.loads(run["spec"]) | {"regions": None})
        for run in selection.runs
    ]
    return all(each == nations[0] for each in nations)


def _spread(selection: Selection) -> list[dict[str, Any]]:
    if not selection.grids or _same_nation(selection):
        return []
    spread = comparison.spread(selection, selection.choose(), selection.years()[-1:])
    return comparison.records(spread.dropna(subset=["chance"])) if len(spread) else []


def _area_table(selection: Selection) -> dict[str, Any]:
    years = selection.years()
    figures = comparison.figures(selection, selection.choose(), [years[0], years[-1]])
    table = area_table(figures, years[-1])
    rows = []
    for name, area in selection.areas.items():
        for run in area.runs:
            label = selection.labels[run["run_id"]]
            cells = table.rows.get(label, [])
            rows.append({"area": name, "label": label, "sum": is_sum(run), "cells": cells})
    assumed = figures["assumption"].notna().any()
    return {"year": years[-1], "headings": table.headings, "rows": rows, "assumed": assumed}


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
    # Scripts and styles are no templates, and compiling them as such takes time.
    environment.globals["inline"] = lambda *names: "\n".join(
        (folder / name).read_text("utf-8") for name in names
    )
    environment.filters["fromjson"] = json.loads
    return environment.get_template(template).render(context, today=date.today().isoformat())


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
