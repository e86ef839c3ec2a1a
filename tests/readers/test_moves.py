"""Moves by origin and destination, and each area's migrants."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import popdb
from helpers import command
from popdb import PopdbError
from popdb.store.database import Database
from popdb.store.datasets import load_dataset

PEOPLE = "year,group,population\n" + "".join(
    f"{year},{area},{size}\n"
    for year in (2011, 2021)
    for area, size in (("01 North", 900), ("02 South", 700), ("03 East", 500))
)
LONG = "North,South,5\nSouth,North,7\nNorth,East,2\n"
EXPECTED = {("North", "South"): 5, ("South", "North"): 7, ("North", "East"): 2}
MATRIX = "North,800,5,2,807\nSouth,7,600,-,607\nEast,0,0,400,400\nTotal,807,605,402,1814\n"
ACROSS = "North,South,East,Total\n"


def dated(rows, year=2015):
    return "".join(f"{year},{row}\n" for row in rows.splitlines())


def flows(moves):
    names = [name[3:] for name in moves.regions]
    ends = zip(moves.origin, moves.destination, strict=True)
    pairs = pd.MultiIndex.from_tuples([(names[a], names[b]) for a, b in ends])
    return pd.Series(moves.value, pairs).groupby(level=[0, 1]).sum().to_dict()


@pytest.mark.parametrize(
    ("text", "variable", "year", "years"),
    [
        ("year,origin,destination,moves\n" + dated(LONG), "moves", 2015, 1),
        ("year,origin,destination,transitions\n" + dated(LONG), "transitions", 2015, 5),
        ("year,from,to,transitions\n" + dated(LONG, "2015-16"), "transitions", 2015, 1),
        ("period,from,to,transitions\n" + dated(LONG, "2011-2021"), "transitions", 2011, 10),
        ("Wanderungen\nJahr,Herkunft,Ziel,Anzahl\n" + dated(LONG), "moves", 2015, 1),
        ("Flyttinger 2015\nFra kommune,Til kommune,Personer\n" + LONG, "moves", 2015, 1),
        ("year,from,to,moves\n" + dated("1,2,5\n2,1,7\n1,3,2"), "moves", 2015, 1),
        (
            "Census 2021\nResidence 5 years ago,Usual residence,Persons\n" + LONG,
            *("transitions", 2016, 5),
        ),
        ("Internal migration, 2015\nFrom/To," + ACROSS + MATRIX, "moves", 2015, 1),
        ("Moves in 2015\n,Destination,,,\n," + ACROSS + MATRIX, "moves", 2015, 1),
        ("Census, 2011-2016\nOrigin," + ACROSS + MATRIX, "transitions", 2011, 5),
        (
            "Moves\nyear,destination,North,South,East\n"
            + dated("North,,7,0\nSouth,5,,0\nEast,2,0,"),
            *("moves", 2015, 1),
        ),
    ],
)
def test_moves_as_offices_save_them(read, text, variable, year, years):
    moves = read(PEOPLE, text).dataset.moves[variable]
    assert flows(moves) == EXPECTED
    assert ({*moves.year}, {*moves.years}, {*moves.sex}) == ({year}, {years}, {-1})
    assert np.isnan(moves.age).all()


@pytest.mark.slow
def test_a_matrix_that_does_not_say_its_direction_is_read_by_a_layout(db):
    Path("people.csv").write_text(PEOPLE, "utf-8")
    Path("m.csv").write_text("Moves in 2015\nRegion," + ACROSS + MATRIX, "utf-8")
    with pytest.raises(PopdbError, match="does not say which are the origins"):
        popdb.import_("d", "people.csv", "m.csv", db=db)
    popdb.import_("d", "people.csv", db=db)
    layout = 'rows = "3-"\ncolumns = "B-"\nvariable = "moves"\nyear = 2015\n[labels]\n'
    Path("m.toml").write_text(layout + 'A = "origin"\n2 = "destination"', "utf-8")
    popdb.import_("d", "m.csv", layout="m.toml", db=db)
    assert flows(load_dataset(Database(db), "d").moves["moves"]) == EXPECTED


def test_nobody_is_counted_twice(read):
    rows = """North,South,female,0-19,3
