"""What should not matter: each model's forecast from a poorer table of the same population stays
close to that from the whole one, or the model says why it cannot be made."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given as for_any
from hypothesis import settings
from hypothesis import strategies as st

import popdb
from degraded import Run, blanked, given, imported, of_ages, of_sex, open_at
from helpers import tidy
from popdb.data.synthetic import synthetic_country
from popdb.store.database import Database
from popdb.store.datasets import load_dataset

COUNTS = ("population", "deaths", "births", "fertility_rate", "immigrants", "emigrants")
COHORT_MODELS = ("apc", "renshaw-haberman", "m6", "m7", "plat")
OPEN_AGES = (80, 85, 90)
NO_FIT = ("auto", "mix", "table")
MODELS = [
    (row.kind, row.name)
    for row in popdb.plugins().query("package == 'popdb'").itertuples()
    if row.kind in ("mortality", "fertility", "migration") and row.name not in NO_FIT
]
# Thirty years on: the measure, and how far it may move.
CLOSE = {
    "mortality": (("life_expectancy", "male", 65), {"abs": 0.6}),
    "fertility": (("tfr", "total", None), {"rel": 0.05}),
    "migration": (("old_age_ratio", "total", None), {"rel": 0.03}),
}


@cache
def country(seed):
    return given(synthetic_country(seed=seed, first_year=1990), *COUNTS)


def in_five_year_groups(series, seed):
    """Through a file, since it is the import that splits the groups again."""
    for name in series:
        table = tidy(imported(series), name)
        if series[name].by_age:
            age = table["age"].str.rstrip("+").astype(int)
            first = np.minimum(age // 5 * 5, 85)
            label = first.astype(str) + "-" + (first + 4).astype(str)
            if name == "deaths":
                label = label.mask(age < 5, "1-4").mask(age == 0, "0")
            table["age"] = label.mask(age >= 85, "85+")
            groups = table.groupby(["year", "sex", "age"], as_index=False)
            table = groups.mean() if name == "fertility_rate" else groups.sum()
        table.to_csv(f"{name}.csv", index=False)
    popdb.import_("synthetic", *(f"{name}.csv" for name in series), replace=True)
    return load_dataset(Database(), "synthetic")


def with_a_low_open_age(series, seed):
    return imported(open_at(series, OPEN_AGES[seed % 3]))


def with_cells_dropped(series, seed):
    rng = np.random.default_rng(seed)
    for name in ("deaths", "fertility_rate"):
        series = blanked(series, name, lambda values: rng.random(values.shape) < 0.05)
    return imported(series)


DEGRADATIONS = [in_five_year_groups, with_a_low_open_age, with_cells_dropped]


def outcome(dataset, kind, name, paths):
    others = (
        {"mortality": "frozen", "fertility": "frozen"} if kind == "migration" else {"only": kind}
    )
    run = Run(dataset, end=2054, paths=paths, **{kind: name}, **others)
    return run.last(*CLOSE[kind][0])


@cache
def expected(seed, kind, name, paths):
    return outcome(imported(country(seed)), kind, name, paths)


def assert_close(degrade, seed, kind, name, paths):
    found = outcome(degrade(country(seed), seed), kind, name, paths)
    if degrade is with_a_low_open_age and name in COHORT_MODELS:
        # They fit only the single ages that there are, and their forecasts depend on the range.
        name = f"{name}:ages=55-{OPEN_AGES[seed % 3] - 1}"
    assert found == pytest.approx(expected(seed, kind, name, paths), **CLOSE[kind][1])


@pytest.mark.parametrize("kind", CLOSE)
@pytest.mark.parametrize("degrade", DEGRADATIONS)
def test_the_default_models(degrade, kind):
    assert_close(degrade, 1, kind, "auto", 50)


@settings(max_examples=12)
@for_any(
    st.sampled_from([with_a_low_open_age, with_cells_dropped]),
    st.integers(1, 3),
    st.sampled_from(MODELS),
)
def test_any_model(degrade, seed, model):
    assert_close(degrade, seed, *model, 300)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "name"), MODELS)
@pytest.mark.parametrize("degrade", DEGRADATIONS)
@pytest.mark.parametrize("seed", [4, 5, 6])
def test_every_model(seed, degrade, kind, name):
    assert_close(degrade, seed, kind, name, 500)


@pytest.mark.parametrize("name", [name for kind, name in MODELS if kind == "mortality"])
def test_every_model_of_mortality_on_old_men_alone(name):
    series = given(imported(country(1)), "deaths", "exposure")
    found = outcome(imported(of_sex(of_ages(series, 55), "male")), "mortality", name, 300)
    # A model of both sexes or of all ages has less to go on, and may differ by more.
    assert found == pytest.approx(expected(1, "mortality", name, 300), abs=1)
