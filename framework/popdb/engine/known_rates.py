"""Rates that are observed for later years than the population.

Those years take the observed rates on every path, and the model goes on from the last of them.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from itertools import chain, islice

import numpy as np

from popdb.arrays import Floats, Ints
from popdb.data.completion.open_group import OPEN_AGE
from popdb.data.dataset import Dataset
from popdb.data.series import of_usual_mothers
from popdb.demography import fold, fold_rates, net_migrants, to_cohorts
from popdb.notes import Notes, spans
from popdb.plugin.fit import Fit, Simulation
from popdb.plugin.inputs import Inputs
from popdb.plugin.kinds.models import COMPONENTS

_VARIABLES = {
    "mortality": ("death_rate",),
    "fertility": ("fertility_rate",),
    "migration": ("net_migration", "immigrants"),
}
_NAMES = {"mortality": "death rates", "fertility": "fertility rates", "migration": "migrants"}


def last_observed_year(dataset: Dataset, start: int) -> int | None:
    """The last year of any rates, if that is from the start on.

    A series that reaches the present year is somebody's projection, and does not count.
    """
    years = [_last_year(dataset, component) for component in COMPONENTS]
    return max((year for year in years if start <= year < date.today().year), default=None)


def _last_year(dataset: Dataset, component: str) -> int:
    found = [dataset.series.get(variable) for variable in _VARIABLES[component]]
    return max((int(series.years[-1]) for series in found if series), default=0)


def inputs_for(component: str, inputs: Inputs) -> Inputs:
    """The inputs of a component's model: the run's, or those of the year after its last rates."""
    last = _last_year(inputs.uncut(), component)
    if inputs.observed_until is None or not inputs.start <= last <= inputs.observed_until:
        return inputs
    later = inputs.starting_in(last + 1)
    usable = int(_observed(later, component)[0].max(initial=0))
    if usable < inputs.start:
        return inputs
    return later if usable == last else inputs.starting_in(usable + 1)


def observed_first(fit: Fit, component: str, inputs: Inputs, start: int, notes: Notes) -> Fit:
    """A fit from the run's `start`, for one that was made from the model's own `inputs`."""
    known, observed_ages, values = _observed(inputs, component)
    years = np.arange(start, inputs.start)
    used = (
        f"{component}: the observed {_NAMES[component]} of {spans(known[known >= start])} are used"
    )
    if (absent := np.setdiff1d(years, known)).size:
        used += f", with {spans(absent)} interpolated"
    notes.add(
        f"{used}, and the model goes on from {inputs.start}. With --start {start}, it would "
        "forecast those years too"
    )
    values = np.apply_along_axis(lambda cell: np.interp(years, known, cell), -1, values)
    ages = fit.ages
    if component == "mortality":
        values = fold_rates(values, int(ages[-1]))
    elif component == "fertility":
        ages = np.arange(min(ages[0], observed_ages[0]), max(ages[-1], observed_ages[-1]) + 1)
        values = _at_ages(values, observed_ages, ages)
    elif values.ndim == 4 and _is_gross(fit, inputs):
        values = np.stack([fold(flow, int(ages[-1])) for flow in values])
    else:
        values = fold(net_migrants(values), int(ages[-1]))

    def simulate(sim: Simulation) -> Iterator[Floats]:
        own_years = range(fit.last_year + 1, max(sim.years.stop, inputs.end + 1))
        own = replace(sim, years=own_years, start=inputs.start, end=inputs.end)
        forecast = islice(fit.simulate(own), inputs.start - own_years.start, None)
        observed = (values[..., at : at + 1] for at in range(len(years)))
        for each in chain(observed, (_at_ages(each, fit.ages, ages) for each in forecast)):
            yield np.broadcast_to(each, (*each.shape[:-1], sim.paths))

    return Fit(start - 1, ages, simulate, fit.parameters)


def _observed(inputs: Inputs, component: str) -> tuple[Ints, Ints, Floats]:
    """The years whose rates are whole, their ages, and the rates [..., year]."""
    dataset = inputs.before_start()
    found = [dataset.series[name] for name in _VARIABLES[component] if name in dataset.series]
    if not found or not all(series.by_age for series in found):
        return np.arange(0), np.arange(0), np.empty(0)
    series = max(found, key=lambda each: each.years[-1])
    years, ages = series.years, series.ages.astype(np.int64)
    if component == "mortality":
        values = dataset.life_table_rates(years, max(inputs.max_age, OPEN_AGE))
    elif component == "fertility":
        rare = ~of_usual_mothers(ages)
        values = np.where(rare[:, None], np.nan_to_num(series.values[0]), series.values[0])
        fertile = (ages >= 10) & (ages < 65)
        ages, values = ages[fertile], values[fertile]
    elif series.variable == "net_migration":
        values = dataset.counts("net_migration", years, int(ages[-1]))
    else:
        top = dataset.open_age("immigrants", "emigrants") or OPEN_AGE
        flows = [dataset.counts(name, years, top) for name in ("immigrants", "emigrants")]
        values = np.stack([to_cohorts(flow) for flow in flows])
    whole = np.isfinite(values).reshape(-1, len(years)).all(axis=0)
    return years[whole], ages, values[..., whole]


def _at_ages(rates: Floats, own: Ints, ages: Ints) -> Floats:
    """Fertility rates [age, ...] with zeros at the further ages."""
    if len(own) == len(ages):
        return rates
    return np.pad(rates, [(own[0] - ages[0], ages[-1] - own[-1]), (0, 0)])


def _is_gross(fit: Fit, inputs: Inputs) -> bool:
    """Whether a migration model gives immigrants and emigrants. Only its paths can tell."""
    people = np.ones((2, inputs.max_age + 1, 1))
    years = range(fit.last_year + 1, inputs.end + 1)
    trial = Simulation(years, 1, inputs.start, inputs.end, (), Notes(), lambda: people)
    return next(iter(fit.simulate(trial))).ndim == 4
