"""A retired name keeps working, and warns once with its replacement."""

import inspect
import warnings

import pytest

import popdb
from popdb import retired


@pytest.fixture(autouse=True)
def _nothing_warned_yet(monkeypatch):
    monkeypatch.setattr(retired, "_warned", set())


def used_twice(use):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        values = [use(), use()]
    (warning,) = caught
    assert (warning.category, warning.filename) == (DeprecationWarning, __file__)
    assert values[0] == values[1]
    return values[0], str(warning.message)


def test_a_name_of_the_package():
    value, message = used_twice(lambda: popdb.Projection)
    assert value is popdb.RunView
    assert message == "popdb.Projection is now called popdb.RunView."


def test_a_member_of_a_class():
    class Table:
        rows = 3
        lines = retired.retired_member("lines", "rows")

    assert used_twice(lambda: Table().lines) == (3, "Table.lines is now called Table.rows.")


def test_an_argument():
    @retired.retired_argument("draws", "paths")
    def run(*, paths=1, **more):
        return paths

    assert used_twice(lambda: run(draws=5)) == (5, "run(draws=) is now called run(paths=).")
    assert list(inspect.signature(run).parameters) == ["paths", "draws", "more"]
    with pytest.raises(TypeError, match="both paths and its former name"):
        run(draws=5, paths=6)
