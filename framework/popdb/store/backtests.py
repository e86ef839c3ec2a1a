"""Storing backtests."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from popdb.store.backtest_cases import Case
from popdb.store.database import Database
from popdb.store.new_records import Record


def save_backtest(
    db: Database,
    about: Mapping[str, Any],
    inputs: Iterable[tuple[str, int]],
    cases: Sequence[Case],
) -> None:
    trials: list[dict[str, Any]] = []
    scored, regional = [], []
    for case in cases:
        if len(case.scores):
            scored.append(case.scores.assign(trial=case.scores["trial"] + len(trials)))
        if (rows := case.group_scores) is not None:
            numbers = pc.add(rows["trial"], len(trials))
            regional.append(rows.drop_columns("trial").append_column("trial", numbers))
        trials += case.trials
    scores = pa.Table.from_pandas(pd.concat(scored, ignore_index=True), preserve_index=False)
    used = [{"dataset": name, "version": version} for name, version in sorted(set(inputs))]
    numbered = [{"trial": number, **row} for number, row in enumerate(trials, 1)]
    children = {
        "backtest_inputs": pa.Table.from_pylist(used),
        "backtest_trials": pa.Table.from_pylist(numbered),
        "backtest_scores": pa.concat_tables([scores, *regional], promote_options="permissive"),
    }
    db.insert(Record("backtest_versions", about, children))
