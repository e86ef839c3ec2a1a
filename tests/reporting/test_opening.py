"""The sentences that open the report, against the stored paths and figures."""

import re
import shutil

import duckdb
import numpy as np
import pandas as pd
import pytest

import popdb
from helpers import forecast, store
from popdb.reporting.components_of_change import Change, change_between
from popdb.reporting.number_format import Rounding, Scale
from popdb.reporting.opening import paragraphs
from popdb.reporting.opening.chances import chance, chance_above
from popdb.reporting.opening.drivers import cause
from popdb.reporting.opening.outlook import Outlook
from popdb.reporting.run_selection import Selection
from popdb.store.database import Database
from popdb.testing import trial

QUICK = {"mortality": "frozen", "fertility": "lee", "diagnostics": False}
NUMBER = r"(\d[\d,.]*\d(?: million)?|\d(?: million)?)"


def opening(db, run):
    database = Database(db)
    with database.read():
        return " ".join(paragraphs(Outlook(Selection(database, [run]))))


def numbers(pattern, text):
    """Those at each # of a pattern."""
    found = re.search(pattern.replace("#", NUMBER), text)
    assert found, text
    return [
        float(each.split()[0].replace(",", "")) * (1e6 if "million" in each else 1)
        for each in found.groups()
    ]


def totals(db, run):
    """[year, path]"""
    query = (
        "SELECT year, path, value FROM paths JOIN runs USING (run_id) WHERE runs.run = ? "
        "AND variable = 'population' AND sex = 'total' AND age IS NULL"
    )
    return popdb.sql(query, run, db=db).pivot(index="year", columns="path", values="value")


def test_the_figures_are_those_of_the_paths_and_the_components_add_up(stored):
    text, paths = opening(stored, "one"), totals(stored, "one")
    lower, median, upper = paths.iloc[-1].quantile([0.1, 0.5, 0.9])
    said = numbers(r"to about # in 2045.*? between # and #\.", text)
    assert said == pytest.approx([median, lower, upper], abs=(upper - lower) / 8)
    assert "made-up population" in text
    births, deaths, migrants, gain = numbers(
        "# births, less # deaths, plus a net # people moving in, add up to a gain of #", text
    )
    assert births - deaths + migrants == pytest.approx(gain, abs=1)
    assert gain == pytest.approx(paths.iloc[-1].mean() - paths.iloc[0].mean(), rel=0.02)
    assert births == pytest.approx(forecast(stored, "one", "births")["mean"][:-1].sum(), rel=0.01)
    assert "averages" in text
    ratios = forecast(stored, "one", "old_age_ratio")["median"].iloc[[-1, 0]]
    assert numbers("65 or over is about # in 2045, against # in", text) == list(round(100 * ratios))


@pytest.mark.slow
def test_a_peak_and_the_chance_of_growth_with_and_without_kept_paths(db):
    rate = "rate:per_1000={2025:3,2045:-1}"
    for name, kept in (("kept", 100), ("not", 0)):
        settings = {"end": 2050, "paths": 100, "keep_paths": kept, "migration": rate}
        popdb.run("synthetic", name=name, db=db, **settings, **QUICK)
    paths, text = totals(db, "kept"), opening(db, "kept")
    (year,) = numbers("peak before about # as after", text)
    assert year == np.quantile(paths.idxmax(), 0.5, method="inverted_cdf")
    assert 2025 < year < 2050
    share = (paths.iloc[-1] > paths.iloc[0]).mean()
    assert f"larger in 2050 than in 2025 is {chance(share, 100)}." in text

    text = opening(db, "not")
    assert f"is largest around {paths.median(axis=1).idxmax()}" in text
    assert "peak" not in text
    assert re.search(r"than in 2025 is (between|less than|more than) ", text)


@pytest.mark.slow
def test_a_shrinking_village_and_runs_with_no_chances(db):
    store(db, trial.country("village", 400))
    settings = {"end": 2035, "migration": "rate:per_1000=-40", "db": db, **QUICK}
    settings["fertility"] = "adaptive"
    for paths in (60, 5, 1):
        popdb.run("village", name=f"of {paths}", paths=paths, **settings)
    text = opening(db, "of 60")
    assert re.search(r"shrinks from \d{3} in 2025 to about \d{3} in 2035", text)
    assert "larger in 2035 than in 2025 is less than 5%" in text
    assert "peaked already" in text or "was largest in" in text
    assert "from people moving out" in text
    assert "too few to give chances" in opening(db, "of 5")
    single = opening(db, "of 1")
    assert "single course of events" in single
    assert not re.search("chance|%|about|average|middle", single)
    assert "%" not in opening(db, "of 5")


