"""How groups differ in mortality, fertility and migration, from whatever detail the data have."""

import numpy as np

from popdb import SEXES, Floats, Ints, PopdbError, RunView, Series
from popdb.demography import fold, survivorship, to_cohorts
from popdb_plugins.common.assumptions.time_schedule import TimeSchedule
from popdb_plugins.common.division import divide
from popdb_plugins.common.estimation.kernel import normal_kernel
from popdb_plugins.common.migration_by_age.age_pattern import age_pattern
from popdb_plugins.indicators.groups.group_data import GroupData, at_ages, open_age

_PRIOR_EVENTS = 5
"""The weight, in events, of a group's level for all ages in its ratio at one age."""
_MOST_MOBILE = 10
"""A group's share of the migrants is at most so many times its share of the people."""


def relative_risk(events: Floats, exposure: Floats, smoothing: float) -> Floats:
    """[group, ..., age, year]: each group's events over those expected at all groups' rates.

    Both are summed with a normal kernel over age, whose standard deviation is `smoothing`. Where
    that leaves few events, the ratio is drawn towards the group's own for all ages.
    """
    known = np.isfinite(events) & (exposure > 0)
    events, exposure = np.where(known, events, 0), np.where(known, exposure, 0)
    expected = exposure * (events.sum(axis=0) / np.maximum(exposure.sum(axis=0), 1e-100))
    level = (events.sum(axis=-2, keepdims=True) + 1) / (expected.sum(axis=-2, keepdims=True) + 1)
    if not smoothing:
        return np.where(expected > 0, events / np.maximum(expected, 1e-100), level)
    ages = np.arange(events.shape[-2])
    kernel = normal_kernel(ages, ages, smoothing)
    return (kernel @ events + _PRIOR_EVENTS * level) / (kernel @ expected + _PRIOR_EVENTS)


def mortality(data: GroupData, run: RunView, smoothing: float) -> TimeSchedule:
    """Probabilities of death [group, sex, age] by cohort."""
    max_age = run.history.max_age
    counted = data.has("deaths") and (data.has("exposure") or not data.has("death_rate"))
    found = data.with_exposure("deaths") if counted else None
    if found and not _rates_were_given(data, found[0]):
        top = open_age([*found[0], *found[1]], max_age)
        deaths, exposure = (data.by_age(each, top) for each in found)
        deaths, exposure = _pooled_counts(data, deaths, exposure)
        overall = deaths.sum(axis=0) / np.maximum(exposure.sum(axis=0), 1e-100)
        rates = np.maximum(overall, 1e-9) * relative_risk(deaths, exposure, smoothing)
    elif data.has("death_rate"):
        found = data.read("death_rate")
        rates = data.pool(data.by_age(found[0], open_age(found[0], max_age), rates=True))
        if np.isnan(rates).any():
            group = np.argwhere(np.isnan(rates))[0, 0]
            raise PopdbError(
                f"Group {list(data.groups)[group]} of dataset {data.source.name} has gaps in its "
                "death_rate before age 60. Fill them, or choose other years=."
            )
    else:
        _none_or_all(data, "mortality", "deaths", "death_rate")
        return constant(np.ones((len(data.groups), len(SEXES), max_age + 1)))
    rates = rates[:, :, np.minimum(np.arange(max_age + 1), rates.shape[2] - 1)]
    dying = np.stack([1 - survivorship(np.maximum(group, 1e-12)) for group in rates])
    return _by_year(data, found[0], dying)


def _rates_were_given(data: GroupData, deaths: list[Series]) -> bool:
    """Deaths are derived when they come from rates, but also when they were split by age."""
    if not (data.has("death_rate") and all(series.derived.all() for series in deaths)):
        return False
    return not any(series.derived.any() for series in data.each("death_rate"))


def fertility(data: GroupData, run: RunView, smoothing: float) -> TimeSchedule:
    """Relative rates [group, age] at the mothers' ages."""
    ages = run.ages("fertility")
    if data.has("fertility_rate") or data.has("tfr"):
        (found,) = data.read("fertility_rate" if data.has("fertility_rate") else "tfr")
        if not all(series.by_age for series in found):
            relative = data.pool(data.by_sex(found).sum(axis=1))[:, None]
        elif data.has("exposure") and any(series.derived.any() for series in found):
            found, women = data.read("fertility_rate", "exposure")
            exposure = at_ages(women, ages)
            counts = _pooled_counts(data, at_ages(found, ages) * exposure, exposure)
            relative = relative_risk(*counts, smoothing)
        else:
            rates = data.pool(at_ages(found, ages))
            relative = divide(rates, rates.mean(axis=0), otherwise=1)
    elif data.has("births"):
        # Births of all ages, over those expected on the run's own schedule.
        found, women = data.with_exposure("births")
        ((_, schedules),) = run.rates("fertility", run.start)
        expected = schedules.mean(axis=1) @ np.nan_to_num(at_ages(women, ages))
        births, expected = _pooled_counts(data, data.by_sex(found).sum(axis=1), expected)
        relative = relative_risk(births[:, None], expected[:, None], smoothing)
    else:
        _none_or_all(data, "fertility", "births", "fertility_rate", "tfr")
        return constant(np.ones((len(data.groups), len(ages))))
    shape = (len(relative), len(ages), relative.shape[-1])
    return _by_year(data, found, np.broadcast_to(relative, shape))


