"""What a run's own version of the data says of the past, and of any later years."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from popdb.arrays import Ints
from popdb.reporting.measure_choice import Measure
from popdb.reporting.stored_regions import Region
from popdb.store.database import Database
from popdb.store.lookup import Row, is_sum

if TYPE_CHECKING:
    from popdb.data.dataset import Dataset
    from popdb.engine.results.past_values import Observed
    from popdb.reporting.regional_history import RegionalHistory

_YEARS_CHARTED = 50


def charted(run: Row, years: Ints) -> NDArray[np.bool_]:
    """Which of the observed years a chart of the run shows."""
    return np.asarray((years >= run["start_year"] - _YEARS_CHARTED) & (years <= run["end_year"]))


class ObservedHistory:
    """Each dataset is loaded once, however many runs and sums use it."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._datasets: dict[str, Dataset] = {}
        self._by_run: dict[int, Observed] = {}
        self._by_settings: dict[str, Observed] = {}
        self._regional: dict[str, RegionalHistory] = {}

    def of(self, run: Row, measure: Measure) -> tuple[list[int], list[float]]:
        """The years and the values."""
        if measure.group:
            return [], []
        if run["run_id"] not in self._by_run:
            self._by_run[run["run_id"]] = self._observed(run)
        found = self._by_run[run["run_id"]].get(measure.key[:3])
        return ([], []) if found is None else (found[0].tolist(), found[1].tolist())

    def of_regions(self, run: Row, regions: Mapping[str, Region]) -> "RegionalHistory":
        """The same object for runs that have the same past."""
        from popdb.plugin.options import Span
        from popdb.reporting.regional_history import RegionalHistory

        name, spec = f"{run['dataset']}@{run['dataset_version']}", json.loads(run["spec"])
        key = repr([name, spec["max_age"], spec["age_groups"], spec["working_ages"], list(regions)])
        if key not in self._regional:
            self._regional[key] = RegionalHistory(
                self._dataset(name),
                regions,
                spec["max_age"],
                tuple(map(Span.parse, spec["age_groups"])),
                Span.parse(spec["working_ages"]),
            )
        return self._regional[key]

    def _observed(self, run: Row) -> "Observed":
        from popdb.data.pooled_data import pooled_dataset
        from popdb.engine.results.past_values import observed_variables
        from popdb.plugin.options import Span
        from popdb.store.sets import members

        parts = members(self._db, run) if is_sum(run) else [run]
        if not parts or any(part["dataset_version"] is None for part in parts):
            return {}
        names = [f"{part['dataset']}@{part['dataset_version']}" for part in parts]
        spec = json.loads(run["spec"])
        key = repr(
            [names, spec["max_age"], spec["age_groups"], spec["working_ages"], spec.get("only")]
        )
        if key not in self._by_settings:
            datasets = [self._dataset(name) for name in names]
            self._by_settings[key] = observed_variables(
                datasets[0] if len(datasets) == 1 else pooled_dataset(run["dataset"], datasets),
                spec["max_age"],
                tuple(map(Span.parse, spec["age_groups"])),
                Span.parse(spec["working_ages"]),
                spec.get("only"),
            )
        return self._by_settings[key]

    def _dataset(self, name: str) -> "Dataset":
        from popdb.store.datasets import load_dataset

        if name not in self._datasets:
            self._datasets[name] = load_dataset(self._db, name)
        return self._datasets[name]
