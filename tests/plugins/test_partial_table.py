"""The model `table` in a run on some ages or one sex."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import popdb
from degraded import given, imported, of_ages, of_sex
from helpers import paths, store

SETTINGS = {"only": "mortality", "end": 2027, "paths": 3, "diagnostics": False}
RATES = {"table": "paths", "variables": "death_rate"}


@pytest.mark.slow
@pytest.mark.parametrize(("sex", "ages"), [("male", (60, 95)), (None, (60, 95)), ("female", None)])
def test_a_funds_exported_paths_are_read_back(db, synthetic, sex, ages):
    counts = given(synthetic, "deaths", "exposure", since=2005)
    counts = of_sex(counts, sex) if sex else counts
    store(db, replace(imported(of_ages(counts, *ages) if ages else counts), name="fund"))
    popdb.run("fund", name="first", mortality="lee-carter", **SETTINGS, db=db)
    popdb.export("first", output="first.csv", **RATES, db=db)
    popdb.import_("rates", "first.csv", db=db)
    popdb.run("fund", name="again", mortality="table:data=rates", **SETTINGS, db=db)
    popdb.export("again", output="again.csv", **RATES, db=db)
    assert pd.read_csv("again.csv").equals(pd.read_csv("first.csv"))
    first, again = (
        paths(db, run, "life_expectancy", sex or "male", 65) for run in ("first", "again")
    )
    np.testing.assert_allclose(again, first, rtol=1e-12)
    with pytest.raises(popdb.PopdbError, match="needs females and males, by single age from 0"):
        popdb.run("synthetic", mortality="table:data=rates", **SETTINGS, db=db)
