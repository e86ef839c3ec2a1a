"""Eurostat's two definitions of age, and its flags for breaks, in each of its formats."""

import io
import json
from itertools import product

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

from helpers import shared
from readers.made_up import country, csv

NAMES = {"COMPLET": "Age in completed years", "REACH": "Age reached during the year"}
KEYS = ["agedef", "sex", "age"]


def events(variable, reached):
    """By single age, from a known density over exact age. Birthdays are spread over the year."""
    exact = np.arange(0.005, 120, 0.01)
    peak, width, size = {"deaths": (80, 9, 900), "fertility_rate": (30, 5, 0.13)}.get(
        variable, (25, 12, 500)
    )
    density = 0.01 * size * np.exp(-(((exact - peak) / width) ** 2) / 2)
    if reached:
        ages = np.arange(121)[:, None]
        counts = np.maximum(1 - np.abs(exact - ages), 0) @ density
    else:
        counts = np.bincount(exact.astype(int), density)
    if variable == "fertility_rate":
        return {f"Y{age}": counts[age] for age in range(10, 55)}
    return {f"Y{age}": counts[age] for age in range(90)} | {"Y_GE90": counts[90:].sum()}


def cells(variable):
    """2018 has only the age reached, 2019 both, and 2020 only the completed age."""
    sexes = ["F"] if variable == "fertility_rate" else ["F", "M"]
    found = []
    for agedef, sex, year in product(NAMES, sexes, (2018, 2019, 2020)):
        counts = events(variable, agedef == "REACH")
        absent = (agedef, year) in (("COMPLET", 2018), ("REACH", 2020))
        found.append((agedef, sex, "TOTAL", year, sum(counts.values())))
        found += [(agedef, sex, age, year, None if absent else x) for age, x in counts.items()]
    return pd.DataFrame(found, columns=[*KEYS, "year", "value"]).assign(flag="")


def tsv(table):
    text = table["value"].map("{:.8f}".format).replace("nan", ":") + " " + table["flag"]
    wide = table.assign(text=text).pivot(index=KEYS, columns="year", values="text")
    lines = ["\t".join([",".join([*key, "NO"]), *row]) for key, row in wide.iterrows()]
    return "\n".join(["\t".join(["agedef,sex,age,geo\\TIME_PERIOD", *map(str, wide)]), *lines])


def sdmx(table):
    names = {"year": "TIME_PERIOD", "value": "OBS_VALUE", "flag": "OBS_FLAG"}
    table = table.dropna().rename(columns=names)
    table.insert(0, "DATAFLOW", "ESTAT:X(1.0)")
    return csv(table)


def json_stat(table):
    axes = {key: list(map(str, table[key].unique())) for key in (*KEYS, "year")}
    order = pd.MultiIndex.from_product(axes.values())
    table = table.astype({"year": str}).set_index(list(axes)).reindex(order).reset_index(drop=True)
    dimensions = {key: {"category": {"index": codes}} for key, codes in axes.items()}
    dimensions["agedef"]["category"]["label"] = NAMES
    dataset = {"class": "dataset", "id": list(axes), "size": list(map(len, axes.values()))}
    given = {"value": table["value"].dropna().to_dict(), "status": table["flag"].to_dict()}
    return json.dumps(dataset | given | {"dimension": dimensions})


def xlsx(table):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for number, ((agedef, sex), part) in enumerate(table.groupby(["agedef", "sex"]), 1):
        sheet = book.create_sheet(f"Sheet {number}")
        sheet.append(["Age definition", None, NAMES[agedef]])
        sheet.append(["Sex", None, {"F": "Females", "M": "Males"}[sex]])
        sheet.append([])
        sheet.append(["TIME", *(x for year in part["year"].unique() for x in (str(year), None))])
        sheet.append(["AGE (Labels)"])
        for age, row in part.groupby("age", sort=False):
            pairs = zip(row["value"].astype(object).fillna(":"), row["flag"], strict=True)
            sheet.append([age, *(x for pair in pairs for x in pair)])
    book.save(saved)
    return saved.getvalue()


