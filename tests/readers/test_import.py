"""HMD files, derived series, groups, paths and versions, on cases worked by hand."""

import json
from pathlib import Path

import numpy as np
import pytest

import popdb
from helpers import command, tidy
from popdb import PopdbError
from popdb.store.database import Database
from popdb.store.datasets import load_dataset
from popdb_plugins.readers.tabular.cell_grid import delimited_text


def hmd(title, *rows, columns="Year Age Female Male Total"):
    return "\n".join([f"Utopia, {title}\tLast modified: 1 May 2024", "", columns, *rows, ""])


def stock(year, *counts):
    ages = [*range(len(counts) - 1), f"{len(counts) - 1}+"]
    return [f"{year} {age} {n} {n} {2 * n}" for age, n in zip(ages, counts, strict=True)]


def write(**files):
    for name, text in files.items():
        Path(f"{name}.csv").write_text(text)


def test_hfd_and_missing_marks(read):
    rows = ["NOR 2020 12- 0.001", "NOR 2020 13 .", "NOR 2020 14+ 0.003", "SWE 2020 12- 0.5"]
    file = hmd("Period fertility rates", *rows, columns="Code Year Age ASFR")
    rates = read(file, where={"Code": "NOR"}).dataset.series["fertility_rate"]
    assert rates.ages.tolist() == rates.age_ends.tolist() == [12, 13, 14]
    np.testing.assert_array_equal(rates.values.ravel(), [0.001, np.nan, 0.003])


def test_exposure_rates_and_births_are_derived(read, value):
    population = hmd("Population size", *stock(2020, 100, 200, 300), *stock(2021, 120, 220, 340))
    births = "year,age,births\n2020,1,42"
    reading = read(population, hmd("Deaths (period 1x1)", *stock(2020, 11, 0, 32)), births)
    assert value(reading, "exposure", 2020, "male", 2) == 320
    assert reading.dataset.series["death_rate"].values[0, :, 0].tolist() == [0.1, 0, 0.1]
    assert value(reading, "fertility_rate", 2020) == 0.2
    assert reading.dataset.series["death_rate"].derived.all()
    assert not reading.dataset.series["deaths"].derived.any()


def test_a_territorial_change_is_not_migration(read, value):
    people = [100] * 5
    stocks = [*stock(2020, *people, 0), *stock("2021-", *people, 100), *stock("2021+", *[900] * 6)]
    rates = hmd("Death rates (period 1x1)", *stock(2020, 0, 0, 0, 0, 0, 1e-9))
    births = "year,sex,births\n2020,f,100\n2020,m,100"
    reading = read(hmd("Population size", *stocks), rates, births)
    assert value(reading, "population", 2021) == 10_800
    assert value(reading, "exposure", 2020, "male", 0) == 100
    assert value(reading, "net_migration", 2020) == pytest.approx(0, abs=1e-4)


def test_mid_year_stocks(read, value):
    file = "year,sex,age,population\n" + "\n".join(
        f"{year},{sex},{age},{n}"
        for year, n in ((2019, 10), (2020, 20))
        for sex in "fm"
        for age in (0, "1+")
    )
    reading = read(file, date="mid-year")
    assert value(reading, "exposure", 2019, "male", 0) == 10
    assert reading.dataset.series["population"].years.tolist() == [2020]
    assert value(reading, "population", 2020, "male", 0) == 15


def test_life_tables_and_abridged_files_give_way(read, value):
    columns = "Year Age mx qx ax lx dx Lx Tx ex"
    rows = [f"2020 {age} 0.3 1 1 1 1 1 1 1" for age in (0, "1+")]
    tables = [
        hmd(f"Life tables (period 1x1), {x}", *rows, columns=columns) for x in ("Females", "Males")
    ]
    assert read(*tables).dataset.series["death_rate"].whole_of_life
    abridged = hmd("Death rates (period 5x1)", "2020 0-4 .4 .4 .4", "2020 5+ .4 .4 .4")
    rates = hmd("Death rates (period 1x1)", *stock(2020, 0.1, 0.2))
    assert value(read(*tables, abridged, rates), "death_rate", 2020, "male", 0) == 0.1


def test_tidy_csv_comes_back_exactly(read, synthetic, monkeypatch):
    names = ("population", "deaths", "births", "fertility_rate", "immigrants", "emigrants")
    table = tidy(synthetic, *names).to_csv(index=False)
    for large in (len(table), 0):
        monkeypatch.setattr(delimited_text, "_LARGE", large)
        found = read(table).dataset.series
        for name in names:
            np.testing.assert_array_equal(found[name].values, synthetic.series[name].values)


def regions(column="group", **sizes):
    rows = [
        f"{name},2020,{sex},{age},{size * (1 + index)},{size / 10}"
        for name, size in sizes.items()
        for sex in "fm"
        for index, age in enumerate((0, "1+"))
    ]
    return "\n".join([f"{column},year,sex,age,exposure,deaths", *rows])


@pytest.mark.parametrize("total", [{}, {"Total": 700}, {"Utopia": 700}])
def test_groups_make_up_the_whole_once(read, value, total):
    reading = read(regions("region", A=100, B=230, C=370, **total), group="Region")
    assert list(reading.dataset.groups) == ["A", "B", "C"]
    assert value(reading, "deaths", 2020) == pytest.approx(280)
    assert reading.dataset.series["deaths"].derived.all() == (not total)
    assert value(reading.dataset.groups["B"], "death_rate", 2020, "male", 1) == 0.05


