"""From arguments and a spec file to a validated spec, and to the data that it names."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from popdb.api import File, Files, as_paths, load_plugins, native
from popdb.data.dataset import Dataset
from popdb.engine.plan import dataset_names
from popdb.engine.spec import DEFAULTS, Spec, read_spec
from popdb.errors import PopdbError
from popdb.plugin.options import BacktestName
from popdb.plugin.source_file import files_beside
from popdb.store.database import Database
from popdb.store.datasets import load_dataset
from popdb.store.lookup import Row, find_backtest


def build_spec(given: Mapping[str, Any], spec: File | None, plugin: Files) -> Spec:
    return validated(gather_settings(given, spec, plugin), spec)


def gather_settings(given: Mapping[str, Any], spec: File | None, plugin: Files) -> dict[str, Any]:
    """The file's settings under those given. Loads the plugin files that either names."""
    settings = {} if spec is None else read_spec(Path(spec))
    listed = settings.pop("plugins", [])
    listed = listed if isinstance(listed, list) else [listed]
    load_plugins([*(Path(spec or "").parent / str(file) for file in listed), *as_paths(plugin)])
    if isinstance(settings.get("sets"), str):
        settings["sets"] = Path(spec or "").parent / settings["sets"]
    given = {key: native(v) for key, v in given.items() if native(v) not in (None, (), [])}
    # A flag overrides the file, and with it whatever in the file would contradict it.
    unused = {"workers", "scheduler"} if {"workers", "scheduler"} & given.keys() else set()
    if {"closed", "coupling"} & given.keys():
        unused |= {"closed", "coupling"}
    if "start" in given:
        unused.add("observed_until")
    if only := given.get("only"):
        unused |= {*DEFAULTS, "age_groups", "regions"} - {only}
    return {key: value for key, value in settings.items() if key not in unused} | given


def validated(settings: Mapping[str, Any], spec: File | None) -> Spec:
    """Errors name the `spec` file, if there is one."""
    source = "The run" if spec is None else f"The spec {spec}"
    try:
        with files_beside(spec):
            return Spec.create(settings, source)
    except PopdbError as error:
        if spec is None or str(error).startswith(source):
            raise
        raise type(error)(f"{spec}: {error}") from error


def load_data(
    database: Database, *specs: Spec
) -> tuple[dict[str, Dataset], dict[str, pd.DataFrame]]:
    """The datasets, and the scores of the backtests, that the specs refer to."""
    scores = {}
    # While one connection is open, the others need not open the file again.
    with database.read():
        datasets = {name: load_dataset(database, name) for name in dataset_names(specs)}
        for name in dataset_names(specs, BacktestName):
            backtest = find_backtest(database, name)["backtest"]
            scores[name] = database.frame("FROM shared_scores(?) ORDER BY ALL", backtest)
            if scores[name].empty:
                raise PopdbError(f"The backtest {name} has no scores to learn from. Name another.")
    return datasets, scores


def stored_data(database: Database, run: Row) -> dict[str, Dataset]:
    """The versions of the datasets that a run used."""
    with database.read():
        used = database.rows("FROM run_inputs WHERE run_id = ?", run["run_id"])
        return {
            r["reference"]: load_dataset(database, f"{r['dataset']}@{r['version']}") for r in used
        }
