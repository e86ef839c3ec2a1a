"""Probabilities, and the errors of old forecasts."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import popdb
from helpers import command, forecast, paths, table
from popdb import PopdbError


def test_command_and_sql_count_the_same_paths(stored):
    limits = forecast(stored, "one", "life_expectancy", "male", 65).loc[2040]
    low, high = limits["lower_80"], limits["median"]
    words = ["--variable", "life_expectancy", "--sex", "male", "--age", 65, "--year", 2040]
    row = table(stored, "probability", "one", *words, "--above", low, "--below", high).iloc[0]
    assert (row["probability"], row["paths"]) == (0.4, 200)
    assert row["standard_error"] == pytest.approx((0.24 / 200) ** 0.5)
    macro = "probability('one', 'life_expectancy', above := ?, of_sex := 'male', at_age := 65)"
    assert popdb.sql(f"FROM {macro} WHERE year = 2040", low, db=stored)["probability"][0] == 0.9
    with pytest.raises(PopdbError, match="no kept paths of death_rate"):
        popdb.sql("FROM probability('one', 'death_rate', above := 1)", db=stored)


def test_staying_between_variants_is_less_likely_than_being_there_once(stored):
    limits = forecast(stored, "one", "tfr").loc[[2030, 2040], ["lower_80", "upper_80"]]
    limits.set_axis(["Low", "High"], axis=1).to_csv(
        "v.csv", sep=";", decimal=",", encoding="utf-16"
    )
    rows = table(stored, "probability", "one", "--variable", "tfr", "--variants", "v.csv")
    inside = (
        paths(stored, "one", "tfr")
        .loc[limits.index]
        .apply(lambda path: path.between(*limits.T.to_numpy()))
    )
    assert list(rows["probability"]) == [0.8, 0.8]
    assert list(rows["throughout"]) == [0.8, inside.all().mean()]
    assert rows["throughout"][1] < 0.8


@pytest.fixture
def old(synthetic):
    """Seven forecasts, off by -3 to 3: hundredths a year in the TFR, per cent in an age group."""
    tfr = synthetic.series["fertility_rate"].values[0].sum(axis=0)
    children = synthetic.series["population"].values[0, 5:10].sum(axis=0)
    rows = []
    for error, base in enumerate(range(1990, 2011, 3), -3):
        for year in (base + 1, base + 10):
            rows.append((base, year, "tfr", "", "", tfr[year - 1970] + error * (year - base) / 100))
            rows.append(
                (
                    base,
                    year,
                    "population",
                    "female",
                    "5-9",
                    children[year - 1970] * (1 + error / 100),
                )
            )
    rows.append((2020, 2030, "tfr", "", "", 1.7))
    return pd.DataFrame(rows, columns=["base_year", "year", "variable", "sex", "age", "value"])


def test_past_errors_worked_by_hand(stored, old):
    old.to_csv("old.csv", index=False)
    rows = table(stored, "past-errors", "one", "old.csv", "--output", "errors.png")
    assert list(rows["errors"]) == [7] * 4
    assert_allclose(rows["error_lower"], [-0.02, -0.2, -2, -2])
    assert_allclose(rows["error_width"], [0.04, 0.4, 4, 4])
    tfr = forecast(stored, "one", "tfr").loc[2034]
    assert rows["run_width"][1] == pytest.approx(tfr["upper_67"] - tfr["lower_67"])
    group = sum(paths(stored, "one", "population", "female", age).loc[2034] for age in range(5, 10))
    assert rows["run_width"][3] == pytest.approx(
        100 * np.ptp(group.quantile([1 / 6, 5 / 6])) / group.median()
    )
    assert Path("errors.png").stat().st_size > 10_000
    assert (
        "1 of 15 values have no observation"
        in command(stored, "past-errors", "one", "old.csv").stderr
    )


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("value", "n.a.", "line 2: value 'n.a.' is not a number"),
        ("value", "1,750", "line 2: value '1,750' could be a decimal"),
        ("value", ["38,000", *[1.5] * 28], "line 2: value '38,000' could be a decimal"),
        ("value", 1750, "line 2: .*times the observed"),
        ("variable", "trf", "line 2: .*Did you mean 'tfr'"),
        ("base_year", 2050, "line 2: the year is before"),
    ],
)
def test_a_faulty_file_is_named_with_its_line(stored, old, column, value, message):
    old.assign(**{column: value}).to_csv("old.csv", index=False)
    with pytest.raises(PopdbError, match=f"old.csv, {message}"):
        popdb.past_errors("one", "old.csv", db=stored)
