"""A total of zero that still moves people between ages."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from handmade import at, project, series, village
from helpers import notes
from steady_towns import run, with_migrants

NOTE = "still moves people between ages"
EQUAL = "{female:9000,male:9000}"


@pytest.mark.parametrize(
    "model",
    [
        "auto+target:net={2025:0}",
        "functional+target:net={2030:0}",
        "frozen+target:net={2025:20}",
        "gross-ar+target:net={2025:0}",
        "rate:per_1000=0",
        "rate:per_1000={2030:0.001}",
        "net-ar:mean=0",
        "adaptive:level=0",
        f"gross-ar:mean={{immigrants:{EQUAL},emigrants:{EQUAL}}}",
        "rogers-castro:immigrants={2030:20000},emigrants={2030:20000}",
        "mix:of=[(auto+target:net={2025:0}),(net-ar+target:net={2025:0})]",
    ],
)
def test_every_way_to_a_zero_total_is_noted(synthetic, model):
    _, text = run(synthetic, model, end=2036)
    assert re.search(rf"{NOTE}: about [\d,]+ a year.*use the model none", text)


@pytest.mark.parametrize(
    "model",
    [
        "none",
        "auto",
        "net-ar:mean=10000",
        "rate:per_1000=0,pattern=proportional",
        "rate:per_1000={2025:0.5,2035:-0.5}",
        "auto+target:net={2025:2000,2035:-2000}",
        "auto+target:net={2025:10000}",
    ],
)
def test_other_totals_are_not(synthetic, model):
    assert NOTE not in run(synthetic, model, end=2036)[1]


@settings(max_examples=6)
@given(st.integers(0, 999), st.sampled_from([3, 30, 300]))
def test_nor_is_a_forecast_that_wanders_about_zero(synthetic, seed, paths):
    def balanced(counts):
        return counts - counts.mean(axis=(1, 2), keepdims=True)

    data = with_migrants(synthetic, balanced)
    assert NOTE not in run(data, "net-ar", end=2045, seed=seed, paths=paths)[1]


@pytest.mark.parametrize("years", [0, 1, 4])
def test_the_people_moved_by_a_table_are_counted(db, years):
    migrants = series("net_migration", {2000: at({25: 100, 30: 50, 65: -150})})
    village(db, at({}, otherwise=1000), migrants)
    project(db, years=years)
    assert (
        "about 300 a year arrive at some ages (most at 25), and as many leave at others "
        "(most at 65)"
    ) in notes(db, "village")
