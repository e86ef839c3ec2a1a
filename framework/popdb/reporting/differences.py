"""Each run less its baseline, path by path."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from popdb.arrays import SEXES, Floats
from popdb.errors import PopdbError
from popdb.reporting.comparison import labelled
from popdb.reporting.intervals import TAILS, require_interval
from popdb.reporting.measure_choice import Measure
from popdb.reporting.pairing import LEVELS, Pairing, measured_pairing, why_unpaired
from popdb.reporting.run_selection import Selection
from popdb.store import packed_population, packed_yearly
from popdb.store.kept_paths import is_packed
from popdb.store.lookup import Row

Tables = Mapping[str, pa.Table]
Paths = dict[Measure, dict[int, Floats]]
"""By series and year."""

_ROUNDING = 1e-12
"""A smaller share of a figure is no difference."""


def pairs(selection: Selection) -> list[tuple[Row, Row]]:
    """Each run with its baseline: the first, or in a set the first of its own area."""
    blocks = list(selection.areas.values()) if selection.has_set else [selection]
    return [(run, block.runs[0]) for block in blocks for run in block.runs[1:]]


def differences(
    selection: Selection,
    measures: Sequence[Measure],
    years: Sequence[int],
    interval: int,
    simulate: Callable[[Row], Tables],
) -> pd.DataFrame:
    """A row for each series, run and year. `simulate` gives the paths of a run that kept none."""
    require_interval(interval)
    if not pairs(selection):
        raise PopdbError(
            "A difference takes two runs, or two sets of the same datasets. Name both."
        )
    for_pairing = _pairing_series(selection, measures)
    wanted, known = list(dict.fromkeys([*measures, *for_pairing])), dict[int, Paths]()

    def paths(run: Row) -> Paths:
        if run["run_id"] not in known:
            tables = _stored(selection, run, wanted) if run["kept_paths"] else simulate(run)
            known[run["run_id"]] = {each: _paths(tables, each, years) for each in wanted}
        return known[run["run_id"]]

    rows = []
    for run, baseline in pairs(selection):
        if reason := why_unpaired(run, baseline):
            pairing, found = Pairing("none", reason), _blank(measures, years)
        else:
            both = paths(run), paths(baseline)
            pairing = _pairing(run, baseline, for_pairing, *both)
            packed = any(is_packed(selection.db, each["run_id"]) for each in (run, baseline))
            found = _summaries(measures, *both, interval, packed)
        names = {
            "run_id": run["run_id"],
            "run": run["run"],
            "label": selection.labels[run["run_id"]],
            "baseline": baseline["run"],
        }
        rows += [names | each | pairing._asdict() for each in found]
    if not rows:
        raise PopdbError(
            f"These runs have no paths of {measures[0].title} in common, in those years. Rates by "
            "age, and regions by age, have only quantiles: see --part figures, or add an "
            "--age-group to the runs."
        )
    return _table(pd.DataFrame(rows), measures, interval)


def _table(rows: pd.DataFrame, measures: Sequence[Measure], interval: int) -> pd.DataFrame:
    rows = rows.sort_values("measure", kind="stable", ignore_index=True)
    figures = rows.reindex(
        columns=[
            *(f"lower_{interval}", "median", f"upper_{interval}", "mean"),
            *("chance_positive", "chance_negative", "paths", "shared", "reason"),
        ]
    )
    names = rows[["run_id", "run", "label", "baseline"]]
    return pd.concat([names, labelled(rows, measures), figures.astype({"paths": "Int64"})], axis=1)


def _blank(measures: Sequence[Measure], years: Sequence[int]) -> Iterator[dict[str, Any]]:
    return ({"measure": at, "year": year} for at in range(len(measures)) for year in years)


def _summaries(
    measures: Sequence[Measure], own: Paths, base: Paths, interval: int, packed: bool
) -> Iterator[dict[str, Any]]:
    tail = TAILS[interval]
    for at, measure in enumerate(measures):
        for year, (one, other) in _common(own[measure], base[measure]).items():
            gap, rounding = one - other, _ROUNDING * np.abs(other)
            if packed:
                # Or else a series that is the same in both would be higher on half the paths.
                way = packed_population if _is_one_age(measure) else packed_yearly
                for each in (own, base):
                    rounding += way.greatest_error(each[measure][year])[: len(gap)]
            gap[np.abs(gap) <= rounding] = 0
            lower, median, upper = np.quantile(gap, [tail, 0.5, 1 - tail])
            yield {
                "measure": at,
                "year": year,
                f"lower_{interval}": lower,
                "median": median,
                f"upper_{interval}": upper,
                "mean": gap.mean(),
                "chance_positive": (gap > 0).mean(),
                "chance_negative": (gap < 0).mean(),
                "paths": len(gap),
            }


def _common(one: Mapping[int, Floats], other: Mapping[int, Floats]) -> dict[int, Floats]:
    """[run, path] for the years and the paths that both have."""
    found = {}
    for year in sorted(one.keys() & other.keys()):
        count = min(len(one[year]), len(other[year]))
        found[year] = np.stack([one[year][:count], other[year][:count]])
    return found


def _pairing_series(selection: Selection, measures: Sequence[Measure]) -> list[Measure]:
    """The series that show whether draws are alike: each component's level, and births."""
    groups = {each.group for each in measures if each.group}
    return [
        each
        for each in chain(selection.measures, *map(selection.measures_of, groups))
        if (each.variable in LEVELS.values() and not each.group)
        or (groups and each.key[:3] == ("births", "total", None) and each.group in {None, *groups})
    ]


