"""Totals never take the place of detail, and what a derivation or a new version loses is said."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import popdb
from helpers import forecast, shared
from popdb.store.database import Database
from popdb.store.datasets import load_dataset
from readers.made_up import MIGRANTS, country, csv, rows, village

YEARS = np.arange(2010, 2024)
PEOPLE, BIRTHS = country()
TOTALS = pd.DataFrame({"year": YEARS, "net_migration": 3000.0 + 100 * (YEARS - 2010)})


@pytest.fixture
def add(db, caplog):
    """add(table, ...) imports the next version, and gives it with its notes."""

    def add(*tables, **options):
        files = [Path(f"{number}.csv") for number in range(len(tables))]
        for file, table in zip(files, tables, strict=True):
            file.write_text(csv(table))
        popdb.import_("here", *files, db=db, **options)
        (row,) = Database(db).rows("FROM datasets WHERE dataset = 'here' AND latest")
        return load_dataset(Database(db), "here"), "\n".join(row["warnings"])

    return add


def net(dataset):
    return dataset.series["net_migration"].values


@pytest.mark.parametrize("order", ["together", "later", "first"])
def test_totals_take_the_residuals_age_pattern(add, db, order):
    steps = {
        "together": [(PEOPLE, BIRTHS, TOTALS)],
        "later": [(PEOPLE, BIRTHS), (TOTALS,)],
        "first": [(TOTALS,), (PEOPLE, BIRTHS)],
    }
    dataset, notes = [add(*tables) for tables in steps[order]][-1]
    assert "2010-2023 is the given totals with the residual's age pattern" in notes
    expected = MIGRANTS[..., None] * TOTALS["net_migration"].to_numpy()
    np.testing.assert_allclose(net(dataset), expected, atol=1e-6)
    assert add(BIRTHS)[0].digest() == dataset.digest()

    # The totals outlast a new population, whose residual gives them its own pattern.
    older = PEOPLE.assign(population=PEOPLE["population"] + 30 * (PEOPLE["age"] == 60))
    again, _ = add(older)
    assert net(again).sum(axis=(0, 1)) == approx(TOTALS["net_migration"])
    assert (net(again)[:, 60] > 20).all()
    popdb.run("here", migration="frozen", paths=2, end=2026, name="run", db=db)
    assert forecast(db, "run", "net_migration")["median"][2024] == approx(3850, rel=0.15)


def test_some_years_by_sex_and_of_the_other_sign(add):
    totals = pd.DataFrame({"year": 2015, "sex": ["female", "male"], "net_migration": [-500, 700]})
    dataset, notes = add(PEOPLE, BIRTHS, totals)
    np.testing.assert_allclose(net(dataset)[..., 5], 2 * MIGRANTS * [[-500], [700]], atol=1e-6)
    assert np.delete(net(dataset).sum(axis=(0, 1)), 5) == approx(2000)
    assert "2010-2014, 2016-2023 has no total" in notes
    assert net(add(TOTALS[:1])[0]).sum(axis=(0, 1))[[0, 5]] == approx([3000, 2000])


def test_by_age_without_sex(add):
    by_age = pd.DataFrame({"year": 2015, "age": ["0-19", "20-39", "40+"], "net_migration": 600})
    found = net(add(PEOPLE, BIRTHS, by_age)[0])[..., 5].sum(axis=0)
    assert np.add.reduceat(found, [0, 20, 40]) == approx(600)


def test_totals_of_immigrants_and_emigrants(add):
    add(PEOPLE, BIRTHS)
    dataset, notes = add(pd.DataFrame({"year": YEARS, "immigrants": 9000, "emigrants": 4000}))
    np.testing.assert_allclose(net(dataset)[..., 3], 5000 * MIGRANTS, atol=1e-6)
    assert "immigrants less emigrants with the residual's age pattern" in notes
    assert add(BIRTHS)[0].digest() == dataset.digest()


def test_totals_add_later_years_to_flows_by_age(add):
    add(PEOPLE, BIRTHS, rows([2020], immigrants=[900 * MIGRANTS], emigrants=[400 * MIGRANTS]))
    totals = {"year": [2020, 2021], "immigrants": [950, 1200], "emigrants": [400, 100]}
    dataset, notes = add(pd.DataFrame(totals))
    expected = MIGRANTS[..., None] * [900, 1200]
    np.testing.assert_allclose(dataset.series["immigrants"].values, expected, atol=1e-6)
    assert "900 against 950 in 2020" in notes
    assert add(BIRTHS)[0].digest() == dataset.digest()


def test_a_residual_of_nothing_has_no_pattern_to_give(add):
    people, births = country(net=0)
    dataset, notes = add(people, births, TOTALS)
    population = dataset.series["population"].values[..., 0]
    np.testing.assert_allclose(
        net(dataset)[..., 0], 3000 * population / population.sum(), atol=1e-6
    )
    assert "in proportion to the population" in notes


def test_nothing_of_the_future_shows_through_totals(read):
    totals = pd.DataFrame({"year": range(2000, 2030), "net_migration": 3000})

    def known(people, totals):
        reading = read(csv(people), csv(BIRTHS), csv(totals), breaks=[2015])
        assert "totals of 2000-2009 are not used" in "\n".join(reading.notes)
        assert reading.dataset.series["net_migration"].describe_years() == "2010-2029"
        return reading.dataset.before(2018).digest()

    later = (PEOPLE["year"] > 2018) * PEOPLE["age"]
    other = totals.assign(net_migration=totals["net_migration"].mask(totals["year"] >= 2018, -70))
    assert known(PEOPLE.assign(population=PEOPLE["population"] + later), other) == known(
        PEOPLE, totals
    )


def test_totals_of_groups(add):
    def twice(table):
        return pd.concat([table.assign(group="north"), table.assign(group="south")])

    add(twice(PEOPLE), twice(BIRTHS))
    add(twice(TOTALS))
    dataset, _ = add(twice(BIRTHS))
    np.testing.assert_allclose(net(dataset.groups["north"])[..., 0], 3000 * MIGRANTS, atol=1e-6)
    np.testing.assert_allclose(net(dataset)[..., 0], 6000 * MIGRANTS, atol=1e-6)


@pytest.mark.parametrize(
    ("variable", "total"),
    [
        ("population", 8e5),
        ("population_mid_year", 8e5),
        ("deaths", 9000),
        ("exposure", 8e5),
        ("death_rate", 0.011),
        ("fertility_rate", 1.8),
    ],
)
def test_other_totals_leave_the_detail_alone(add, variable, total):
    before, _ = add(PEOPLE, BIRTHS)
    add(pd.DataFrame({"year": YEARS, variable: total}))
    after, _ = add(BIRTHS)
    assert after.series[f"{variable}_totals"].values.ravel() == approx(total)
    for name, series in before.series.items():
        np.testing.assert_array_equal(after.series[name].values, series.values)


def test_a_narrower_import_says_what_it_replaces(add):
    add(PEOPLE, BIRTHS)
    _, notes = add(
        PEOPLE.query("sex == 'male' and year > 2019 and age > 54").drop(columns="population")
    )
    assert "deaths for 2010-2019 and for females and at ages 0-54" in notes
    assert "net_migration altogether" in notes and "here@1" in notes


def test_births_in_the_womens_rows_are_of_both_sexes(read):
    births = BIRTHS.assign(sex="female")
    for fill in (0, np.nan):
        table = PEOPLE.merge(births, "left").query("year < 2024").fillna({"births": fill})
        assert net(read(csv(table)).dataset)[:, 0] == approx(2000 * MIGRANTS[0, 0], abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_a_village_has_migration_and_fertility_in_every_year(read, seed):
    dataset = read(*map(csv, village(seed))).dataset
    assert dataset.series["net_migration"].describe_years() == "2004-2023"
    assert net(dataset).sum(axis=(0, 1)) == approx(0, abs=0.5)
    # Over twenty years, no age group's deaths are taken for migration.
    assert np.add.reduceat(net(dataset).sum(axis=(0, 2)), [0, 30, 60, 80]) == approx(0, abs=3)
    assert np.isfinite(dataset.series["fertility_rate"].values).all()


def test_lost_years_are_noted_with_their_cause(read):
    people = PEOPLE.query("year != 2013").copy()
    people.loc[(people["year"] == 2016) & (people["age"] == 40), "deaths"] = np.nan
    people.loc[people["year"] == 2018, "deaths"] = np.nan
    notes = read(csv(people), csv(BIRTHS), breaks=[2021]).notes
    assert (
        "net_migration is not derived for 2021, as a break is declared; nor for 2012-2013, as the "
        "population at the start or the end of the year is not known; nor for 2018, as there are "
        "no deaths or death rates; nor for 2016, as deaths or death rates have missing values"
    ) in notes
    assert any(text.startswith("fertility_rate is not derived for 2021, as") for text in notes)


def test_the_shared_village(db):
    popdb.import_("village", shared("data/awkward/village-zero-exposure"), db=db)
    totals = net(load_dataset(Database(db), "village")).sum(axis=(0, 1))
    assert totals == approx(np.zeros(20), abs=0.5)
    popdb.run("village", projector="poisson", paths=100, end=2034, name="run", db=db)
    assert forecast(db, "run", "population")["median"][2034] == approx(422, rel=0.1)


def test_the_shared_totals(db):
    folder = shared("data/awkward/migration-totals")
    popdb.import_("country", folder / "country.csv", folder / "births.csv", db=db)
    popdb.import_("country", folder / "totals.csv", db=db)
    series = load_dataset(Database(db), "country").series["net_migration"]
    assert series.whole_of_life and series.values.sum(axis=(0, 1)) == approx(0, abs=1e-6)
    popdb.run("country", paths=20, end=2026, name="run", db=db)
    assert len(forecast(db, "run", "population")) == 3
