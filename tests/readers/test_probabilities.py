"""Probabilities of dying become the death rates whose life table has those probabilities."""

import numpy as np
import pytest
from pytest import approx

from helpers import shared
from popdb import PopdbError
from popdb.demography import life_expectancy, life_table
from readers.made_up import csv, death_rates, rows

TRUE = life_table(death_rates(130))


def single(top=100, **more):
    return rows([2020], qx=[TRUE.qx[:, : top + 1]], **more)


def abridged(top=85):
    starts = np.array([0, 1, *range(5, top + 1, 5)])
    q = np.append(1 - TRUE.lx[:, starts[1:]] / TRUE.lx[:, starts[:-1]], [[1], [1]], axis=1)
    table = rows([2020], nqx=[q], lx=[1e5 * TRUE.lx[:, starts]], ex=[TRUE.ex[:, starts]])
    return table.assign(age=np.tile(starts, 2))


def rates(reading):
    assert list(reading.dataset.series) == ["death_rate"]
    assert any("converted to death rates" in text for text in reading.notes)
    return reading.dataset.series["death_rate"].values[..., 0]


@pytest.mark.parametrize("variable", [None, "death_rate", "qx"])
@pytest.mark.parametrize("heading", ["qx", "q(x)", "Probability of dying", "Mortality rate (qx)"])
def test_the_life_table_of_the_rates_has_the_given_probabilities(read, heading, variable):
    found = rates(read(csv(single().rename(columns={"qx": heading})), variable=variable))
    assert found.shape == (2, 102)
    np.testing.assert_allclose(found[:, :101], death_rates(), rtol=1e-9)
    assert life_expectancy(found) == approx(TRUE.ex[:, 0], abs=0.002)


@pytest.mark.parametrize("top", [80, 90, 100])
@pytest.mark.parametrize("last", ["below 1", "1", "1 and +"])
def test_the_open_group_continues_the_old_ages(read, top, last):
    table = single(top).astype({"age": object})
    if last != "below 1":
        table.loc[table["age"] == top, ["age", "qx"]] = f"{top}{last[6:]}", 1
    found = rates(read(csv(table)))
    assert found.shape[1] == top + 1 + (last == "below 1")
    assert life_expectancy(found) == approx(TRUE.ex[:, 0], abs=0.1)


@pytest.mark.parametrize(("columns", "error"), [(["lx", "ex"], 0.1), (["lx"], 0.02), ([], 0.02)])
def test_abridged(read, columns, error):
    found = rates(read(csv(abridged().drop(columns=columns))))
    np.testing.assert_allclose(life_table(found).lx[:, ::5], TRUE.lx[:, :86:5], rtol=1e-9)
    assert life_expectancy(found) == approx(TRUE.ex[:, 0], abs=error)


def test_an_abridged_table_whose_last_group_is_closed(read):
    table = abridged(90).query("age < 90").drop(columns=["lx", "ex"])
    found = rates(read(csv(table)))
    assert found.shape[1] == 91
    assert life_expectancy(found) == approx(TRUE.ex[:, 0], abs=0.05)


def test_a_table_that_stops_in_mid_life_has_no_open_group(read):
    series = read(csv(single(64))).dataset.series["death_rate"]
    assert series.describe_ages() == "0-64" and not series.whole_of_life


@pytest.mark.parametrize(
    ("heading", "unit"),
    [("qx", "per-1000"), ("qx per 1000", None), ("1000 qx", None), ("qx (\u2030)", None)],
)
def test_per_1000(read, heading, unit):
    table = abridged().assign(nqx=lambda table: 1000 * table["nqx"])
    found = rates(read(csv(table.rename(columns={"nqx": heading})), unit=unit))
    np.testing.assert_allclose(found, rates(read(csv(abridged()))), rtol=1e-9)


def test_impossible_probabilities_are_refused(read):
    with pytest.raises(PopdbError, match="--unit per-100000,"):
        read(csv(single().assign(qx=lambda table: 1e5 * table["qx"])))
    with pytest.raises(PopdbError, match=r"line 52: .* more than everyone"):
        read(csv(single().replace({"qx": {TRUE.qx[0, 50]: 1.2}})))


OFFICES = {
    "symbols": "Life table for females, at 2.3 percent interest\n"
    "Year,x,q(x),l(x),d(x),L(x),T(x),e(x)",
    "words": "Life table for females\nYear,Age,Probability of dying,Number surviving,Deaths,"
    "Person-years,Total years,Expectation of life",
    "german": "Sterbetafel, Frauen\nJahr,Alter,Sterbewahrscheinlichkeit,Überlebende,Gestorbene,"
    "Lx,Tx,Lebenserwartung",
    "hmd": "Utopia, Life tables (period 1x1), Females\tLast modified: 2024\n\n"
    "Year Age qx lx dx Lx Tx ex",
}


@pytest.mark.parametrize("office", OFFICES)
@pytest.mark.parametrize("variable", [None, "death_rate"])
def test_a_whole_life_table(read, office, variable):
    counts = [1e5 * each for each in (TRUE.lx, TRUE.dx, TRUE.Lx, TRUE.Tx)]
    body = np.stack([TRUE.qx, *counts, TRUE.ex], axis=2)[0, :96]
    mark = " " if office == "hmd" else ","
    lines = [mark.join(map(str, [2020, age, *row])) for age, row in enumerate(body)]
    (found,) = rates(read("\n".join([OFFICES[office], *lines]), variable=variable))
    np.testing.assert_allclose(found, [*death_rates()[0, :96], 1 / TRUE.ex[0, 96]], rtol=1e-6)


def test_a_title_or_a_label_or_a_last_row_of_1_gives_them_away(read):
    plain = single().rename(columns={"qx": "value"})
    ending = plain.assign(value=plain["value"].mask(plain["age"] == 100, 1))
    labelled = plain.assign(indic_de="PROBDEATH")
    for text in ("Probability of death\n" + csv(plain), csv(labelled), csv(ending)):
        found = rates(read(text, variable="death_rate"))
        np.testing.assert_allclose(found[:, :100], death_rates(99), rtol=1e-9)


def test_death_rates_beside_them_are_preferred(read):
    reading = read(csv(single(mx=[2 * death_rates()])))
    assert list(reading.dataset.series) == ["death_rate"]
    np.testing.assert_allclose(
        reading.dataset.series["death_rate"].values[..., 0], 2 * death_rates()
    )


@pytest.mark.parametrize("variable", [None, "death_rate"])
def test_the_shared_case(read, variable):
    found = rates(read(shared("data/awkward/qx/qx.csv"), variable=variable))
    assert life_expectancy(found) == approx([81.80, 76.93], abs=0.005)
