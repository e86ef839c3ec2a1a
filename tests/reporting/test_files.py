"""Charts and exports."""

import csv
import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import popdb
from helpers import command, forecast
from popdb.demography import life_expectancy


def lines(axes):
    return {line.get_label().strip(): line for line in axes.lines}


def test_a_fan_joins_the_observed_history(stored, synthetic):
    figure = popdb.plot("one", variables="life_expectancy", sex="male", db=stored)
    drawn = lines(figure.axes[0])
    assert (drawn["Observed"].get_xdata()[-1], drawn["Median"].get_xdata()[0]) == (2024, 2025)
    past = life_expectancy(synthetic.series["death_rate"].values[..., -1])[1]
    assert drawn["Observed"].get_ydata()[-1] == pytest.approx(past)
    assert_allclose(
        drawn["Median"].get_ydata(), forecast(stored, "one", "life_expectancy", "male", 0)["median"]
    )
    assert "synthetic" in figure.get_suptitle()


def test_a_pyramid_has_men_on_the_left(stored):
    axes = popdb.plot("one", kind="pyramid", years=2040, db=stored).axes[0]
    men, women = (line for line in axes.lines if line.get_label().strip() == "Median")
    for line, sex, side in ((men, "male", -1), (women, "female", 1)):
        assert (
            side * line.get_xdata()[30]
            == forecast(stored, "one", "population", sex, 30)["median"][2040]
        )


@pytest.mark.parametrize(
    ("kind", "panels"), [("schedule", 3), ("parameters", 13), ("residuals", 5)]
)
def test_a_grid_is_drawn_with_each_fit_once(stored, kind, panels):
    figure = popdb.plot("g", kind=kind, db=stored)
    assert len([axes for axes in figure.axes if axes.get_title("left")]) == panels


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_charts_are_saved_whatever_a_run_is_called(stored, hostile, suffix, start):
    command(stored, "plot", "one", hostile, "--variable", "tfr", "--output", f"a.{suffix}")
    assert Path(f"a.{suffix}").read_bytes().startswith(start)


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_an_export_holds_the_stored_numbers(stored, suffix):
    command(stored, "export", "one", "--variable", "net_migration", "--output", f"a.{suffix}")
    rows = getattr(pd, f"read_{suffix.replace('xlsx', 'excel')}")(f"a.{suffix}")
    assert len(rows) == 3 * 21
    expected = forecast(stored, "one", "net_migration")["lower_95"]
    assert_allclose(rows[rows["sex"] == "total"]["lower_95"], expected, rtol=1e-14)


def test_a_name_stays_text(stored, hostile):
    for suffix in ("csv", "xlsx"):
        popdb.export(hostile, variables="tfr", output=f"a.{suffix}", db=stored)
    with Path("a.csv").open() as file:
        assert next(csv.DictReader(file))["run"] == f"'{hostile}"
    for sheet in openpyxl.load_workbook("a.xlsx"):
        assert (sheet["B2"].value, sheet["B2"].data_type) == (hostile, "s")
    printed = command(stored, "sql", "SELECT name FROM runs WHERE run_id = 2", "--format", "json")
    assert json.loads(printed.stdout) == [{"name": hostile}]
