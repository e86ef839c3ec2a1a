"""Runs side by side: their figures, the options in which they differ, and a grid's spread."""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import chain, permutations
from typing import Any

import numpy as np
import pandas as pd

from popdb.arrays import Floats
from popdb.errors import PopdbError
from popdb.plugin.expression import write
from popdb.plugin.long_values import shortened
from popdb.reporting.intervals import require_interval
from popdb.reporting.measure_choice import Measure
from popdb.reporting.run_selection import KINDS, Selection
from popdb.store.lookup import Row, is_sum
from popdb.store.sets import in_set


def forecast(selection: Selection, years: Sequence[int], group: str | None) -> pd.DataFrame:
    """One run's headline figures, or those of one of its groups."""
    # The nation's rates would pass for the group's.
    measures = [each for each in selection.choose(group=group) if each.group or group is None]
    selection.require_years(measures, years)
    return figures(selection, measures, selection.years(years)).drop(columns="label")


def figures(
    selection: Selection,
    measures: Sequence[Measure],
    years: Sequence[int],
    interval: int = 80,
    baseline: int | None = None,
) -> pd.DataFrame:
    """Medians and intervals, and with the id of a `baseline`, each median less that run's.

    In a set, each area's baseline is its own first run. `assumption` says what a median was set
    to, and is missing for one that was forecast.
    """
    require_interval(interval)
    rows = selection.figures(measures, years)
    names = {run["run_id"]: run["run"] for run in selection.runs}
    table = labelled(rows, measures)
    table.insert(0, "run_id", rows["run_id"])
    table.insert(1, "run", rows["run_id"].map(names))
    table.insert(2, "label", rows["run_id"].map(selection.labels))
    for column in (f"lower_{interval}", "median", f"upper_{interval}"):
        table[column] = rows[column]
    if baseline is not None:
        rows["baseline"] = baseline
        if selection.has_set:
            firsts = {each: area.ids[0] for area in selection.areas.values() for each in area.ids}
            rows["baseline"] = rows["run_id"].map(firsts)
        cells = ["baseline", "measure", "year"]
        own = rows[rows["run_id"] == rows["baseline"]]
        base = rows[cells].merge(own, on=cells, how="left")["median"]
        table["difference"] = rows["median"] - base
        table["difference_percent"] = 100 * table["difference"] / base.abs().where(base != 0)
    table["assumption"] = [
        selection.imposed(run_id, measures[index], year) or None
        for run_id, index, year in zip(rows["run_id"], rows["measure"], rows["year"], strict=True)
    ]
    return table


def in_order(selection: Selection, table: pd.DataFrame, sort: str | None) -> pd.DataFrame:
    """The rows of `figures`, with a set's areas together and its sums first.

    With the name of a variable, the runs or areas with the highest last median come first.
    """
    if selection.has_set:
        blocks = [area.runs for area in selection.areas.values()]
    else:
        blocks = [[run] for run in selection.runs]
    if sort is not None:
        rows = table[table["variable"] == sort]
        if rows.empty:
            shown = ", ".join(dict.fromkeys(table["variable"]))
            raise PopdbError(f"--sort takes one of the variables shown: {shown}.")
        last = rows[rows["year"] == rows["year"].max()].groupby("run_id")["median"].mean()

        def place(runs: list[Row]) -> tuple[bool, bool, float]:
            summed = selection.has_set and is_sum(runs[0])
            total = summed and runs is blocks[0]
            return not total, not summed, -last.get(runs[0]["run_id"], -np.inf)

        blocks = sorted(blocks, key=place)
    position = {run["run_id"]: at for at, run in enumerate(chain.from_iterable(blocks))}
    series = table.groupby("title", sort=False).ngroup()
    return table.iloc[np.lexsort([table["run_id"].map(position), series])].reset_index(drop=True)


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows as dictionaries, with None for what is missing."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def labelled(rows: pd.DataFrame, measures: Sequence[Measure]) -> pd.DataFrame:
    """The series and year of each row, whose `measure` is an index into `measures`."""
    chosen = [measures[index] for index in rows["measure"]]
    columns = ["variable", "title", "unit", "group", "sex", "age"]
    table = pd.DataFrame({name: [getattr(each, name) for each in chosen] for name in columns})
    table = table.astype({"age": "Int64"}).rename(columns={"group": "group_name"})
    table["year"] = rows["year"].to_numpy()
    if table["group_name"].isna().all():
        return table.drop(columns="group_name")
    return table


def options(selection: Selection) -> pd.DataFrame:
    """A row for each run, and a column for each setting in which they differ.

    A set has one row, its total's.
    """
    if selection.has_set:
        firsts: dict[object, Row] = {}
        for run in selection.runs:
            key = (run["grid"], run["grid_version"]) if in_set(run) else run["run_id"]
            if key not in firsts or (is_sum(run) and not is_sum(firsts[key])):
                firsts[key] = run
        selection = selection.only(list(firsts.values()))
    settings = []
    for run in selection.runs:
        version = "" if run["dataset_version"] is None else f"@{run['dataset_version']}"
        spec = json.loads(run["spec"]) | {"dataset": f"{run['dataset']}{version}"}
        settings.append(dict(_flatten(spec, run)))
    table = pd.DataFrame(settings)

    def differs(name: str) -> bool:
        kind, _, option = name.partition(".")
        # An option is compared only among the runs with the same model.
        if option:
            return bool(table.groupby(f"{kind}.model")[name].nunique().max() > 1)
        return bool(table[name].nunique(dropna=False) > 1)

    differing = list(filter(differs, table))
    names = {
        "run_id": selection.ids,
        "run": [run["run"] for run in selection.runs],
        "label": [selection.labels[run_id] for run_id in selection.ids],
    }
    return pd.concat([pd.DataFrame(names), table[differing]], axis=1)


