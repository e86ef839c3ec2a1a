"""What the tests share, other than fixtures."""

import io
import os
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import popdb
from popdb.cli import main
from popdb.data.long_format import to_cells
from popdb.store.database import Database
from popdb.store.datasets import save_dataset

ROOT = Path(__file__).parents[1]
SHARED = Path(os.environ.get("POPDB_SHARED", ROOT.parent / "shared"))
COUNTRIES = "AUS AUT CAN DEUTNP DEUTW ESP EST FRATNP HUN ISL JPN NLD NOR SWE USA".split()  # noqa: SIM905


def shared(path):
    """A published file, which is not part of the repository."""
    if not (SHARED / path).exists():
        pytest.skip(f"needs {path} of the published data; set POPDB_SHARED to their folder")
    return SHARED / path


def reference(name):
    return pd.read_csv(shared(f"reference/{name}.csv"))


def store(db, dataset):
    """Put a dataset that a test made into a database."""
    save_dataset(Database(db), dataset, dict.fromkeys(dataset.series, "a test"))


def tidy(dataset, *variables):
    """Variables of a dataset, as the data frame of a tidy CSV."""
    frames = []
    for variable in variables:
        cells = pd.DataFrame(to_cells(dataset.series[variable]))
        ages = cells["age"].map(lambda age: "" if np.isnan(age) else f"{age:.0f}")
        cells["age"] = ages + np.where(np.isinf(cells["age_end"]), "+", "")
        frames.append(cells.set_index(["year", "sex", "age"])["value"].rename(variable))
    return pd.concat(frames, axis=1).reset_index()


def forecast(db, run, variable, sex="total", age=None):
    """A series of the table forecasts, indexed by year."""
    return popdb.sql(
        "FROM forecasts WHERE run = ? AND variable = ? AND sex = ? AND age IS NOT DISTINCT FROM ? "
        "ORDER BY year",
        run,
        variable,
        sex,
        age,
        db=db,
    ).set_index("year")


def paths(db, run, variable, sex="total", age=None):
    """[year, path] of a yearly variable, or of one age of the population."""
    rows = popdb.sql(
        "FROM paths WHERE run = ? AND variable = ? AND sex = ? AND age IS NOT DISTINCT FROM ?",
        run,
        variable,
        sex,
        age,
        db=db,
    )
    return rows.pivot(index="year", columns="path", values="value")


def parameter(db, run, name, sex=None, component=None):
    """The values of a parameter, in the order of its term, sex, age and year."""
    return popdb.sql(
        "SELECT value FROM parameters WHERE run = $1 AND parameter = $2 "
        "AND ($3::TEXT IS NULL OR sex = $3) AND ($4::TEXT IS NULL OR component = $4) "
        "ORDER BY term, sex, age, year",
        run,
        name,
        sex,
        component,
        db=db,
    )["value"].to_numpy()


def notes(db, run):
    """A run's warnings, as one text."""
    return "\n".join(popdb.show(run, "warnings", db=db)["warning"])


def command(db, *words, status=0):
    """Run a command as a user would. A crash is raised, as it would print a traceback."""
    words = ["--db", str(db), *map(str, words)]
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def table(db, *words):
    """What a command prints as CSV."""
    return pd.read_csv(io.StringIO(command(db, *words, "--format", "csv").stdout))


def wait_until(done):
    deadline = time.monotonic() + 120
    while not done():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
