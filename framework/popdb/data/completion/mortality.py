"""Part of a table of deaths, made whole so that any model can be fitted to it.

A sex that the table lacks is a copy of the one that it has. Ages that it lacks follow a standard
schedule, at the table's own level in each year. These stand-ins are never reported.
"""

import numpy as np

from popdb.arrays import SEXES, Floats
from popdb.data.completion import suppressed
from popdb.data.completion.axes import derived_again, on_whole_axes
from popdb.data.completion.coverage import WHOLE, Coverage
from popdb.data.completion.oldest_ages import extended
from popdb.data.completion.open_group import OPEN_AGE
from popdb.data.dataset import Dataset, per_person
from popdb.data.series import derived_series
from popdb.errors import PopdbError
from popdb.notes import Notes, spans

_LEAST_LAST_AGE = 79
"""A table that reaches this age is carried on by the old-age curve, and has a life expectancy."""
_FEW_AT_RISK = 90
"""From this age on, a missing rate is ordinary: nobody was at risk."""


def whole_mortality(dataset: Dataset, notes: Notes, stand_ins: bool) -> tuple[Dataset, Coverage]:
    """The dataset with its blank cells estimated, and if allowed, with stand-ins for the rest."""
    given = [dataset.series.get(name) for name in ("deaths", "death_rate")]
    sexes = max((each.sexes for each in given if each and each.by_age), key=len, default=())
    if not sexes or not _has_gaps(dataset):
        return dataset, WHOLE
    whole = on_whole_axes(dataset, sexes)
    if (top := whole.open_age("death_rate")) is None:
        return dataset, WHOLE
    rates = whole.series["death_rate"]
    exposure = whole.counts("exposure", rates.years, top)
    table = suppressed.EventTable.of(rates.values, exposure, _standard(top))
    first, last = table.covered_ages()
    coverage = Coverage(sexes, first, None if last == top or last >= _LEAST_LAST_AGE else last)
    partial = coverage != WHOLE or last < top
    if partial and not stand_ins:
        return dataset, WHOLE
    if last - first + 1 < suppressed.FEWEST_AGES:
        raise PopdbError(
            f"Dataset {dataset.name} has death rates for ages {first}-{last} only. Import at "
            f"least {suppressed.FEWEST_AGES} ages."
        )

    table = table.between(first, last)
    deaths, exposure = table.filled(), table.exposure
    if (blank := np.isnan(table.events) & np.isfinite(deaths)).any():
        notes.add(
            f"dataset {dataset.name} leaves deaths blank in some or all years at ages "
            f"{spans(first + np.flatnonzero(blank.any(axis=(0, 2))))}. They are estimated from "
            "the ages and years around them, as suppressed small counts where they can be, and "
            f"come to {deaths[blank].sum() / np.nansum(deaths):.1%} of the deaths"
        )
    if coverage != WHOLE:
        notes.add(
            f"dataset {dataset.name} has mortality for {coverage} only, and only that is reported. "
            "The model is fitted with stand-ins for the rest, which move with the given rates"
        )
    until = last if coverage.last_age is None else OPEN_AGE
    deaths, exposure = _with_stand_ins(deaths, exposure, first, until)
    made = {"death_rate": per_person(deaths, exposure)}
    if table.counted:
        made |= {"deaths": deaths, "exposure": exposure}
    series = {name: derived_series(name, values, rates.years) for name, values in made.items()}
    if not partial:
        # The residual migration was lost with the deaths, and can now be had.
        migration = dataset.series.get("net_migration")
        stale = {"deaths", "net_migration"} if migration and migration.derived.all() else {"deaths"}
        series = {name: each for name, each in dataset.series.items() if name not in stale} | series
    result = derived_again(dataset, series)
    if until == last < top:
        result = extended(result, notes, last_is_single=True)
    return result, coverage


def _has_gaps(dataset: Dataset) -> bool:
    if dataset.open_age("death_rate") is None:
        return True
    rates = dataset.series["death_rate"]
    people = dataset.counts("exposure", rates.years, int(rates.ages[-1]))
    return suppressed.often_blank((np.isnan(rates.values) & (people != 0))[:, :_FEW_AT_RISK])


def _standard(top: int) -> Floats:
    """A schedule of low mortality up to an open group: childhood, accidents and old age."""
    ages = np.append(np.arange(top), top + max(1.5, (OPEN_AGE - top) / 2.5))
    childhood = 0.004 * (1 + 6 * ages) ** -1.5 + 5e-5
    accidents = 3e-4 / (1 + np.exp((17 - ages) / 1.5))
    old_age = 2e-5 * np.exp(0.1 * ages)
    return childhood + accidents + old_age / (1 + old_age)


def _with_stand_ins(
    deaths: Floats, exposure: Floats, first: int, top: int
) -> tuple[Floats, Floats]:
    """Counts [sex, age, year] that begin at age `first`, as those of all ages up to `top`."""
    last = first + deaths.shape[1] - 1
    padding, standard = [(0, 0), (first, top - last), (0, 0)], _standard(top)
    deaths = np.pad(deaths, padding, constant_values=np.nan)
    exposure = np.pad(exposure, padding, mode="edge")
    exposure[:, last + 1 :] *= np.exp(-standard[last + 1 :].cumsum())[:, None]
    outside = (np.arange(top + 1) < first) | (np.arange(top + 1) > last)
    for sex in range(len(SEXES)):
        rates = suppressed.expected_rates(deaths[sex], exposure[sex], standard)
        deaths[sex, outside] = (rates * exposure[sex])[outside]
    return deaths, exposure
