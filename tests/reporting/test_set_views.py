"""A set in `compare` and `plot`. The report's page is in test_report.py."""

from numpy.testing import assert_allclose

import popdb
from helpers import command, forecast


def test_compare_puts_the_total_first_and_sorts_the_rest(stored_set, hostile):
    table = popdb.compare("w", variables="population", years=2030, sort="population", db=stored_set)
    assert table["label"].tolist() == ["total", hostile, "south", "north", "a town"]
    assert table["median"].iloc[0] == forecast(stored_set, "w/total", "population")["median"][2030]
    printed = command(stored_set, "compare", "w").output
    assert printed.index("\ntotal") < printed.index("\na town") < printed.index("\nnorth")


def test_two_sets_are_compared_area_by_area(stored_set):
    table = popdb.compare("w", "closed", variables="population", years=2030, db=stored_set)
    table = table.set_index("run")
    for area in ("total", "north"):
        gap = table["median"][f"closed/{area}"] - table["median"][f"w/{area}"]
        assert table["difference"][f"closed/{area}"] == gap != 0


def test_plot_draws_small_multiples_and_a_sums_past_is_its_members(stored_set):
    figure = popdb.plot("closed", output="w.png", db=stored_set)
    assert [axes.get_title("left") for axes in figure.axes] == ["total", "north", "south"]
    total, north, south = (
        min(axes.lines, key=lambda line: line.get_xdata()[0]).get_ydata() for axes in figure.axes
    )
    assert len(total) > 40
    assert_allclose(total, north + south)
    assert len(popdb.plot("closed", kind="pyramid", years=2030, db=stored_set).axes) == 3