North,South,female,20+,1
North,South,female,unknown,4
North,South,female,total,8
North,South,male,0-9,1
North,South,male,10-19,1
North,South,male,0-19,2
North,South,total,total,10
South,North,total,total,7
North,North,male,0-9,99
North,Abroad,male,0-9,99
Total,South,male,0-9,1"""
    reading = read(PEOPLE, "year,origin,destination,sex,age,moves\n" + dated(rows))
    moves = reading.dataset.moves["moves"]
    assert flows(moves) == {("North", "South"): 10, ("South", "North"): 7}
    assert moves.value[moves.sex == 0].tolist() == [6, 2]
    for part in ("abroad are left out", "origin is their destination", "totals over", "unknown"):
        assert any(part in note for note in reading.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,from,to,moves\n" + dated(LONG + "Nort,East,1"), "line 5: has moves of Nort"),
        ("year,from,to,moves\n" + dated(LONG + "North,East,3"), "from 01 North to 03 East"),
        ("year,from,to,moves\n" + dated(LONG + "East,North,-3"), "cannot be negative"),
        ("year,from,to,moves\n" + dated(LONG, "2011-2016"), "--variable transitions"),
        ("year,from,to,transitions\n" + dated(LONG, "2011-2015"), "--interval 5"),
        ("year,from,to,transitions\n" + dated(LONG, 2021), "as in 2016-2021"),
        ("year,from,to,value\n" + dated(LONG), "Give --variable moves"),
        ("year,group,moves\n2015,North,4\n", "need an origin and a destination"),
        ("year,group,in_migrants\n2015,West,4\n", "has in_migrants of West"),
    ],
)
def test_faulty_moves_are_refused(read, text, message):
    with pytest.raises(PopdbError, match=message):
        read(PEOPLE, text)


def test_migrants_keep_their_age_groups_and_make_no_immigrants(read):
    groups = {2014: ["0-17", "18-64", "65+"], 2015: ["0-4", "5-64", "65+", "0-64"]}
    rows = [
        f"{year},{area},{age},{20 if age == '0-64' else 10},8\n"
        for year, ages in groups.items()
        for age in ages
        for area in ("North", "South", "East")
    ]
    dataset = read(PEOPLE, "year,group,age,in_migrants,out_migrants\n" + "".join(rows)).dataset
    series = dataset.groups["01 North"].series["in_migrants"]
    assert series.age_ends.tolist() == [4, 17, 64, 64, np.inf]
    assert np.nansum(series.values, axis=(0, 1)).tolist() == [30, 30]
    assert set(dataset.series) == {"population"}


def test_moves_are_stored_kept_shown_and_deleted(db):
    Path("people.csv").write_text(PEOPLE, "utf-8")
    rows = dated("North,South,f,0-17,5\nSouth,North,m,18+,7")
    Path("census.csv").write_text("year,from,to,sex,age,transitions\n" + rows, "utf-8")
    with pytest.raises(PopdbError, match="has no groups"):
        popdb.import_("d", "census.csv", db=db)
    command(db, "import", "d", "people.csv", "census.csv", "--interval", "1")
    migrants = {"year": [2014, 2014, 2015, 2015], "age": ["0-17", "18+", "0-4", "5+"]}
    popdb.import_("d", pd.DataFrame(migrants).assign(group="East", in_migrants=3), db=db)
    assert not popdb.import_("d", "people.csv", db=db)["new"].any()

    dataset = load_dataset(Database(db), "d")
    stored = popdb.sql("FROM datasets WHERE dataset = 'd' AND latest", db=db)
    assert dataset.digest() == stored["digest"][0]
    assert dataset.moves["transitions"].age_end.tolist() == [17, np.inf]
    shown = popdb.datasets("d", db=db).set_index("variable").loc["transitions"]
    assert (shown["years"], shown["origin"]) == ("2015-2016", "census.csv")
    popdb.import_("d", areas=dict.fromkeys(["North", "South", "East"], "All"), db=db)
    command(db, "delete", "d", "--dataset", "--all-versions", "--yes")
    for table in ("dataset_moves", "dataset_parents"):
        assert popdb.sql(f"FROM {table} WHERE dataset = 'd'", db=db).empty


def test_flows_from_and_to_abroad_are_not_the_ends_of_moves(read, value):
    rows = "2015,1,2\n2016,2,1\n"
    reading = read("Year,Arrivals (from abroad),Departures (to abroad)\n" + rows)
    assert (value(reading, "immigrants", 2016), value(reading, "emigrants", 2016)) == (2, 1)