@pytest.mark.parametrize("total", ["Total", "Utopia"])
def test_nested_groups_are_refused(read, total):
    with pytest.raises(PopdbError, match="counted twice"):
        read(regions(A=100, B=200, North=300, C=400, South=400, **{total: 700}))


def test_rates_of_groups_are_weighted(read, value):
    rows = [
        f"{name},2020,{sex},{age},{n},{rate},{rate if (sex, age) == ('f', 0) else ''}"
        for name, n, rate in (("A", 100, 0.1), ("B", 300, 0.2))
        for sex in "fm"
        for age in (0, "1+")
    ]
    reading = read("\n".join(["group,year,sex,age,exposure,death_rate,fertility_rate", *rows]))
    assert value(reading, "death_rate", 2020, "male", 0) == pytest.approx(0.175)
    assert value(reading, "fertility_rate", 2020) == pytest.approx(0.175)


def test_a_series_of_some_groups_has_no_total(read):
    reading = read(regions(A=100, B=230), "group,year,births\nA,2020,5")
    assert "births" not in reading.dataset.series and "births" in reading.dataset.groups["A"].series


def test_sum_counts_no_total_twice(read, value):
    for total in ({}, {"Total": 700}):
        reading = read(regions("origin", A=100, B=230, C=370, **total), sum=("origin",))
        assert value(reading, "deaths", 2020) == pytest.approx(280)
    with pytest.raises(PopdbError, match="Utopia is the sum of the other"):
        read(regions("origin", A=100, B=230, C=370, Utopia=700), sum=("origin",))


def test_paths_alone_are_a_dataset(db):
    rows = [
        f"{p},{y},{a},{p / 1000 + a / 1e5}"
        for p in (10, 0, 2)
        for y in (2030, 2040)
        for a in (29, 30)
    ]
    write(paths="\n".join(["path,year,age,fertility_rate", *rows]))
    assert popdb.import_("outside", "paths.csv", db=db)["paths"].tolist() == [3]
    dataset = load_dataset(Database(db), "outside")
    assert not dataset.series
    assert dataset.paths["fertility_rate"].values[:, 0, 1, 1] == pytest.approx(
        [0.0003, 0.0023, 0.0103]
    )


def test_versions_keep_what_new_files_do_not_give(db):
    groups = "group,year,sex,age,{}\n" + "\n".join(
        f"{name},{year},{sex},{age},{{}}"
        for name in "AB"
        for year in (2020, 2021)
        for sex in "fm"
        for age in ("0-4", "5-9")
    )
    write(
        people=groups.format("population", *[500] * 16), deaths=groups.format("deaths", *[5] * 16)
    )
    versions = [popdb.import_("x", f"{name}.csv", db=db) for name in ("people", "deaths", "deaths")]
    assert [(each["version"][0], each["new"][0]) for each in versions] == [
        (1, True),
        (2, True),
        (2, False),
    ]
    assert load_dataset(Database(db), "x").series["population"].values.sum() == pytest.approx(8000)
    write(people=groups.format("population", *[600] * 16))
    assert popdb.import_("x", "people.csv", db=db)["new"].all()
    dataset = load_dataset(Database(db), "x")
    assert dataset.series["population"].values.sum() == pytest.approx(9600)
    assert dataset.groups["A"].series["deaths"].values.sum() == pytest.approx(40)
    [sources] = popdb.sql("SELECT sources FROM datasets WHERE dataset = 'x' AND latest", db=db)[
        "sources"
    ]
    assert [source["file"] for source in json.loads(sources)] == ["people.csv", "deaths.csv"]
    assert popdb.import_("x", "deaths.csv", replace=True, db=db)["variable"].tolist() == ["deaths"]


def test_births_by_sex_and_by_age_join_in_either_order(db):
    write(
        sex="year,sex,births\n2020,f,5\n2020,m,6", age="year,age,births\n2020,20-24,4\n2020,25-29,7"
    )
    for name, files in (("one", ["sex", "age"]), ("other", ["age", "sex"])):
        found = [popdb.import_(name, f"{file}.csv", db=db) for file in files][-1]
        assert found["variable"].tolist() == ["births", "births_by_age"]


def test_a_declared_break_lasts(db, synthetic):
    write(people=tidy(synthetic, "population").to_csv(index=False), births="year,births\n2030,5")
    command(db, "import", "x", "people.csv", "--break", 2015, "--years", "2010-")
    found = popdb.import_("x", "births.csv", db=db).set_index("variable")
    assert found["years"]["exposure"] == "2010-2014, 2016-2024"


def test_a_dry_run_stores_nothing(db):
    write(births="year,births\n2020,5")
    assert "2020" in command("new.duckdb", "import", "x", "births.csv", "--dry-run").stdout
    assert not Path("new.duckdb").exists()
    assert (
        "would get a new version"
        in command(db, "import", "synthetic", "births.csv", "--dry-run").stdout
    )
    assert popdb.datasets(db=db)["version"].tolist() == [1]
