"""A name is the same name, however its accents are encoded."""

import unicodedata
from contextlib import contextmanager
from dataclasses import replace

import pytest

import popdb
from helpers import command, store, tidy
from popdb.store import versioning

NFC = "Malmö é"
NFD = unicodedata.normalize("NFD", NFC)
QUICK = {"only": "fertility", "fertility": "lee", "paths": 5, "diagnostics": False}
GRID = QUICK | {"fertility": ["lee", "frozen"]}


@contextmanager
def as_released():
    """Names are stored as they are given."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(versioning, "_spelling", lambda counters, kind, name, stem="": name)
        yield


@pytest.fixture
def births(synthetic):
    tidy(synthetic, "fertility_rate").query("year > 2005").to_csv("births.csv", index=False)
    return "births.csv"


def make(db, dataset, name):
    made = [
        popdb.run(dataset, name=name, end=2026, **QUICK, db=db),
        popdb.run(dataset, name=f"{name} grid", end=2026, **GRID, db=db),
    ]
    popdb.backtest(dataset, name=f"{name} test", start=2022, horizon=1, **QUICK, db=db)
    return [(row.status, row.version) for frame in made for row in frame.itertuples()]


def names(db):
    found = popdb.sql("SELECT name FROM counters WHERE name LIKE 'Malm%'", db=db)["name"]
    return {name.split("/")[0].removesuffix(" grid").removesuffix(" test") for name in found}


def test_new_names_are_composed(db, births):
    assert popdb.import_(NFD, births, db=db)["dataset"][0] == NFC
    assert make(db, NFD, NFD) == [("stored", 1)] * 3
    assert names(db) == {NFC}
    assert len(popdb.sql(f"FROM runs WHERE run = '{NFD}' AND dataset = ?", NFD, db=db)) == 1


@pytest.mark.parametrize(("old", "typed"), [(NFD, NFC), (NFC, NFD)], ids=["NFD", "NFC"])
def test_old_names_are_found_and_continued_by_either_spelling(db, synthetic, births, old, typed):
    with as_released():
        store(db, replace(synthetic, name=old))
        make(db, old, old)
    assert make(db, typed, typed) == [("stored", 2)] * 3
    # The dataset's name seeds the paths.
    medians = "SELECT median FROM forecasts WHERE run = ? ORDER BY variable, year, sex, age"
    first = popdb.sql(medians, f"{typed}@1", db=db)
    assert len(first) and first.equals(popdb.sql(medians, typed, db=db))
    assert set(popdb.import_(typed, births, db=db)["version"]) == {2}
    assert names(db) == {old}
    assert popdb.rerun(f"{typed}@1", db=db)["matches"].all()
    assert len(popdb.runs(f"{typed} grid", db=db)) == 4
    command(db, "report", typed, f"{typed} test@1")
    for name, count in ((f"{typed} test", 2), (f"{typed} grid", 4), (typed, 2), (typed, 2)):
        assert len(popdb.delete(name, all_versions=True, db=db)) == count
    assert list(popdb.datasets(db=db)["dataset"]) == ["synthetic"]


def test_two_old_names_that_differ_only_in_spelling_stay_apart(db, synthetic, births):
    with as_released():
        for name in (NFC, NFD):
            store(db, replace(synthetic, name=name))
    popdb.import_(NFD, births, db=db)
    found = [popdb.datasets(name, db=db).iloc[0] for name in (NFC, NFD)]
    assert [(row["dataset"], row["version"]) for row in found] == [(NFC, 1), (NFD, 2)]


def test_a_name_that_is_not_text_is_refused(db, births):
    assert "not valid text" in command(db, "import", "Malm\udcf6", births, status=1).stderr
