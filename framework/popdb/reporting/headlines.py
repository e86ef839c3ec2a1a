"""The report's headline figures, in plain words."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from popdb.reporting.measure_choice import Measure
from popdb.reporting.number_format import Scale
from popdb.reporting.run_selection import Selection
from popdb.store.lookup import Row, is_sum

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
    datasets = list(dict.fromkeys(map(_place, selection.runs)))
    first_run = selection.runs[0]
    if first_run["projector"] or first_run["dataset_version"] is None:
        what = "Population"
    elif first_run["mortality"]:
        what = "Mortality"
    else:
        what = "Fertility"
    places = ", ".join(datasets[:4])
    if len(datasets) > 4:
        places += " and others"
    if datasets == ["synthetic"] and selection.synthetic:
        places = "a synthetic country"
    return f"{what} forecast for {places}, to {max(run['end_year'] for run in selection.runs)}"


def _place(run: Row) -> str:
    """A set's total goes by the set's name."""
    return run["grid"] if is_sum(run) and run["grid_position"] == 1 else run["dataset"]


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
    own = rows[rows["run_id"] == selection.ids[0]]
    last = own.iloc[-1]
    scale = Scale.of(measure.unit, own["median"])
    imposed = selection.imposed(selection.ids[0], measure)
    sentences = []
    if imposed:
        sentences.append(f"This is assumed, not forecast: the run was given {imposed}.")
    sentences += _change(selection, measure, own, scale)
    sentences += _uncertainty(selection, measure, last, scale)
    sentences += _range_of_runs(selection, measure, rows[rows["year"] == last["year"]], scale)
    unit = "" if measure.unit in ("persons", "fraction") else measure.unit
    meaning = _MEANINGS.get(measure.variable, "")
    figure = scale.amount(last["median"])
    return Card(measure.title, int(last["year"]), figure, unit, sentences, meaning, bool(imposed))


def _change(selection: Selection, measure: Measure, own: pd.DataFrame, scale: Scale) -> list[str]:
    """Since the last observed year, or else the run's first."""
    # A run can begin with years that were observed, and so have no spread.
    observed_years = int((own["sd"] == 0).cummin().sum())
    first = own.iloc[observed_years - 1] if 0 < observed_years < len(own) else own.iloc[0]
    last = own.iloc[-1]
    history = zip(*selection.history(selection.runs[0], measure), strict=True)
    past = [(year, value) for year, value in history if year <= first["year"]]
    year, value = past[-1] if past else (first["year"], first["median"])
    if year >= last["year"]:
        return []
    if scale.text(last["median"]) == scale.text(value):
        change = "Unchanged from"
    elif last["median"] > value:
        change = "Up from"
    else:
        change = "Down from"
    return [f"{change} {scale.amount(value)} in {year}."]


def _uncertainty(selection: Selection, measure: Measure, row: pd.Series, scale: Scale) -> list[str]:
    run = selection.runs[0]
    kinds = selection.rests_on(run["run_id"], measure.variable)
    if scale.text(row["lower_80"]) != scale.text(row["upper_80"]):
        return [_chance(row, scale, bool(selection.imposed(run["run_id"], measure)), kinds)]
    sentences = []
    if row["sd"] == 0 and run["paths"] > 1:
        sentences.append("It is the same in every simulated future.")
    if kinds:
        sentences.append(f"It rests on the assumed {kinds}.")
    return sentences


def _range_of_runs(
    selection: Selection, measure: Measure, rows: pd.DataFrame, scale: Scale
) -> list[str]:
    """The lowest and highest median in one year's rows, if they differ."""
    # Runs of other places are not other opinions about this one.
    dataset = selection.runs[0]["dataset"]
    alike = [run["run_id"] for run in selection.runs if run["dataset"] == dataset]
    rows = rows[rows["run_id"].isin(alike)]
    lowest, highest = rows["median"].min(), rows["median"].max()
    if scale.text(lowest) == scale.text(highest):
        return []
    imposed = [run_id for run_id in rows["run_id"] if selection.imposed(run_id, measure)]
    if imposed:
        what = f"values of the {len(rows)} runs ({len(imposed)} assumed)"
    else:
        what = f"forecasts of the {len(rows)} runs"
    return [f"The middle {what} go from {scale.amount(lowest)} to {scale.amount(highest)}."]


def _chance(row: pd.Series, scale: Scale, imposed: bool, rests_on: str) -> str:
    """The 80% interval, which is a chance only as far as nothing was assumed."""
    limits = f"between {scale.amount(row['lower_80'])} and {scale.amount(row['upper_80'])}"
    if imposed:
        return f"Around that assumption, 4 in 5 simulated futures lie {limits}."
    if rests_on:
        return f"Given the assumed {rests_on}, there is a 4 in 5 chance that it lies {limits}."
    return f"There is a 4 in 5 chance that it lies {limits}."
