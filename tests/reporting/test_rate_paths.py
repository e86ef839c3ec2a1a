from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import popdb
from helpers import command, paths
from popdb.demography import life_expectancy

RATES = {"table": "paths", "variables": "death_rate"}


def test_the_file_has_the_runs_own_paths(stored):
    flags = ["--table", "paths", "--variable", "death_rate", "--paths", 7, "--end", 2047]
    assert "32,522 rows" in command(stored, "export", "one", *flags, "-o", "x.csv").stdout
    rows = pd.read_csv("x.csv").set_index(["sex", "age", "year", "path"]).sort_index()
    rates = rows["death_rate"].to_numpy().reshape(2, 101, 23, 7)
    kept = paths(stored, "one", "life_expectancy", "male", 0).loc[:, :7]
    np.testing.assert_allclose(life_expectancy(rates)[1, :21], kept, 1e-12)


@pytest.mark.parametrize("kind", ["csv", pytest.param("parquet", marks=pytest.mark.slow)])
def test_the_model_table_reads_them_back_to_the_last_bit(db, kind):
    settings = {"only": "mortality", "end": 2028, "paths": 6, "diagnostics": False, "db": db}
    popdb.run("synthetic", name="first", mortality="lee-carter+kannisto", **settings)
    popdb.export("first", output=f"first.{kind}", **RATES, db=db)
    popdb.import_("rates", f"first.{kind}", db=db)
    popdb.run("synthetic", name="again", mortality="table:data=rates", **settings)
    popdb.export("again", output=f"again.{kind}", **RATES, db=db)
    assert Path(f"again.{kind}").read_bytes() == Path(f"first.{kind}").read_bytes()
    first, again = (paths(db, run, "life_expectancy", "total", 65) for run in ("first", "again"))
    np.testing.assert_array_equal(first, again)


def test_refusals(stored):
    for runs, options, message in [
        (["one", "g"], RATES, "of one run"),
        (["one"], RATES | {"paths": 201}, "has 200 paths"),
        (["one"], RATES | {"end": 2020}, "starts in 2025"),
        (["one"], RATES | {"output": "x.xlsx"}, r"End it in \.csv or \.parquet"),
        (["one"], {"end": 2030}, "go with --table paths"),
    ]:
        with pytest.raises(popdb.PopdbError, match=message):
            popdb.export(*runs, **{"output": "x.csv"} | options, db=stored)
    assert not list(Path().glob("x.*"))
