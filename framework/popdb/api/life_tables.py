"""Life tables of a run or of a dataset, for a year or for a cohort."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from popdb.api import File, Files, load_plugins, log, native
from popdb.api.stored_mortality import StoredMortality
from popdb.arrays import SEXES, Floats
from popdb.data.completion import completed
from popdb.data.completion.coverage import Coverage
from popdb.data.completion.open_group import OPEN_AGE
from popdb.data.dataset import Dataset
from popdb.errors import PopdbError
from popdb.notes import spans
from popdb.reporting.intervals import require_interval
from popdb.reporting.life_tables import summary_table
from popdb.reporting.observed_rates import ObservedRates
from popdb.store.database import Database
from popdb.store.datasets import load_dataset
from popdb.store.lookup import find_run, split_stored


def life_table(
    run: str | int,
    *,
    year: int | None = None,
    cohort: int | None = None,
    sex: str | None = None,
    interval: int | None = None,
    observed: bool = False,
    plugin: Files = (),
    db: File | None = None,
) -> pd.DataFrame:
    """The life table of a `year`, or of the `cohort` born in a year, from a run or a dataset.

    The columns are sex, age, mx, qx, lx, dx, Lx and ex. The last age is open, and lx is 100,000 at
    the first. A run has a table on each path, and every figure is its own median over them; an
    `interval` such as 80 adds the limits of each column. A name that is both a run's and a
    dataset's means the run, unless the table is to be the `observed` one.
    """
    if (year is None) == (cohort is None):
        raise PopdbError("Give either --year, or a year of birth as --cohort.")
    if interval is not None:
        require_interval(interval)
    database, year, cohort = Database(db), native(year), native(cohort)
    if observed or _is_only_a_dataset(database, run):
        whole = completed(load_dataset(database, str(run)), "mortality")
        stored, known, coverage, notes = None, whole.dataset, whole.coverage, whole.notes
        known.require("death_rate", whole_of_life=True)
    else:
        load_plugins(plugin)
        stored = StoredMortality(database, find_run(database, run))
        inputs = stored.inputs
        known, coverage, notes = inputs.before_start(), inputs.coverage, inputs.notes
    sexes, first_age = _sexes(run, coverage, sex), coverage.first_age
    if year is not None:
        rates = _period_rates(known, stored, year)
    elif cohort is not None:
        rates, first_age = _cohort_rates(known, stored, cohort, first_age)
    for text in notes:
        log.warning(text)
    if sex == "total" and coverage.sexes == SEXES and year is None and first_age > 0:
        log.warning(f"total takes 105 men to 100 women at age {first_age}, where the table begins")
    if rates.shape[-1] > 1:
        log.info(
            f"Each figure is its own median over {rates.shape[-1]:,} paths, so the columns do not "
            "follow exactly from one another."
        )
    elif interval is not None:
        log.warning("these rates are the same on every path, so the intervals have no width")
    return summary_table(rates, sexes, first_age, interval)


def _is_only_a_dataset(database: Database, reference: str | int) -> bool:
    if not isinstance(reference, str):
        return False
    query = "FROM datasets WHERE dataset = ? AND NOT EXISTS (FROM runs WHERE ? IN (name, grid))"
    names = [split_stored(database, kind, reference)[0] for kind in ("dataset", "run")]
    return bool(database.rows(query, *names))


def _sexes(name: str | int, coverage: Coverage, sex: str | None) -> tuple[str, ...]:
    if coverage.last_age is not None:
        raise PopdbError(
            f"{name} has mortality for {coverage} only, and a life table goes to the end of life. "
            "Import older ages."
        )
    offered = (*SEXES, "total") if coverage.sexes == SEXES else coverage.sexes
    if sex is not None and sex not in offered:
        raise PopdbError(f"{name} has no table for {sex}. Choose from: {', '.join(offered)}.")
    return coverage.sexes if sex is None else (sex,)


def _period_rates(known: Dataset, stored: StoredMortality | None, year: int) -> Floats:
    """[sex, age, path]"""
    if stored and year >= stored.inputs.start:
        ((_, rates),) = stored.years(year, year)
        return rates
    past = ObservedRates.of(known, max(stored.inputs.max_age if stored else 0, OPEN_AGE))
    if year not in past.years:
        choices = [spans(past.years)] if len(past.years) else []
        if stored:
            choices.append(f"the forecast's, from {stored.inputs.start} on")
        advice = "" if stored else f" For later ones, {_forecast_it(known)}."
        raise PopdbError(
            f"Dataset {known.name} has no whole table of death rates for {year}. Its years are "
            f"{' and '.join(choices) or 'all incomplete'}.{advice}"
        )
    if stored:
        log.warning(
            f"{year} is before the run's start, so this is the observed table of dataset "
            f"{known.name}@{known.version}"
        )
    return past.rates[..., past.years == year]


def _cohort_rates(
    known: Dataset, stored: StoredMortality | None, born: int, youngest: int
) -> tuple[Floats, int]:
    """m(x, born + x) as [sex, age, path], and the first age at which it is known."""
    forecast: dict[int, Floats] = {}
    open_age, at_start = OPEN_AGE, None
    if stored:
        open_age, start = stored.open_age, stored.inputs.start
        for year, rates in stored.years(start, max(start, born + open_age)):
            at_start = at_start or (year, rates)
            if 0 <= year - born <= open_age:
                forecast[year - born] = rates[:, year - born].copy()
    past = ObservedRates.of(known, open_age)
    if not stored and born + open_age > past.years.max(initial=0):
        raise PopdbError(
            f"Those born in {born} reach {open_age}+ in {born + open_age}, and dataset "
            f"{known.name} has death rates for {spans(past.years) or 'no whole year'}. To complete "
            f"the cohort, {_forecast_it(known)}."
        )
    first_year = min([*past.years[:1].tolist(), *(born + age for age in forecast)], default=born)
    first_age = max(first_year - born, youngest)
    if first_age > open_age or not (forecast or len(past.years)):
        raise PopdbError(
            f"Those born in {born} were over {open_age} before the death rates of dataset "
            f"{known.name} begin. Choose a later cohort."
        )
    if first_age > youngest:
        log.warning(f"the death rates begin in {first_year}, so the table begins at {first_age}")
    earlier = [age for age in range(first_age, open_age + 1) if age not in forecast]
    if (gaps := np.setdiff1d(born + np.array(earlier, int), past.years)).size:
        log.warning(f"the death rates of {spans(gaps)} are interpolated, as the data have none")
    by_age = {age: past.at(born + age, age, at_start) for age in earlier} | forecast
    return _stacked(by_age, open_age), first_age


def _stacked(by_age: Mapping[int, Floats], open_age: int) -> Floats:
    """Nobody dies at an age that is not given."""
    rates = np.zeros((len(SEXES), open_age + 1, max(each.shape[1] for each in by_age.values())))
    for age, each in by_age.items():
        rates[:, age] = each
    return rates


def _forecast_it(dataset: Dataset) -> str:
    return f"name a run, such as one made by `popdb run {dataset.name} --only mortality`"