FORMATS = pytest.mark.parametrize("form", [tsv, sdmx, json_stat, xlsx])


@FORMATS
@pytest.mark.parametrize("variable", ["emigrants", "deaths", "fertility_rate"])
def test_each_year_is_by_completed_age(read, form, variable):
    reading = read(form(cells(variable)), variable=variable)
    series = reading.dataset.series[variable]
    true = np.array(list(events(variable, False).values()))
    assert series.years.tolist() == [2018, 2019, 2020]
    assert series.derived.all(axis=(0, 1)).tolist() == [True, False, False]
    np.testing.assert_allclose(series.values[0, :, 1:].T, [true, true], atol=1e-8)
    converted = series.values[0, :, 0]
    np.testing.assert_allclose(converted, true, atol=0.015 * true.max())
    assert converted.sum() == approx(true.sum(), rel=1e-4)
    assert converted @ series.ages / true.sum() == approx(true @ series.ages / true.sum(), abs=0.01)
    assert any("ages of 2018 are those reached in the year" in text for text in reading.notes)


def test_the_age_reached_is_converted_when_it_is_asked_for(read):
    reading = read(tsv(cells("deaths")), variable="deaths", where={"agedef": "REACH"})
    true = list(events("deaths", False).values())
    np.testing.assert_allclose(
        reading.dataset.series["deaths"].values[0, :, 1], true, rtol=0.02, atol=1
    )


def test_net_migration_is_by_the_age_reached_already(read):
    series = read(tsv(cells("x")), variable="net_migration").dataset.series["net_migration"]
    np.testing.assert_allclose(series.values[0, :, 0], list(events("x", True).values()), atol=1e-8)


@FORMATS
def test_a_flagged_break_gives_the_option_to_type(read, form):
    table = cells("x").query("agedef == 'COMPLET' and year > 2018")
    text = form(table.assign(flag=np.where(table["year"] == 2020, "bp", "e")))

    def advice(variable="population", **options):
        notes = read(text, variable=variable, **options).notes
        return [note.rpartition(" with ")[2] for note in notes if "flags a break" in note]

    assert advice() == ["--break 2019"]
    assert advice(date="31-december") == ["--break 2020"]
    assert advice(breaks=[2019]) == advice(years=(2020, 2030)) == []
    assert advice("emigrants") == ["--years 2020-"]


def test_the_advised_break_keeps_a_census_correction_out_of_migration(read):
    people, births = country()
    corrected = (people["population"] * np.where(people["year"] >= 2020, 0.98, 1)).astype(str)
    text = csv(people.assign(population=corrected + np.where(people["year"] == 2020, " b", "")))
    assert any(note.endswith("--break 2019") for note in read(text, csv(births)).notes)
    net = read(text, csv(births), breaks=[2019]).dataset.series["net_migration"].values
    assert net.sum(axis=(0, 1)) == approx(2000, rel=0.1)


def test_german_emigrants(read, value):
    file = shared("data/formats/eurostat/migr_emi2.tsv.gz")
    reading = read(file, where={"geo": "DE"})
    series = reading.dataset.series["emigrants"]
    assert series.describe_years() == "1995-2015"
    assert series.whole_of_life and np.isfinite(series.values).all()
    assert value(reading, "emigrants", 2015, "female") == approx(136_515)
    assert value(reading, "emigrants", 2008, "female", 20) == 7815
    # 2008 is published both ways, and the mean ages of the two are half a year apart.
    converted = read(file, where={"geo": "DE", "agedef": "REACH"}).dataset.series["emigrants"]
    counts = [each.at(np.array([2008])).sum(axis=(0, 2)) for each in (series, converted)]
    true, found = (np.average(np.arange(len(each)), weights=each) for each in counts)
    assert found == approx(true, abs=0.1)