def migration(
    data: GroupData, start: Floats, smoothing: float
) -> tuple[TimeSchedule, TimeSchedule]:
    """Each group's own net migrants [group, sex, age], and its attraction [group, sex].

    `start` is the groups' population [group, sex, age].
    """
    gross = data.read("immigrants", "emigrants") if data.has("immigrants", "emigrants") else None
    if data.has("net_migration"):
        (found,) = data.read("net_migration")
        (own,) = _flows(data, found)
        lacking = data.lacking("immigrants", "emigrants")
        if 0 < len(lacking) < len(data.groups):
            data.source.note(f"the group {lacking[0]} has no gross flows, so no group's are used")
    elif gross:
        found = gross[0]
        arriving, leaving = _flows(data, *gross)
        own = np.stack([to_cohorts(group) for group in arriving - leaving])
    else:
        _none_or_all(data, "migration", "net_migration", "immigrants")
        shape = (len(data.groups), len(SEXES))
        return constant(np.zeros((*shape, 1))), constant(np.zeros(shape))
    if own.shape[2] > 1:
        if smoothing:
            own = np.stack([age_pattern(group)[0] for group in own])[..., None]
        own = np.stack([fold(group, start.shape[2] - 1) for group in own])
    own = data.pool(own)
    if gross:
        movers = data.pool(data.by_sex(gross[0]) + data.by_sex(gross[1]))
        return _by_year(data, found, own), _by_year(data, gross[0], _plausible(data, movers, start))
    totals = own.sum(axis=2)
    one_way = (totals >= 0).all(axis=0) | (totals <= 0).all(axis=0)
    attraction = np.where(one_way, np.abs(totals), 0)
    return _by_year(data, found, own), _by_year(data, found, attraction)


def _plausible(data: GroupData, movers: Floats, start: Floats) -> Floats:
    """Migrants of unknown residence are often booked to a group in which hardly anyone lives."""
    limit = _MOST_MOBILE * start.sum(axis=(1, 2))[:, None, None] / start.sum() * movers.sum(axis=0)
    for group in np.flatnonzero((movers > limit).any(axis=(1, 2))):
        data.source.note(
            f"{list(data.groups)[group]} has over {_MOST_MOBILE} times the migrants that its size "
            "suggests, and its share of further ones is cut to that"
        )
    return np.minimum(movers, limit)


def constant(values: Floats) -> TimeSchedule:
    return TimeSchedule(np.zeros(1, dtype=np.int64), values[None])


def _flows(data: GroupData, *found: list[Series]) -> list[Floats]:
    """[group, sex, age, year]; all ages as one, unless every series has single ages."""
    every = [series for each in found for series in each]
    if any(np.isnan(series.values).any() for series in every):
        data.source.note("missing counts of the groups' migrants count as 0")
    if not all(series.whole_of_life for series in every):
        return [data.by_sex(each)[:, :, None] for each in found]
    return [np.nan_to_num(data.by_age(each, open_age(every, 130))) for each in found]


def _pooled_counts(data: GroupData, events: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    known = np.isfinite(events + exposure)
    events, exposure = np.where(known, events, 0), np.where(known, exposure, 0)
    if data.projected:
        return events, exposure
    return events.sum(axis=-1, keepdims=True), exposure.sum(axis=-1, keepdims=True)


def _by_year(data: GroupData, found: list[Series], values: Floats) -> TimeSchedule:
    years: Ints = found[0].years
    return TimeSchedule(years if data.projected else years[-1:], np.moveaxis(values, -1, 0))


def _none_or_all(data: GroupData, component: str, *variables: str) -> None:
    """The groups are alike in what none of them has; what only some have is a mistake."""
    for variable in variables:
        lacking = data.lacking(variable)
        if 0 < len(lacking) < len(data.groups):
            raise PopdbError(
                f"In dataset {data.source.name}, the group {lacking[0]} has no {variable}, though "
                f"others do. Import it (0 if there is none), or give {component}={{GROUP:VALUE}}."
            )
    later = not data.projected and any(
        group.has(variable, assumed=True) and not group.has(variable)
        for group in data.groups.values()
        for variable in variables
    )
    hint = "; projected=true would use those from the start on" if later else ""
    data.source.note(f"the groups have no rates of {component}, so they do not differ in it{hint}")
