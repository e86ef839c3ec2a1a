"""Migration given from outside."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from popdb import Fit, Floats, History, MigrationModel, Simulation, option
from popdb.demography import cohorts, fold, to_cohorts
from popdb_plugins.common.assumptions.table_model import (
    Table,
    refuse_cells,
    refuse_gaps,
    table_fit,
    whole_of_life,
)

_VARIABLES = {
    "net": ("net_migration",),
    "gross": ("immigrants", "emigrants"),
    "rate": ("net_migration_rate",),
}


class MigrationTable(Table, MigrationModel):
    """Migrants by year, sex and age from a dataset, such as an official projection.

    Years between those given are interpolated, and the last is held. A table with a path column
    gives each path of the run its own migrants. Net migrants are by age at the end of the year,
    immigrants and emigrants by age at the move, and rates by age on 1 January.
    """

    name = "table"
    examples = ("table", "table:source=net")

    source: Literal["net", "gross", "rate"] | None = option(
        None,
        "net_migration, immigrants and emigrants, or net_migration_rate (per person); by default "
        "the first that the dataset was given.",
    )

    def fit(self, history: History) -> Fit:
        source = self.source or _first_given(history)
        found = self.read(history, *_VARIABLES[source])
        advice = ", or give totals to a model with +target:net={YEAR:TOTAL}"
        tables = [whole_of_life(history, series, advice) for series in found]
        for series, values in zip(found, tables, strict=True):
            refuse_gaps(history, series, np.isnan(values))
        years, ages = found[0].years, np.arange(min(values.shape[1] for values in tables))
        if source == "gross":
            flows = np.broadcast_arrays(*(to_cohorts(fold(each, ages[-1])) for each in tables))
            return table_fit(history, years, ages, np.stack(flows))
        if source == "rate":
            advice = "Rates are per person; divide rates per 1000 by 1000 and import again"
            refuse_cells(history, found[0], np.abs(tables[0]) > 1, "is beyond 1 per person", advice)
            return _times_population(table_fit(history, years, ages, tables[0]), history.max_age)
        if found[0].derived.all() and not history.has("net_migration_totals", assumed=True):
            history.note("net_migration was not given; it is the residual of the cohort balance")
        return table_fit(history, years, ages, tables[0])


def _first_given(history: History) -> str:
    held = [source for source, names in _VARIABLES.items() if history.has(names[0], assumed=True)]
    if not held:
        return "net"
    if held[0] == "net" and len(held) > 1:
        # Importing derives net migration, which must not hide what the user gave.
        derived = history.assumption("net_migration", paths=True).derived.all()
        return held[1] if derived else "net"
    return held[0]


def _times_population(rates: Fit, max_age: int) -> Fit:
    ages = np.arange(max_age + 1)

    def simulate(sim: Simulation) -> Iterator[Floats]:
        for rate in rates.simulate(sim):
            yield cohorts(rate[:, np.minimum(ages, rates.ages[-1])] * sim.population())

    return replace(rates, ages=ages, simulate=simulate)