def _pairing(
    run: Row, baseline: Row, for_pairing: Sequence[Measure], own: Paths, base: Paths
) -> Pairing:
    found: dict[tuple[str, bool], Floats] = {}
    for each in for_pairing:
        if common := _common(own[each], base[each]):
            found.setdefault((each.variable, bool(each.group)), np.stack(list(common.values())))
    shares = None
    if ("births", True) in found and ("births", False) in found:
        shares = found["births", True] / np.maximum(found["births", False], 1e-9)
    levels = {variable: paths for (variable, of_a_group), paths in found.items() if not of_a_group}
    return measured_pairing(run, baseline, levels, shares)


def _stored(selection: Selection, run: Row, measures: Sequence[Measure]) -> Tables:
    queries = {
        "run_paths": (
            "list_contains($2, variable) AND list_contains($3, coalesce(group_name, ''))",
            list({each.variable for each in measures}),
            list({each.group or "" for each in measures}),
        ),
        "run_population_paths": (
            "list_contains($2::INTEGER[], age)",
            [each.age for each in measures if _is_one_age(each)],
        ),
    }
    with selection.db.read() as connection:
        return {
            name: pa.table(
                connection.sql(
                    f"FROM {name} WHERE run_id = $1 AND {condition}",
                    params=[run["run_id"], *values],
                )
            )
            for name, (condition, *values) in queries.items()
        }


def _is_one_age(measure: Measure) -> bool:
    return measure.variable == "population" and measure.age is not None and not measure.group


def _paths(tables: Tables, measure: Measure, years: Sequence[int]) -> dict[int, Floats]:
    """A series with years of its own, such as a cohort's, gives its last if it lacks `years`."""
    cell: dict[str, object]
    if _is_one_age(measure):
        name, cell = "run_population_paths", {"age": measure.age}
        columns = [sex for sex in SEXES if measure.sex in (sex, "total")]
    else:
        name, columns = "run_paths", ["path_values"]
        cell = dict(zip(("variable", "sex", "age", "group_name"), measure.key, strict=True))
    if name not in tables:
        return {}
    chosen = pc.scalar(True)
    for column, value in cell.items():
        chosen &= pc.field(column).is_null() if value is None else pc.field(column) == value
    rows = tables[name].filter(chosen)
    stored = rows["year"].to_pylist()
    shown = set(stored) & set(years) or set(sorted(stored)[-1:])
    return {
        year: np.sum([rows[each][at].values.to_numpy() for each in columns], axis=0, dtype=float)
        for at, year in enumerate(stored)
        if year in shown
    }


def cautions(table: pd.DataFrame) -> list[str]:
    """A sentence for each reason why some runs' paths are not wholly paired."""
    texts = []
    doubtful = table.dropna(subset="reason")
    for (shared, reason), rows in doubtful.groupby(["shared", "reason"], sort=False):
        first, others = rows.iloc[0], rows["run_id"].nunique() - 1
        who = f"{first['run']} and {first['baseline']}"
        if others:
            who += f" (and {others} more such pair{'s' if others > 1 else ''})"
        if shared == "none":
            texts.append(
                f"{who} do not share their random numbers, so there is no difference path by "
                f"path: {reason}"
            )
        else:
            texts.append(
                f"{who} share only part of their random numbers: {reason}. The mean difference "
                "holds, but its interval and chance may also reflect unlike draws"
            )
    return texts
