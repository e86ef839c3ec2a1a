"""The manual's R code."""

import io
import re
import shutil
import subprocess
from pathlib import Path

import duckdb
import pandas as pd
import pytest

import popdb
from helpers import ROOT, forecast

(CODE,) = re.findall(r"^```r\n(.*?)^```", (ROOT / "docs/notebooks.md").read_text(), re.S | re.M)


@pytest.fixture
def expected(db):
    db = shutil.move(db, "popdb.duckdb")
    models = {"mortality": "frozen", "fertility": "frozen", "migration": "net-ar"}
    popdb.run("synthetic", name="base", end=2030, paths=20, diagnostics=False, **models, db=db)
    columns = ["year", "lower_95", "lower_80", "median", "upper_80", "upper_95"]
    return forecast(db, "base", "population").reset_index()[columns]


@pytest.fixture
def rscript():
    path = shutil.which("Rscript")
    if not path or subprocess.run([path, "-e", "library(duckdb)"], capture_output=True).returncode:
        pytest.skip("needs Rscript on the PATH, with the package duckdb")
    return path


def test_its_query_gives_the_forecast(expected):
    (query,) = re.findall(r'dbGetQuery\(con, "(.*?)"', CODE, re.S)
    with duckdb.connect("popdb.duckdb", read_only=True) as connection:
        read = connection.execute(query, ["base"]).df()
    pd.testing.assert_frame_equal(read, expected, check_dtype=False, check_exact=True)


def test_r_reads_the_forecast_and_draws_it(rscript, expected):
    Path("fan.R").write_text(f"{CODE}\nwrite.csv(fan, row.names = FALSE)\n")
    done = subprocess.run([rscript, "fan.R"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    read = pd.read_csv(io.StringIO(done.stdout))
    pd.testing.assert_frame_equal(read, expected, check_dtype=False, rtol=1e-12)
    assert Path("Rplots.pdf").exists()
