"""A plugin in a small run on a synthetic country, without a database."""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from popdb.arrays import Floats
from popdb.data.dataset import Dataset
from popdb.data.synthetic import synthetic_country
from popdb.engine.fitting import Fitted, fit_component
from popdb.engine.plan import Plan, dataset_names, plan
from popdb.engine.single_run import forecast
from popdb.engine.spec import Spec
from popdb.plugin.kinds.models import Chain

START, YEARS, PATHS = 2025, 12, 30
LARGE, SMALL = 5_000_000, 40_000

Tables = Mapping[str, pa.Table]


@cache
def country(name: str, size: int) -> Dataset:
    """Any name that an option gives is a country of its own."""
    return synthetic_country(name, zlib.crc32(name.encode()), size, last_year=START - 1)


@dataclass(frozen=True, eq=False)
class Trial:
    """`subject` is what the setting `place` of a spec holds: a chain, or a single plugin."""

    place: str
    subject: Any

    def plan(
        self,
        size: int = LARGE,
        edit: Callable[[Dataset], Dataset] = lambda dataset: dataset,
        **changes: Any,
    ) -> Plan:
        settings = {"dataset": "synthetic", "start": START, "end": START + YEARS, "paths": PATHS}
        if self.place in ("mortality", "fertility"):
            settings["only"] = self.place
        spec = Spec.create({**settings, self.place: [self.subject], **changes})
        (only,) = plan(spec, {name: edit(country(name, size)) for name in dataset_names(spec)})
        return only

    @cached_property
    def usual(self) -> tuple[Plan, dict[str, Fitted], Tables]:
        """The run with nothing changed."""
        planned = self.plan()
        fitted = fit(planned)
        return planned, fitted, simulate(planned, fitted)

    @property
    def chain(self) -> Chain | None:
        return self.subject if isinstance(self.subject, Chain) else None


def fit(planned: Plan) -> dict[str, Fitted]:
    return {kind: fit_component(chain, planned.inputs) for kind, chain in planned.models.items()}


def simulate(planned: Plan, fitted: Mapping[str, Fitted] | None = None, threads: int = 1) -> Tables:
    fits = {kind: each.fit for kind, each in (fitted or fit(planned)).items()}
    return forecast(planned, fits, threads)[0]


def values(tables: Tables, variable: str, column: str, age: int | None = None) -> Floats:
    """A statistic of both sexes together, by year."""
    at_age = pc.field("age").is_null() if age is None else pc.field("age") == age
    chosen = (pc.field("variable") == variable) & (pc.field("sex") == "total") & at_age
    chosen &= pc.field("group_name").is_null()
    return np.asarray(tables["run_summaries"].filter(chosen)[column])


def first_difference(one: Tables, other: Tables, until: int = START + YEARS) -> str | None:
    """Where two runs' forecasts first differ, in words."""
    early = pc.field("year") <= until
    left, right = (tables["run_summaries"].filter(early) for tables in (one, other))
    if left.equals(right):
        return None
    for a, b in zip(left.to_pylist(), right.to_pylist(), strict=False):
        if a != b:
            return f"{a['variable']} in {a['year']} has mean {a['mean']!r}, then {b['mean']!r}"
    return "the runs have different variables"
