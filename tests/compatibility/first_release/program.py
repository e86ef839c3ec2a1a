"""A program written against the first release. Never edit this file.

It needs the package popdb_outsider, and popdb.duckdb with the dataset `synthetic`.
"""

import csv
import json
import shlex
from pathlib import Path

import numpy as np
from click.testing import CliRunner
from numpy.testing import assert_allclose
from popdb_outsider import Apc, Px

import popdb
from popdb.cli import main


def begins(columns, expected):
    """Later releases may add columns at the end."""
    assert list(columns)[: len(expected.split())] == expected.split(), list(columns)


def printed(line):
    done = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def medians(run, variable):
    query = """SELECT median FROM forecasts WHERE run = ? AND variable = ? AND sex = 'total'
               AND age IS NULL ORDER BY year"""
    return popdb.sql(query, run, variable)["median"].to_numpy()


@popdb.register
class Portfolio(popdb.Indicator):
    """A class of the program's own, whose name popdb bundled later."""

    name = "portfolio"

    def prepare(self, run):
        return lambda year: [popdb.Output("girls", year.population[0, 0], title="Girls")]


# Importing, with the package's reader and with popdb's.
Path("deaths.px").write_bytes(Px.sample)
Path("births.csv").write_text("year;sex;births\n2021;female;48\n2021;male;52\n")
popdb.import_("town", "deaths.px", Path("births.csv"), sheet=None)
observed = popdb.sql("FROM observations WHERE dataset = 'town' ORDER BY variable, sex")
assert list(observed["value"]) == [48, 52, 410, 430]
assert popdb.plugin_check("px")["passed"].all()
assert list(popdb.datasets()["dataset"]) == ["synthetic", "town"]

# A run of the package's plugins.
small = {"end": 2028, "paths": 20, "max_age": 80, "diagnostics": False}
stored = popdb.run(
    "synthetic",
    name="mine",
    mortality=Apc(fall=0.02),
    fertility="level:tfr=1.5,sd=0+shock:when=2026",
    migration={"model": "share", "rate": 0.01},
    projector="year-end",
    indicators=["annuity:amount=3", "portfolio"],
    age_groups=["65+"],
    **small,
)
begins(stored, "run_id run version grid mortality fertility migration projector status error")
assert_allclose(medians("mine", "tfr"), [1.5, 3, 1.5, 1.5])
people = medians("mine", "population")
assert_allclose(medians("mine", "net_migration"), 0.01 * people, rtol=1e-5)
assert_allclose(medians("mine", "pensions"), 3 * medians("mine", "population_65_plus"), rtol=1e-5)
assert len(medians("mine", "girls")) == len(people) == 4
(row,) = popdb.runs("mine").itertuples()
assert (row.mortality, row.start_year, row.kept_paths) == ("apc:fall=0.02", 2025, 20)
assert json.loads(row.software)["mortality apc"] == "popdb-outsider 1.0"
assert "mortality apc: fitted to 2015-2024" in list(popdb.show("mine", "warnings")["warning"])
assert popdb.rerun("mine")["matches"].all()
assert list(popdb.plugins("apc")["package"].unique()) == ["popdb-outsider"]

# Kept paths, in SQL and in Python.
old = popdb.sql("SELECT median FROM age_group('mine', 65, NULL) WHERE sex = 'total' ORDER BY year")
assert_allclose(old["median"], medians("mine", "population_65_plus"), rtol=1e-4)
totals = popdb.sql(
    """SELECT sum(value) AS people FROM paths WHERE run = 'mine' AND variable = 'population'
       AND year = 2028 AND sex <> 'total' AND age IS NOT NULL GROUP BY path"""
)
assert_allclose(np.median(totals["people"]), people[-1], rtol=1e-4)
assert list(popdb.probability("mine", "tfr", above=2, years=[2025, 2026])["probability"]) == [0, 1]

# A grid from a spec file, a sum and a backtest, as commands.
Path("study.toml").write_text(
    'dataset = "synthetic"\nname = "study"\nend = 2028\nmax_age = 80\nmigration = "none"\n'
    'fertility = ["lee", "level"]\n[mortality]\nmodel = "lee-carter"\nfit = "svd"\n'
)
printed("run --spec study.toml --paths 20 --keep-paths 20 --no-diagnostics")
compared = list(csv.DictReader(printed("compare study --variable tfr --format csv").splitlines()))
figures = "variable title unit sex age year lower_80 median upper_80"
begins(compared[0], f"run_id run label {figures} difference difference_percent")
begins(json.loads(printed("show mine --format json"))[0], f"run_id run {figures}")
popdb.combine("mine", 2, name="both")
assert_allclose(medians("both", "population")[0], 2 * people[0], rtol=1e-4)
printed(
    "backtest synthetic --name trial --start 2015 2020 --horizon 2 --only fertility --paths 20 "
    "--fertility level --fertility level:tfr=3"
)
assert list(popdb.sql("FROM ranking('trial')")["fertility"]) == ["level", "level:tfr=3"]

popdb.export("mine", output="tfr.csv", variables=["tfr"])
exported = list(csv.DictReader(Path("tfr.csv").read_text("utf-8-sig").splitlines()))
assert_allclose([float(each["median"]) for each in exported], [1.5, 3, 1.5, 1.5])
popdb.delete("both")
assert list(popdb.runs()["run_id"]) == [1, 2, 3]
print("The program ran to its end.")