def test_a_record_in_the_past_is_named(stored):
    """The run is scaled down, so that the data have a larger population than it ever has."""
    db = shutil.copy(stored, "smaller.duckdb")
    with duckdb.connect(db) as connection:
        connection.execute("UPDATE run_summaries SET median = median / 2 WHERE run_id = 1")
        connection.execute("UPDATE run_float_paths SET path_values = [x / 2 FOR x IN path_values]")
    text = opening(db, "one")
    assert "the population was largest in 2024" in text
    assert "The chance of passing that by 2045 is less than 5%" in text
    with duckdb.connect(db) as connection:
        connection.execute("DELETE FROM run_float_paths")
    assert "does not pass that by 2045" in opening(db, "one")


def test_one_component_assumptions_and_sums_are_said_to_be_so(stored, stored_set, hostile):
    text = opening(stored, hostile)
    assert "total fertility rate" in text
    assert "Only fertility was forecast" in text
    assert "population" not in text
    text = opening(stored, "g/frozen/lee/none/cohort")
    assert "given the assumed mortality and migration" in text
    assert "On that assumption, there is a 4 in 5 chance" in text
    assert "Net migration is zero" in text
    assert ", add up to " in opening(stored_set, "w/total")


@pytest.mark.parametrize(
    ("share", "paths", "words"),
    [
        (0, 100_000, "less than 1%"),
        (1, 1000, "more than 99%"),
        (0.994, 1000, "more than 99%"),
        (0.032, 1000, "about 3%"),
        (0.684, 1000, "about 70%"),
        (0.98, 100, "more than 95%"),
        (0, 30, "less than 10%"),
        (0.64, 50, "about 60%"),
    ],
)
def test_a_chance_is_no_sharper_than_its_sample(share, paths, words):
    assert chance(share, paths) == words


def test_quantiles_bracket_a_chance():
    names = ["lower_90", "lower_80", "lower_50", "median", "upper_50", "upper_80", "upper_90"]
    row = pd.Series([5, 10, 25, 50, 75, 90, 95], names)
    assert chance_above(30, row, 1000) == "between 50% and 75%"
    assert chance_above(1, row, 1000) == "more than 95%"
    assert chance_above(1, row, 40) == "more than 90%"
    assert chance_above(95, row, 1000) == "less than 5%"


@pytest.mark.parametrize(
    ("births", "deaths", "migrants", "words"),
    [
        (9, 3, 1, "the growth comes mainly from births outnumbering deaths, and partly from"),
        (9, 3, -1, "the growth comes from births outnumbering deaths, and migration slows it"),
        (3, 4, 5, "the growth comes from people moving in, despite deaths outnumbering births"),
        (3, 7, -5, "the decline comes both from people moving out and from deaths"),
        (3, 4, 1, "migration makes up for deaths outnumbering births"),
        (4, 3, -1, "migration makes up for births outnumbering deaths"),
        (3, 3, 0, "births and deaths balance"),
    ],
)
def test_the_cause_follows_the_signs(births, deaths, migrants, words):
    assert cause(Change(2025, 2030, 100, births, deaths, migrants, 0)).startswith(words)


def test_rounded_components_add_up_and_stay_close():
    for births, deaths, migrants in np.random.default_rng(1).lognormal(9, 2, (200, 3)):
        exact = Change(2025, 2030, 1e6, births, deaths, migrants - births / 3, 0)
        rounding = exact.rounding()
        shown = exact.rounded(rounding)
        assert shown.total == rounding.value(exact.total)
        assert shown.other == 0
        for name in ("births", "deaths", "net_migration"):
            assert abs(getattr(shown, name) - getattr(exact, name)) < rounding.step


def test_what_the_components_leave_unexplained_is_not_hidden():
    means = {"population": [100, 120], "births": [5, 5], "deaths": [3, 3], "net_migration": [1, 1]}
    means = {name: pd.Series(values, [2025, 2026]) for name, values in means.items()}
    assert change_between(means, 2025, 2026).other == 17
    assert change_between(means, 2025, 2027) is None


def test_numbers_are_written_as_people_say_them():
    assert Rounding(1e7).text(1_424_000_000) == "1.42 billion"
    assert Rounding(1e5).text(990_000) == "1.0 million"
    assert Rounding(1e4).text(312_345) == "310,000"
    assert Rounding(0.1).text(1.64) == "1.6"
    assert Scale.of("calendar year", [2052]).text(2052) == "2052"
