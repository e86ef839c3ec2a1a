"""Heaping on ages ending in 0 and 5 is noted, and chance and large cohorts are not."""

import numpy as np
import pytest

from helpers import shared
from popdb.data.heaping import heaping_notes
from readers.made_up import AGES, country, csv

PEOPLE = country(years=range(2015, 2025))[0]


def heaped(variable, share, step=5, years=range(2015, 2025)):
    """With a `share` of the adults giving the nearest round age."""
    nearest = np.where((AGES > 20) & (AGES < 95), step * np.round(AGES / step), AGES).astype(int)
    counts = PEOPLE[variable].to_numpy().reshape(-1, 101)
    moved = (1 - share) * counts + share * counts @ np.eye(101)[nearest]
    chosen = PEOPLE["year"].isin(years)
    return PEOPLE.assign(**{variable: PEOPLE[variable].mask(chosen, moved.ravel())})


def noted(read, table):
    return [text for text in read(csv(table)).notes if "heaping" in text]


@pytest.mark.parametrize("variable", ["population", "deaths"])
@pytest.mark.parametrize("step", [5, 10])
def test_heaping_is_noted_with_its_index(read, variable, step):
    (text,) = noted(read, heaped(variable, 0.05, step))
    # A twentieth of the other four fifths join the fifth that is at a round age.
    assert text.startswith(variable) and (step == 10 or "index is 120" in text)
    assert noted(read, heaped(variable, 0.1, step).query("sex == 'male' and age >= 55"))


def test_only_the_latest_years_count(read):
    dataset = read(csv(heaped("population", 0.1, years=[2016]))).dataset
    assert heaping_notes(dataset) == []
    assert "in 2016:" in heaping_notes(dataset.before(2018))[0]


def test_chance_in_a_small_population_is_not_heaping(read):
    rng, counts = np.random.default_rng(1), ["population", "deaths"]
    for scale in (0.0005, 0.002, 0.01, 0.05):
        table = PEOPLE.dropna().copy()
        table[counts] = rng.poisson(table[counts] * scale)
        assert noted(read, table) == []
    table = heaped("population", 0.15).dropna()
    table[counts] = rng.poisson(table[counts] * 0.005)
    assert len(noted(read, table)) == 1


def test_a_few_large_cohorts_are_not_heaping(read):
    large = (PEOPLE["year"] - PEOPLE["age"]).isin([1959, 1974, 1989])
    assert noted(read, PEOPLE.assign(population=PEOPLE["population"] * (1 + large))) == []


@pytest.mark.parametrize("folder", ["countries/ISL", "countries/JPN", "world/countries/BGD"])
def test_no_false_alarm(read, folder):
    assert heaping_notes(read(shared(f"data/{folder}")).dataset) == []
