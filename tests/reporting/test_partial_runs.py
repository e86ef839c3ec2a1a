"""Runs that lack some of the usual series show what they have."""

import shlex

import click
import duckdb
import pytest

import popdb
from helpers import command, tidy
from popdb.cli.run import suggest_for_run
from popdb.reporting.run_selection import Selection
from popdb.store.database import Database

MORTALITY = "variable IN ('life_expectancy', 'death_rate')"
KEPT = {
    "Life expectancy at age 65, men": f"{MORTALITY} AND sex = 'male' AND age >= 55",
    "Life expectancy at birth, women": f"{MORTALITY} AND sex = 'female'",
    "Life expectancy at birth": f"{MORTALITY} AND sex = 'total'",
    "Death rate at age 70, men": "variable = 'death_rate' AND sex = 'male' AND age >= 70",
}


@pytest.mark.parametrize("title", KEPT)
def test_every_view_shows_what_there_is(stored, cut, title):
    db = cut(KEPT[title])
    assert list(popdb.show("one", db=db)["title"].unique()) == [title]
    assert title in command(db, "show", "one").stdout
    compared = popdb.compare("g", "one", db=db)
    assert title in set(compared[compared["run"] == "one"]["title"])
    assert [axes.get_title("left") for axes in popdb.plot("one", db=db).axes] == [title]
    assert popdb.plot("one", kind="schedule", db=db).axes
    assert popdb.plot("g", "one", kind="schedule", db=db).axes
    assert f"<h3>{title}, 2045</h3>" in popdb.report("one", "g", output="r.html", db=db).read_text()
    assert (
        "no population by age" in command(db, "plot", "one", "--kind", "pyramid", status=1).output
    )


def test_the_suggested_query_finds_rows(cut, capsys):
    db = cut(KEPT["Life expectancy at age 65, men"])
    with click.Context(click.Command("run"), obj=None):
        suggest_for_run(str(db), Selection(Database(db), [1]))
    query = shlex.split(capsys.readouterr().out.splitlines()[-1])[-1]
    assert len(popdb.sql(query, db=db)) == 21


def test_a_run_that_begins_with_observed_years_is_set_against_the_last(db):
    popdb.run("synthetic", name="x", only="fertility", start=2018, end=2040, paths=20, db=db)
    with duckdb.connect(db) as connection:
        connection.execute(
            "UPDATE run_summaries SET sd = 0, lower_80 = median, upper_80 = median "
            "WHERE year <= 2024"
        )
    page = popdb.report("x", output="r.html", db=db).read_text()
    assert " in 2024. There is a 4 in 5 chance" in page
    assert popdb.show("x", db=db)["assumption"].isna().all()


def test_a_run_of_older_men_has_its_past_and_lines_up_with_a_whole_one(db, synthetic):
    cells = tidy(synthetic, "deaths", "exposure")
    older = cells["age"].str.rstrip("+").astype(int) >= 55
    cells[older & (cells["sex"] == "male")].to_csv("men.csv", index=False)
    popdb.import_("men", "men.csv", db=db)
    for dataset in ("men", "synthetic"):
        popdb.run(dataset, only="mortality", end=2040, paths=20, db=db)
    ages = popdb.compare("men", "synthetic", db=db).groupby("run")["age"].agg(set)
    assert ages.to_dict() == {"men": {55, 65}, "synthetic": {0, 65}}
    page = popdb.report("men", output="r.html", db=db).read_text()
    assert page.count(" in 2024. There is a 4 in 5 chance") == 2
