"""The report's headline figures, in plain words."""

import re
from dataclasses import dataclass, replace

import pandas as pd

from popdb.reporting.measure_choice import Measure
from popdb.reporting.number_format import Rounding, Scale
from popdb.reporting.plain_words import meaning
from popdb.reporting.run_selection import Selection
from popdb.store.lookup import Row, is_sum

_WITHOUT_CARD = re.compile(r"peak_year|chance_of_peak|population_five_year|.*_by_age(_reached)?")
"""The opening sentences tell of the peak, and one age of a table is no headline."""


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


def cards(selection: Selection) -> list[Card]:
    """One for each headline series that the first run has, at its last year."""
    measures, found = _with_cards(selection), []
    if not measures:
        return []
    for index, rows in selection.figures(measures).groupby("measure"):
        if (rows["run_id"] == selection.ids[0]).any():
            found.append(_card(selection, measures[index], rows))
    return found


def _with_cards(selection: Selection) -> list[Measure]:
    """The usual series, with net migration after mortality and fertility."""
    measures = [each for each in selection.choose() if not _WITHOUT_CARD.fullmatch(each.variable)]
    whole = ("net_migration", "total", None, None)
    migration = [each for each in selection.measures if each.key == whole and each not in measures]
    before = [
        each for each in measures if each.variable in ("population", "life_expectancy", "tfr")
    ]
    return [*before, *migration, *(each for each in measures if each not in before)]


def _card(selection: Selection, measure: Measure, rows: pd.DataFrame) -> Card:
    own = rows[rows["run_id"] == selection.ids[0]]
    last = own.iloc[-1]
    scale = Scale.of(measure.unit, own["median"])
    if measure.unit == "persons" and scale.word in ("", "thousand"):
        # The last digits of a count are noise if its range is wide.
        scale = replace(
            scale, step=Rounding.within((last["upper_80"] - last["lower_80"]) / 20).step
        )
    imposed = selection.imposed(selection.ids[0], measure)
    sentences = []
    if imposed:
        sentences.append(f"This is assumed, not forecast: the run was given {imposed}.")
    sentences += _change(selection, measure, own, scale)
    sentences += _uncertainty(selection, measure, last, scale)
    sentences += _range_of_runs(selection, measure, rows[rows["year"] == last["year"]], scale)
    unit = "" if measure.unit in ("persons", "fraction") else measure.unit
    if measure.variable == "net_migration":
        unit = "in the year"
    explained = meaning(measure.variable)
    figure = _with_minus(scale.amount(last["median"]))
    sentences = list(map(_with_minus, sentences))
    return Card(measure.title, int(last["year"]), figure, unit, sentences, explained, bool(imposed))


def _with_minus(text: str) -> str:
    """A hyphen is easily missed, and a line can break after it."""
    return re.sub(r"(?<!\S)-(?=\d)", "\u2212", text)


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
        change = "Unchanged from" if last["median"] == value else "Much the same as"
    elif last["median"] > value:
        change = "Up from"
    else:
        change = "Down from"
    return [f"{change} {replace(scale, step=0).amount(value)} in {year}."]


def _uncertainty(selection: Selection, measure: Measure, row: pd.Series, scale: Scale) -> list[str]:
    run = selection.runs[0]
    kinds = selection.rests_on(run["run_id"], measure.variable)
    if scale.text(row["lower_80"]) != scale.text(row["upper_80"]):
        return [_chance(row, scale, bool(selection.imposed(run["run_id"], measure)), kinds)]
    sentences = []
    assumes = kinds or selection.imposed(run["run_id"], measure)
    if row["sd"] == 0 and run["paths"] > 1 and not assumes:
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
