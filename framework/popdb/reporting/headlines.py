"""The report's headline figures, in plain words."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from popdb.reporting.number_format import Scale
from popdb.reporting.run_selection import Measure, Selection

_MEANINGS = {
    "life_expectancy": "How long people would live if that year's death rates never changed.",
    "tfr": "How many children a woman would have if that year's birth rates never changed.",
}


@dataclass(frozen=True)
class Card:
    title: str
    year: int
    figure: str
    unit: str
    sentences: list[str]
    meaning: str
    assumed: bool


def title(selection: Selection) -> str:
    datasets = list(dict.fromkeys(run["dataset"] for run in selection.runs))
    lead = selection.runs[0]
    what = (
        "Population"
        if lead["projector"] or lead["dataset_version"] is None
        else ("Mortality" if lead["mortality"] else "Fertility")
    )
    places = ", ".join(datasets[:4]) + " and others" * (len(datasets) > 4)
    if datasets == ["synthetic"] and selection.synthetic:
        places = "a synthetic country"
    return f"{what} forecast for {places}, to {max(run['end_year'] for run in selection.runs)}"


def assumed(selection: Selection) -> dict[str, list[str]]:
    """Each assumption once, with the labels of the runs that make it."""
    found: dict[str, list[str]] = {}
    for run_id, assumptions in selection.assumptions.items():
        for each in assumptions:
            found.setdefault(str(each), []).append(selection.labels[run_id])
    return found


def cards(selection: Selection, measures: Sequence[Measure]) -> list[Card]:
    """One for each series that the first run has, at its last year."""
    found = []
    for index, rows in selection.figures(measures).groupby("measure"):
        if (rows["run_id"] == selection.ids[0]).any():
            found.append(_card(selection, measures[index], rows))
    return found


def _card(selection: Selection, measure: Measure, rows: pd.DataFrame) -> Card:
    lead = selection.runs[0]
    own = rows[rows["run_id"] == lead["run_id"]]
    # A run can begin with years that were observed, and so have no spread.
    known = int((own["sd"] == 0).cummin().sum())
    first, last = own.iloc[known - 1 if 0 < known < len(own) else 0], own.iloc[-1]
    scale = Scale.of(measure.unit, own["median"])
    past = [
        pair
        for pair in zip(*selection.history(lead, measure), strict=True)
        if pair[0] <= first["year"]
    ]
    year, value = past[-1] if past else (first["year"], first["median"])
    imposed = selection.imposed(lead["run_id"], measure)
    sentences = [f"This is assumed, not forecast: the run was given {imposed}."] if imposed else []
    if year < last["year"]:
        change = "Up from" if last["median"] > value else "Down from"
        if scale.text(last["median"]) == scale.text(value):
            change = "Unchanged from"
        sentences.append(f"{change} {scale.amount(value)} in {year}.")
    kinds = selection.rests_on(lead["run_id"], measure.variable)
    if scale.text(last["lower_80"]) != scale.text(last["upper_80"]):
        sentences.append(_chance(last, scale, bool(imposed), kinds))
    else:
        if last["sd"] == 0 and lead["paths"] > 1:
            sentences.append("It is the same in every simulated future.")
        if kinds:
            sentences.append(f"It rests on the assumed {kinds}.")
    # Runs of other places are not other opinions about this one.
    alike = [run["run_id"] for run in selection.runs if run["dataset"] == lead["dataset"]]
    ends = rows[rows["run_id"].isin(alike) & (rows["year"] == last["year"])]
    medians = ends["median"]
    if scale.text(medians.min()) != scale.text(medians.max()):
        given = sum(bool(selection.imposed(run_id, measure)) for run_id in ends["run_id"])
        what = f"values of the {len(ends)} runs ({given} assumed)"
        what = what if given else f"forecasts of the {len(ends)} runs"
        sentences.append(
            f"The middle {what} go from "
            f"{scale.amount(medians.min())} to {scale.amount(medians.max())}."
        )
    unit = "" if measure.unit in ("persons", "fraction") else measure.unit
    meaning = _MEANINGS.get(measure.variable, "")
    figure = scale.amount(last["median"])
    return Card(measure.title, int(last["year"]), figure, unit, sentences, meaning, bool(imposed))


def _chance(row: pd.Series, scale: Scale, imposed: bool, rests_on: str) -> str:
    """The 80% interval, which is a chance only as far as nothing was assumed."""
    limits = f"between {scale.amount(row['lower_80'])} and {scale.amount(row['upper_80'])}"
    if imposed:
        return f"Around that assumption, 4 in 5 simulated futures lie {limits}."
    if rests_on:
        return f"Given the assumed {rests_on}, there is a 4 in 5 chance that it lies {limits}."
    return f"There is a 4 in 5 chance that it lies {limits}."