def _flatten(spec: Mapping[str, Any], run: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for key, value in spec.items():
        if key in KINDS:
            yield key, run[key] and shortened(run[key])
            yield from ((f"{key}.{k}", _text(v)) for k, v in value.items() if k != "adjustments")
        else:
            yield key, _text(value)


def _text(value: Any) -> str:
    if isinstance(value, list):
        if not any(isinstance(each, dict) for each in value):
            whole = write(value)
            if (short := shortened(whole)) != whole:
                return short
        return ", ".join(map(_text, value))
    if isinstance(value, dict) and "model" in value:
        given = [
            f"{k}={_text(v)}" for k, v in value.items() if k != "model" and v not in (None, [])
        ]
        return f"{value['model']}:{','.join(given)}".rstrip(":")
    if value is None:
        return ""
    return shortened(value if isinstance(value, str) else write(value))


def spread(selection: Selection, measures: Sequence[Measure], years: Sequence[int]) -> pd.DataFrame:
    """For each grid, the shares of an outcome's variance over all its runs and paths together.

    `chance` is the mean variance within a run. The variance of the runs' means is split among the
    kinds of model, and `interaction` is what they explain only together.
    """
    rows, tables = selection.figures(measures, years), []
    for (grid, _), members in selection.grids.items():
        choices = pd.DataFrame(members).set_index("run_id")[list(selection.kinds)].fillna("")
        found = rows[rows["run_id"].isin(choices.index)]
        shares = [
            {"measure": measure, "year": year, **_shares(cells, choices.loc[cells["run_id"]])}
            for (measure, year), cells in found.groupby(["measure", "year"])
        ]
        if shares:
            frame = pd.DataFrame(shares)
            table = labelled(frame, measures).join(frame.drop(columns=["measure", "year"]))
            table.insert(0, "grid", grid)
            tables.append(table)
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=["grid"])


def _shares(cells: pd.DataFrame, choices: pd.DataFrame) -> dict[str, float]:
    means: Floats = cells["mean"].to_numpy()
    if np.ptp(means) > 1e-12 * np.abs(means).max():
        means = means - means.mean()
    else:
        # They differ by rounding alone.
        means = np.zeros_like(means)
    within, between = float((cells["sd"] ** 2).mean()), float(means.var())
    dummies = {kind: pd.get_dummies(choices[kind]).to_numpy(float) for kind in choices}

    @cache
    def explained(kinds: frozenset[str]) -> float:
        design = np.column_stack([np.ones(len(means)), *(dummies[kind] for kind in sorted(kinds))])
        return float((design @ np.linalg.lstsq(design, means)[0]).var())

    # Shapley values: the mean gain over every order of adding the kinds. In a whole grid that is
    # the main effect of an analysis of variance, and it stays fair when some runs are missing.
    parts, orders = dict.fromkeys(dummies, 0.0), list(permutations(dummies))
    for order in orders:
        for count, kind in enumerate(order):
            gain = explained(frozenset(order[: count + 1])) - explained(frozenset(order[:count]))
            parts[kind] += gain / len(orders)
    parts |= {"interaction": between - sum(parts.values()), "chance": within}
    total = within + between
    shares = {
        name: round(part / total, 12) + 0.0 if total else np.nan for name, part in parts.items()
    }
    return {"sd": total**0.5} | shares


def diagnostics(selection: Selection) -> pd.DataFrame:
    """The Box-Jenkins checks in short: a row for each index of each distinct fit."""
    tests = ", ".join(
        f"any_value({value}) FILTER (test = '{test}') AS {test}{suffix}"
        for test in ("adf", "kpss", "ljung_box")
        for value, suffix in (("statistic", ""), ("p_value", "_p"))
    )
    return selection.db.frame(
        f"""SELECT * EXCLUDE (run_id, parameter_order) FROM (
                    SELECT run_id, dataset, component,
                           CASE component WHEN 'mortality' THEN mortality
                                WHEN 'fertility' THEN fertility ELSE migration END AS model,
                           parameter, term, sex, differences, {tests},
                           list(statistic ORDER BY lag) FILTER (test = 'acf') AS acf,
                           list(statistic ORDER BY lag) FILTER (test = 'pacf') AS pacf,
                           min(d.rowid) AS parameter_order
                    FROM run_diagnostics d JOIN runs USING (run_id)
                    WHERE run_id IN (SELECT unnest(?)) GROUP BY ALL)
                QUALIFY run_id = min(run_id) OVER (PARTITION BY dataset, component, model, acf)
                ORDER BY parameter_order""",
        selection.ids,
    )
