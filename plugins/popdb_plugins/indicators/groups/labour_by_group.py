"""The labour force by group, which adds up to the run's at every sex and age."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from popdb import Floats, Output, PopdbError, RunView, Year
from popdb_plugins.indicators.common.age_profiles import Profile
from popdb_plugins.indicators.common.count_outputs import ByAge, counts
from popdb_plugins.indicators.groups.group_data import GroupData
from popdb_plugins.indicators.groups.split import apportion
from popdb_plugins.indicators.labour_force import LabourForce, Participation, overall_rate


def labour_by_group(
    indicator: LabourForce, data: GroupData, run: RunView, by_age: ByAge
) -> Callable[[Year, Floats], Iterator[Output]]:
    """Measures a year and its groups' populations, with the run's own rates as the total."""
    whole, own = indicator.participation(run), _own_rates(indicator.profile, data, run)
    suffix = f"_{indicator.label}" if indicator.label else ""

    def measure(year: Year, people: Floats) -> Iterator[Output]:
        total, weights = whole.workers(year.year, year.population), people
        if own:
            pairs = zip(own, people, strict=True)
            weights = np.stack([rates.workers(year.year, group) for rates, group in pairs])
            # Where no group's own rates have anyone at work, they share by their size.
            weights += 1e-12 * people
        workers = apportion(total, weights)
        _cap_at_population(workers, people, run)
        rate = overall_rate(workers, people, whole.youngest, run)
        for output in (*counts("labour_force", workers, "Labour force", by_age), rate):
            yield replace(output, variable=output.variable + suffix)

    return measure


def _own_rates(variable: str, data: GroupData, run: RunView) -> list[Participation]:
    lacking = data.lacking(variable)
    if len(lacking) == len(data.groups):
        run.history.note(f"the groups have no {variable}, so at each age they have the run's")
        return []
    if lacking:
        raise PopdbError(
            f"In dataset {data.source.name}, the group {lacking[0]} has no {variable}, though "
            "others do. Import it for every group, or for none."
        )
    own = []
    for group, series in zip(data.groups.values(), data.read(variable)[0], strict=True):
        profile = Profile.of(group, series).as_fraction(group)
        if not data.projected:
            mean = profile.values.mean(axis=0, keepdims=True)
            profile = replace(profile, years=profile.years[-1:], values=mean)
        own.append(Participation.of(profile, run))
    return own


def _cap_at_population(workers: Floats, people: Floats, run: RunView) -> None:
    """In place: a rate scaled above 1 is cut to 1, and the other groups' inactive make it up."""
    over = workers > people * (1 + 1e-9) + 1e-9
    run.tally("groups' participation rates above 1 were cut to 1", over.sum(), over.size)
    cells = over.any(axis=0)
    inactive = people[:, cells] - workers[:, cells]
    workers[:, cells] = people[:, cells] - apportion(inactive.sum(axis=0), np.maximum(inactive, 0))
