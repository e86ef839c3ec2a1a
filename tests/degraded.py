"""A known population, and the poorer tables that an office might publish of it."""

from dataclasses import replace

import numpy as np

from popdb.data.dataset import Dataset
from popdb.data.derive import derive
from popdb.demography import fold
from popdb.engine.plan import dataset_names, plan
from popdb.engine.single_run import run_plan
from popdb.engine.spec import Spec
from popdb.notes import Notes
from popdb.testing import trial


def given(dataset, *variables, since=0):
    """Those series alone, as if read from a file; nothing is derived yet."""
    chosen = [dataset.series[name] for name in variables if name in dataset.series]
    chosen = [each.select(each.years >= since) for each in chosen if each.years[-1] >= since]
    return {each.variable: with_values(each, each.values) for each in chosen}


def with_values(series, values, **axes):
    return replace(series, values=np.array(values), derived=np.zeros(values.shape, bool), **axes)


def imported(series, name="synthetic"):
    return derive(Dataset(name, series), Notes())[0]


def open_at(series, top):
    """Counts with `top` as their open group."""
    ages = np.arange(top + 1.0)
    ends = np.append(ages[:-1], np.inf)
    return {
        name: with_values(each, fold(np.nan_to_num(each.values), top), ages=ages, age_ends=ends)
        if each.whole_of_life
        else each
        for name, each in series.items()
    }


def of_ages(series, first, last=None):
    result = {}
    for name, each in series.items():
        keep = (each.ages >= first) & (each.ages <= (last or np.inf))
        axes = {"ages": each.ages[keep], "age_ends": each.age_ends[keep]}
        result[name] = with_values(each, each.values[:, keep], **axes)
    return result


def of_sex(series, sex):
    def rows(each):
        if sex == "total":
            return each.values.sum(axis=0, keepdims=True)
        return each.values[[each.sexes.index(sex)]]

    return {name: with_values(each, rows(each), sexes=(sex,)) for name, each in series.items()}


def blanked(series, variable, where):
    """`where` takes the values, and gives the cells to leave out."""
    values = series[variable].values
    return series | {
        variable: with_values(series[variable], np.where(where(values), np.nan, values))
    }


class Run:
    """A forecast without a database. Any other dataset that a model names is a synthetic one."""

    def __init__(self, dataset, **settings):
        defaults = {"dataset": dataset.name, "paths": 100, "diagnostics": False, "keep_paths": 0}
        spec = Spec.create(defaults | settings)
        others = {name: trial.country(name, trial.LARGE) for name in dataset_names(spec)[1:]}
        (planned,) = plan(spec, others | {dataset.name: dataset})
        result = run_plan(planned, trial.fit(planned), {})
        self.rows = result.tables["run_summaries"].to_pandas()
        self.notes = "\n".join(result.warnings)

    def by_year(self, variable, sex="total", age=None, column="median"):
        rows = self.rows[(self.rows["variable"] == variable) & (self.rows["sex"] == sex)]
        rows = rows[rows["age"].isna() if age is None else rows["age"] == age]
        return rows.set_index("year")[column]

    def last(self, *cell):
        return self.by_year(*cell).iloc[-1]
