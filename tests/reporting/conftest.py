import os
import shutil
from dataclasses import replace
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

import popdb
from helpers import store
from popdb.data.dataset import Dataset
from popdb.testing import trial

HOSTILE = "=1+1 </script><img src=x onerror=alert(1)> 'q' \"$x_$\""
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


class Odd(popdb.Indicator):
    """Variables that nothing in popdb knows."""

    name = "odd"

    def prepare(self, run):
        def measure(year):
            twins = year.outcome.births.sum(axis=0) * 0.016
            yield popdb.Output("twin_births", twins, title="Twins <b>born</b>", unit="pairs")
            yield popdb.Output(
                "teens", year.population[:, 13:16], sexes=popdb.SEXES, ages=(13, 14, 15)
            )
            yield popdb.Output(
                "twin_births", np.outer([0.3, 0.7], twins), groups=("town", "country")
            )

        return measure


@pytest.fixture(scope="session")
def stored(tmp_path_factory, synthetic):
    """A database that tests only read: the run `one`, a hostile name, and the grid `g`."""
    db = tmp_path_factory.mktemp("stored") / "popdb.duckdb"
    store(db, synthetic)
    settings = {"end": 2045, "paths": 200, "fertility": "lee", "db": db}
    models = {"mortality": "lee-carter", "migration": "net-ar"}
    popdb.run("synthetic", name="one", indicators=Odd, age_groups="6-12", **models, **settings)
    popdb.run("synthetic", name=HOSTILE, only="fertility", **settings)
    models = {"mortality": ["lee-carter", "frozen"], "migration": ["net-ar", "none"]}
    popdb.run("synthetic", name="g", keep_paths=200, **models, **settings)
    return db


@pytest.fixture
def hostile():
    return HOSTILE


@pytest.fixture
def cut(stored):
    """A copy of `stored` in which the run `one` has only the rows that meet a condition."""

    def keeping(condition):
        db = shutil.copy(stored, "cut.duckdb")
        with duckdb.connect(db) as connection:
            connection.execute(
                f"DELETE FROM run_summaries WHERE run_id = 1 AND ({condition}) IS NOT TRUE"
            )
        return db

    return keeping


@pytest.fixture(scope="session")
def stored_set(tmp_path_factory):
    """The sets `w`, with a sum of a hostile name, and `closed`."""
    db = tmp_path_factory.mktemp("set") / "popdb.duckdb"
    for name, size in {"north": 2_000_000, "south": 5_000_000, "a town": 40_000}.items():
        store(db, trial.country(name, size))
    models = {"mortality": "lee-carter", "fertility": "lee", "migration": "net-ar"}
    settings = {"end": 2030, "paths": 30, "diagnostics": False, "db": db, **models}
    popdb.run("*", name="w", sets={HOSTILE: ["north", "a town"]}, **settings)
    popdb.run("north", "south", name="closed", closed=True, **settings)
    return db


@pytest.fixture(scope="session")
def stored_regions(tmp_path_factory, synthetic):
    """The run `towns` has 27 towns in three counties, counted every five years to age 85+, and the
    rest of the country. The grid `g` has two models of three regions, and `plain` has none."""
    db = tmp_path_factory.mktemp("regions") / "popdb.duckdb"
    whole = synthetic.series["population"]
    whole = whole.select(np.isin(whole.years, [2015, 2020, 2025]))
    whole = replace(
        whole,
        values=np.add.reduceat(whole.values, np.arange(86), axis=1),
        ages=whole.ages[:86],
        age_ends=np.append(whole.age_ends[:85], np.inf),
        derived=whole.derived[:, :86],
    )
    names = [
        "0301 Oslo-Oslove",
        "1119 Hå",
        HOSTILE,
        *(f"{n} Town {n % 100}" for n in range(2010, 2034)),
    ]
    groups = {}
    for at, name in enumerate(names):
        shares = 0.2 / (1 + at) * np.exp(0.02 * (13 - at) * np.array([-2, -1, 0]))
        groups[name] = Dataset(
            name, {"population": replace(whole, values=(whole.values * shares).round())}
        )
    parents = {name: ("East", "West", "North")[at % 3] for at, name in enumerate(names)}
    store(db, synthetic)
    store(db, replace(synthetic, name="towns", groups=groups, parents=parents, moves={}))
    models = {"mortality": "lee-carter", "fertility": "lee", "migration": "net-ar"}
    settings = {"end": 2033, "paths": 40, "diagnostics": False, "db": db, **models}
    held = 'cohort-change:total={"1119 Hå":{2030:600000}}'
    popdb.run("towns", regions=held, age_groups=["6-12", "90+"], **settings)
    regions = ["cohort-change", "cohort-change:net_migration={coast:{2025:9000,2033:9000}}"]
    popdb.run("synthetic", name="g", regions=regions, **(settings | {"migration": "none"}))
    popdb.run("synthetic", name="plain", **settings)
    return db


@pytest.fixture
def regional(stored_regions):
    """A stored statistic of both sexes and all ages of one region."""

    def figure(run, name, variable="population", column="median", year=2033):
        return popdb.sql(
            f"SELECT {column} FROM group_forecasts WHERE run = ? AND group_name = ? "
            "AND variable = ? AND year = ? AND sex = 'total' AND age IS NULL",
            *(run, name, variable, year),
            db=stored_regions,
        ).iloc[0, 0]

    return figure


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None and not os.environ.get("CI"):
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def visit(browser):
    faults = []

    def open_page(file, width=1200, **device):
        page = browser.new_context(
            offline=True, viewport={"width": width, "height": 800}, **device
        ).new_page()
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("console", lambda message: faults.append(message.text))
        page.on(
            "request", lambda request: request.url.startswith("file:") or faults.append(request.url)
        )
        page.goto(Path(file).resolve().as_uri())
        return page

    yield open_page
    assert faults == []


@pytest.fixture
def download():
    """The table that a button of the report saves, when it is pressed by keyboard."""

    def press(button):
        with button.page.expect_download() as started:
            button.press("Enter")
        return pd.read_csv(started.value.path(), encoding="utf-8-sig")

    return press
