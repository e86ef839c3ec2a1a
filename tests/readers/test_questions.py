"""Data that cannot be what they are called are questioned, and kept only with --accept."""

import numpy as np
import pytest

from popdb import PopdbError
from readers.made_up import FERTILITY, by_mother, country, csv, village

PEOPLE, BIRTHS = country(years=range(2018, 2021))
STOCK = PEOPLE.drop(columns="deaths").round()
DEATHS = PEOPLE.drop(columns="population").dropna()
MALE = STOCK["sex"] == "male"


def scaled(factor, digits=9):
    return STOCK.assign(population=(STOCK["population"] * factor).round(digits))


def with_total_as_age():
    young = STOCK[STOCK["age"] < 99]
    totals = young.groupby(["year", "sex"], as_index=False)["population"].sum()
    return csv(young) + totals.assign(age=99)[young.columns].to_csv(index=False, header=False)


CASES = {
    "a TFR of 0.18": (
        "tfr",
        "TFR of 0.18",
        csv(by_mother([2020], fertility_rate=0.18 * FERTILITY)),
    ),
    "a TFR alone": ("tfr", "TFR of 0.18", "year,fertility_rate\n2020,0.18"),
    "too few births": ("tfr", "TFR of 0.18", csv(STOCK), csv(BIRTHS.eval("births = births / 10"))),
    "years as ages": ("ages", "end at 23", csv(STOCK.query("age < 24 and year == 2020"))),
    "old mothers": ("ages", "no mother's age", csv(BIRTHS.eval("age = age + 50"))),
    "deaths as people": (
        "ages",
        "pattern of deaths",
        csv(DEATHS.round().rename(columns={"deaths": "population"})),
    ),
    "people as deaths": (
        "ages",
        "pattern of population",
        csv(STOCK.rename(columns={"population": "deaths"})),
    ),
    "thousands": ("fractions", "--unit thousands", csv(scaled(0.01, 1))),
    "millions": ("fractions", "--unit millions", csv(scaled(1e-6))),
    "shares": (
        "fractions",
        "as shares do",
        csv(scaled(100 / STOCK["population"][:202].sum()).query("year == 2018")),
    ),
    "a total among the ages": ("totals", "age 99 is the sum", with_total_as_age()),
    "twice the males": ("sex-ratio", "males under 15", csv(scaled(np.where(MALE, 2, 1)))),
    "totals alone": ("sex-ratio", "2,000 males", "year,sex,population\n2020,f,1000\n2020,m,2000"),
    "deaths in thousands": (
        "units",
        "deaths on its own, with --unit thousands",
        csv(STOCK),
        csv(DEATHS.eval("deaths = deaths / 1000")),
    ),
    "people in thousands": (
        "units",
        "population on its own",
        "year,population,births\n2020,5400,53000",
    ),
}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_it_is_questioned_and_can_be_accepted(read, case):
    check, message, *files = case
    with pytest.raises(PopdbError, match=f"{message}.*--accept {check}") as error:
        read(*files)
    assert len(str(error.value)) <= 400
    notes = read(*files, accept=(check,)).notes
    assert any(note.endswith(f"which is kept (--accept {check})") for note in notes)


def test_a_unit_answers_the_question_of_fractions(read, value):
    found = value(read(csv(scaled(0.001, 3)), unit="thousands"), "population", 2018)
    assert found == STOCK.query("year == 2018")["population"].sum()


@pytest.mark.parametrize(
    "files",
    [
        [csv(scaled(np.where(MALE & STOCK["age"].between(20, 55), 6, 1)))],
        [csv(STOCK.query("age < 18"))],
        [csv(PEOPLE), csv(BIRTHS)],
        *([*map(csv, village(seed, per_age=1))] for seed in range(3)),
    ],
    ids=["migrant workers", "children", "estimates", "village", "village", "village"],
)
def test_what_is_unusual_but_possible_is_not(read, files):
    assert not [note for note in read(*files).notes if "--accept" in note]
