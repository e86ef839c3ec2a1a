"""Part of a table of births, made whole so that any model can be fitted to it."""

from dataclasses import replace

import numpy as np

from popdb.data.completion import suppressed
from popdb.data.completion.axes import on_whole_axes
from popdb.data.completion.coverage import WHOLE, Coverage
from popdb.data.dataset import Dataset, per_person
from popdb.data.derive import women
from popdb.data.series import USUAL_MOTHERS, of_usual_mothers
from popdb.notes import Notes, spans

_MOTHERS = np.arange(15, 50)


def whole_fertility(dataset: Dataset, notes: Notes, stand_ins: bool) -> tuple[Dataset, Coverage]:
    """The dataset with its blank cells estimated, and if allowed, with stand-ins for other ages.

    Births may come with the women of their own ages alone, and no men.
    """
    whole = dataset if "fertility_rate" in dataset.series else on_whole_axes(dataset, ("female",))
    given = whole.series.get("fertility_rate")
    if given is None or not given.by_age:
        return dataset, WHOLE
    ages = np.union1d(given.ages, _MOTHERS)
    rates = np.full((1, len(ages), len(given.years)), np.nan)
    rates[:, np.isin(ages, given.ages)] = given.values
    exposure = women(whole, ages, given.years)[None]
    usual = of_usual_mothers(ages)
    as_given = dataset.with_series({"fertility_rate": given})
    if not suppressed.often_blank((np.isnan(rates) & (exposure != 0))[:, usual]):
        return as_given, WHOLE

    standard = 0.12 * np.exp(-0.5 * ((ages - 29) / 6) ** 2)
    table = suppressed.EventTable.of(rates, exposure, standard)
    first, last = table.covered_ages()
    coverage = WHOLE
    if ages[first] > USUAL_MOTHERS[0] or ages[last] < USUAL_MOTHERS[1]:
        coverage = Coverage(first_age=int(ages[first]), last_age=int(ages[last]))
    if last - first + 1 < suppressed.FEWEST_AGES or (coverage != WHOLE and not stand_ins):
        return as_given, WHOLE

    births = np.full(rates.shape, np.nan)
    births[:, first : last + 1] = table.between(first, last).filled()
    if (blank := np.isnan(table.events) & np.isfinite(births)).any():
        notes.add(
            f"dataset {dataset.name} leaves fertility blank in some or all years at ages "
            f"{spans(ages[blank.any(axis=(0, 2))])}. It is estimated from the ages and years "
            "around them, as suppressed small counts where it can be"
        )
    rates = per_person(births, table.exposure)
    if coverage != WHOLE:
        expected = suppressed.expected_rates(births[0], table.exposure[0], standard)
        rates = np.where(np.isfinite(rates), rates, expected)
        notes.add(
            f"dataset {dataset.name} has fertility for {coverage} only, so only those rates are "
            "reported, and no TFR. The model is fitted with stand-ins for the other ages"
        )
    series = replace(given, values=rates, ages=ages, age_ends=ages, derived=np.isfinite(rates))
    return dataset.with_series({"fertility_rate": series}), coverage
