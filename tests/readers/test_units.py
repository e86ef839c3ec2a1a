"""Rates in the wrong unit are refused, and the advice leads to the right values."""

import re

import numpy as np
import pytest
from pytest import approx

from helpers import shared
from popdb import PopdbError
from readers.made_up import FERTILITY, MOTHERS, by_mother, country, csv, death_rates, rows, village

UNITS = {None: 1, "percent": 100, "per-1000": 1000, "per-10000": 10_000, "per-100000": 100_000}
EARLY = np.exp(-(((MOTHERS - 27) / 8) ** 2) / 2)
TABLES = {
    "tfr 0.7": ("fertility_rate", by_mother([2020], x=0.7 * FERTILITY)),
    "tfr 1.8": ("fertility_rate", by_mother([2020], x=1.8 * FERTILITY)),
    "tfr 5": ("fertility_rate", by_mother([2020], x=5 * EARLY / EARLY.sum())),
    "long lives": ("death_rate", rows([2020], x=[0.6 * death_rates()])),
    "short lives": ("death_rate", rows([2020], x=[2 * death_rates(85)])),
}


def advised(read, file, unit):
    with pytest.raises(PopdbError) as caught:
        read(file, unit=unit)
    return re.search(r"--unit ([\w-]+)", str(caught.value))[1]


@pytest.mark.parametrize("case", TABLES)
@pytest.mark.parametrize("right", UNITS)
def test_every_wrong_unit_is_refused_and_the_right_one_named(read, case, right):
    variable, table = TABLES[case]
    text = csv(table.assign(x=table["x"] * UNITS[right]).rename(columns={"x": variable}))
    for wrong in UNITS.keys() - {right}:
        # A TFR of 7 cannot be told from one of 0.7.
        if case != "tfr 0.7" or UNITS[right] != 10 * UNITS[wrong]:
            assert advised(read, text, wrong) == (right or "per-person")
    values = read(text, unit=right).dataset.series[variable].values
    assert values.sum() == approx(table["x"].sum())


def test_a_few_ages_tell_the_unit_too(read):
    text = "year,age,fertility_rate\n2020,15,4\n2020,30,110\n2020,49,0.3"
    assert advised(read, text, None) == "per-1000"


def test_a_heading_may_say_per_100(read, value):
    table = by_mother([2020], **{"Births per 100 women": 180 * FERTILITY})
    assert value(read("Fertility\n" + csv(table)), "fertility_rate", 2020) == approx(1.8)


@pytest.mark.parametrize("unit", [None, "per-1000"])
def test_a_village_may_have_hardly_any_births_or_deaths(read, value, unit):
    rates = by_mother([2020], fertility_rate=UNITS[unit] * (MOTHERS == 31) / 7)
    assert value(read(csv(rates), unit=unit), "fertility_rate", 2020) == approx(1 / 7)
    for seed in range(10):
        exposure = np.random.default_rng(seed).integers(1, 4, (2, 91))
        observed = np.random.default_rng(seed).poisson(exposure * death_rates(90)) / exposure
        reading = read(csv(rows([2020], death_rate=[UNITS[unit] * observed])), unit=unit)
        assert value(reading, "death_rate", 2020) == approx(observed.sum())


def test_births_in_thousands_are_refused_but_a_villages_few_are_not(read, value):
    people, births = country()
    with pytest.raises(PopdbError, match=r"TFR of 0\.0018.*--unit thousands"):
        read(csv(people), csv(births.assign(births=births["births"] / 1000)))
    people, births = village(1)
    one = births.assign(births=1 * ((births["year"] == 2010) & (births["age"] == 30)))
    assert value(read(csv(people), csv(one)), "births", 2010) == 1


def test_the_shared_case(read, value):
    file = shared("data/awkward/fertility-per-100/rates.csv")
    assert advised(read, file, None) == advised(read, file, "per-1000") == "percent"
    assert value(read(file, unit="percent"), "fertility_rate", 2012) == approx(1.8, abs=0.005)
