"""Two levels of areas, merged areas, and areas that appear, vanish or jump."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import popdb
from helpers import command
from popdb import PopdbError, SourceFile
from popdb.data.area_changes import find_area_changes
from popdb.data.completion import completed
from popdb.importing.building.previous_version import PreviousVersion
from popdb.importing.pipeline import read_dataset
from popdb.store.database import Database
from popdb.store.datasets import load_dataset
from readers import made_up

YEARS = range(2010, 2018)
SIZES = {"Ash": 9000, "Elm": 7000, "Oak": 5000, "Fir": 4000}
LEVELS = "Ash,West\nElm,West\nOak,East\nFir,East\n"
WEST_EAST = {"Ash": "West", "Elm": "West", "Oak": "East", "Fir": "East"}


def table(sizes=SIZES, variable="population", years=YEARS):
    """A size is one number, or one for each year with None where the area has no row."""
    return pd.DataFrame(
        {"year": year, "group": area, "sex": sex, "age": age, variable: size * share}
        for area, own in sizes.items()
        for year, size in zip(years, np.broadcast_to(own, len(years)), strict=True)
        if size is not None
        for sex in ("female", "male")
        for age, share in (("0", 0.125), ("1+", 0.375))
    )


def imported(*frames, areas=None, after=None):
    files = [(SourceFile(f"{n}.csv", made_up.csv(x).encode()), False) for n, x in enumerate(frames)]
    previous = after and PreviousVersion(after.dataset, after.sources)
    areas = areas and SourceFile("areas.csv", areas.encode())
    return read_dataset("test", files, previous, areas=areas)


def totals(dataset, variable="population"):
    return dataset.series[variable].values.sum(axis=(0, 1)).tolist()


def noted(reading, text):
    return any(text in note for note in reading.notes)


@pytest.mark.parametrize(
    "text",
    [
        LEVELS,
        "Kommune;Fylke\n" + LEVELS.replace(",", ";").replace("Ash", "ASH"),
        "Our areas\n\nWest,Ash\nWest,Elm\nEast,Oak\nEast,Fir\nSource: us\n",
        "code,parent,area\n1,West,Ash\n2,West,Elm\n3,East,Oak\n4,East,Fir\n",
    ],
)
def test_parents(text):
    assert imported(table(), areas=text).dataset.parents == WEST_EAST


def test_a_table_of_both_levels_keeps_the_lower():
    both = table(SIZES | {"West": 16000, "East": 9000, "Nation": 25000})
    with pytest.raises(PopdbError, match="--areas"):
        imported(both)
    reading = imported(both, table({"West": 160, "East": 80}, "deaths"), areas=LEVELS)
    assert set(reading.dataset.groups) == set(SIZES)
    assert totals(reading.dataset) == [25000] * 8
    assert totals(reading.dataset, "deaths") == [240] * 8

    later = imported(table(SIZES | {"West": 16000, "East": 9800}), after=reading)
    assert later.dataset.parents == WEST_EAST
    assert totals(later.dataset, "deaths") == [240] * 8
    assert noted(later, "population of East is 9,800 against 9,000")
    with pytest.raises(PopdbError, match="no parent for Yew"):
        imported(table(SIZES | {"Yew": 80}), after=reading)


def test_a_parent_with_an_areas_name_is_renamed():
    reading = imported(table(), areas=LEVELS.replace("West", "Ash") + "Yew,East\n")
    assert reading.dataset.parents["Elm"] == reading.dataset.parents["Ash"] == "Ash (upper level)"
    assert noted(reading, "the dataset has no Yew")


def test_the_only_parent_is_the_whole():
    town = table({"Ash": 9000, "Nation": 80000})
    assert noted(imported(town), "Nation has 90% of the people")
    reading = imported(town, areas="Ash,Nation\n")
    for dataset in (reading.dataset, imported(town, after=reading).dataset):
        assert (list(dataset.groups), totals(dataset)) == (["Ash"], [80000] * 8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Ash,West\nElm,West\n", "no parent for Fir, Oak.*merged_into"),
        ("Ash,West\nElm,Ash\nOak,East\nFir,East\n", "line 2: does not say whether Elm"),
        ("Ash,Ash\nElm,Ash\nOak,Oak\nFir,Oak\n", "does not say whether"),
        (LEVELS + "West,A\nEast,B\n", "two levels|does not say whether"),
        (LEVELS + "Ash,East\n", "line 5: has Ash again"),
        ("area,merged_into\nAsh,Elm\nElm,Ash\n", "into each other"),
        ("1,Ash,West\n2,Elm,West\n", "Keep two"),
        ("Yew,West\n", "no line has one of the groups"),
    ],
)
def test_an_unclear_file_of_areas_is_refused(text, message):
    with pytest.raises(PopdbError, match=message):
        imported(table(), areas=text)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        pytest.param("area,merged_into\nAsh,Ivy\nElm,Ivy\n", "Ivy", marks=pytest.mark.slow),
        pytest.param("Elm,Ash\n", "Ash", marks=pytest.mark.slow),
        pytest.param(
            "Ash,Ivy\nElm,Ivy\nIvy,West\nOak,West\nFir,East\n", "Ivy", marks=pytest.mark.slow
        ),
        ("area,parent,merged_into\nAsh,West,\nElm,,Ash\nOak,East,\nFir,East,\n", "Ash"),
    ],
)
def test_merges_are_the_same_at_once_later_and_again(text, name):
    ends = {"origin": ["Ash", "Elm", "Ash", "Oak"], "destination": ["Oak", "Oak", "Elm", "Ash"]}
    moves = pd.DataFrame(ends).assign(year=2012, moves=[1, 2, 4, 8])
    deaths = table({area: size / 125 for area, size in SIZES.items()}, "deaths")
    frames = table(), deaths, table(dict.fromkeys(SIZES, 8), "in_migrants"), moves
    reading = imported(*frames, areas=text)
    merged = reading.dataset.groups[name]
    assert set(reading.dataset.groups) == {name, "Oak", "Fir"}
    assert [totals(merged, x)[0] for x in ("population", "deaths", "in_migrants")] == [
        16000,
        128,
        16,
    ]
    assert sorted(reading.dataset.moves["moves"].value) == [3, 8]
    for other in (
        imported(areas=text, after=imported(*frames)),
        imported(areas=text, after=reading),
        imported(*frames, areas=text, after=reading),
        *(imported(frame, after=reading) for frame in frames),
    ):
        assert other.dataset.digest() == reading.dataset.digest()


@pytest.mark.parametrize("absent", [None, 0])
def test_old_codes_and_the_new_become_one_series(absent):
    before, after = [1] * 4 + [absent] * 4, [absent] * 4 + [1] * 4
    lives = {"Ash": before, "Elm": before, "Ivy": after, "Oak": [1] * 8, "Fir": [1] * 8}

    def sized(scale):
        sizes = SIZES | {"Ivy": 16000}
        return {x: [one and sizes[x] * scale for one in life] for x, life in lives.items()}

    reading = imported(table(sized(1)), table(sized(0.008), "deaths"))
    assert totals(reading.dataset) == [25000] * 8
    assert totals(reading.dataset, "deaths") == [200] * 8
    assert noted(reading, "Ivy appears during 2013, Ash vanishes during 2013")
    merged = imported(areas="Ash,Ivy\nElm,Ivy\nIvy,West\nOak,East\nFir,East\n", after=reading)
    assert totals(merged.dataset.groups["Ivy"]) == [16000] * 8
    assert totals(merged.dataset.groups["Ivy"], "deaths") == [128] * 8
    assert not find_area_changes(merged.dataset)


def test_a_new_area_that_was_worked_out_backwards_is_not_added_to_its_parts():
    ended = {"Ash": [9000] * 4 + [None] * 4, "Elm": [7000] * 4 + [None] * 4}
    reading = imported(table(SIZES | ended | {"Ivy": 16000}), areas="old,new\nAsh,Ivy\nElm,Ivy")
    assert totals(reading.dataset) == [25000] * 8


def test_merged_rates_are_weighted():
    rates = table({"Ash": 0.08, "Elm": 0.16, "Oak": 0.08, "Fir": 0.08}, "death_rate")
    merged = imported(table(), rates, areas="Elm,Ash").dataset.groups["Ash"].series["death_rate"]
    assert merged.values[0, 0, 0] == pytest.approx((9 * 0.01 + 7 * 0.02) / 16)


def test_the_whole_is_unknown_where_an_area_is_merely_missing():
    reading = imported(table(SIZES | {"Fir": [None] * 3 + [4000] * 5}))
    assert reading.dataset.series["population"].years.tolist() == [*YEARS[3:]]
    assert noted(reading, "the whole is unknown in 2010-2012")
    split = {"Fir": [None] * 3 + [4000] * 5, "Ash": [13000] * 3 + [9000] * 5}
    assert totals(imported(table(SIZES | split)).dataset) == [25000] * 8


def test_a_boundary_change_is_named_but_not_a_census_a_village_or_new_housing():
    rng = np.random.default_rng(0)
    people = np.full((9, 8, 2), 8000.0)
    people[0, 3:] += 800
    people[1, 3:] -= 800
    people[2, 4:, 0] += 2000
    people[3] = 40 + rng.integers(-4, 5, (8, 2))
    people[:, 6:] *= rng.uniform(0.94, 0.98, (9, 1, 1))
    index = pd.MultiIndex.from_product([list("ABCDEFGHI"), YEARS, ["0-59", "60+"]])
    frame = pd.Series(people.ravel().round(), index.set_names(["group", "year", "age"]))
    frame = frame.rename("population").reset_index()
    reading = imported(pd.concat([frame.assign(sex=sex) for sex in ("female", "male")]))
    found = {(x.area, x.kind, *x.years) for x in find_area_changes(reading.dataset)}
    assert found == {("A", "jumps", 2012), ("B", "jumps", 2012)}
    assert noted(reading, "--regions auto:exclude=2012")


def test_areas_alone_from_the_command_line(db):
    popdb.import_("d", table(), db=db)
    Path("areas.csv").write_text(LEVELS, "utf-8")
    command(db, "import", "d", "--areas", "areas.csv")
    assert load_dataset(Database(db), "d").parents == WEST_EAST
    with pytest.raises(PopdbError, match="has no groups"):
        popdb.import_("other", areas="areas.csv", db=db)


@pytest.mark.parametrize("variable", ["population", "population_mid_year"])
def test_the_residual_between_two_censuses_recovers_the_migrants(variable):
    people, _ = made_up.country(net=2000)
    censuses = people[people["year"].isin([2010, 2020])].drop(columns="deaths")
    dataset = imported(
        censuses.rename(columns={"population": variable}),
        made_up.rows([2015], death_rate=made_up.death_rates()[None]),
        made_up.by_mother([2015], fertility_rate=1.8 * made_up.FERTILITY),
    ).dataset
    migrants = completed(dataset).dataset.series["net_migration"]
    assert migrants.years.tolist() == [*range(2010, 2020)]
    assert migrants.values[..., 0].sum() == pytest.approx(2000, rel=0.02)
    assert migrants.values[0, :, 0].argmax() in (24, 25, 26)
    assert "net_migration" not in completed(dataset.before(2019)).dataset.series
