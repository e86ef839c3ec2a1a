"""The regions' people on every path, carried through a year and scaled to the nation."""

from concurrent.futures import Executor
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from popdb.arrays import SEXES, Floats, read_only
from popdb.engine.simulation.rates import AreaRates
from popdb.engine.simulation.regions.array_sizes import regional_blocks, regional_precision
from popdb.engine.simulation.regions.held_regions import HeldRegions
from popdb.engine.simulation.run_setup import Setup
from popdb.notes import Notes
from popdb.plugin.boundary import blame, contract_error
from popdb.plugin.kinds.projector import Outcome
from popdb.plugin.kinds.regional import (
    RegionalFit,
    RegionalFunction,
    RegionalOutcome,
    RegionalStep,
)


class Events(NamedTuple):
    """[region, sex, path]"""

    births: Floats
    deaths: Floats
    net_migration: Floats


class RegionalPopulation:
    def __init__(
        self,
        setup: Setup,
        start: Floats,
        fit: RegionalFit,
        held: HeldRegions,
        label: str,
        notes: Notes,
        pool: Executor,
    ) -> None:
        self._held, self._label, self._notes, self._pool = held, label, notes, pool
        self.people = np.empty(
            (*start.shape, setup.paths), regional_precision(start.size, setup.paths)
        )
        """[region, sex, age, path] on 1 January of the year that is to be projected next."""
        self.people[:] = start[..., None]
        self._sizes = np.repeat(start.sum(axis=2)[..., None], setup.paths, axis=-1)
        edges = np.linspace(0, setup.paths, regional_blocks(start.size, setup.paths) + 1, dtype=int)
        self._blocks: list[tuple[slice, RegionalFunction]] = []
        with blame(label):
            for first, end in pairwise(edges.tolist()):
                function = fit.prepare(end - first, setup.stream("regional", first))
                if not callable(function):
                    raise contract_error("prepare should return a function of one year")
                self._blocks.append((slice(first, end), function))

    def advance(self, year: int, rates: AreaRates, mothers: slice, national: Outcome) -> Events:
        events = Events(*np.empty((3, *self._sizes.shape)))
        project = partial(self._project_block, year, rates, mothers, national, events)
        list(self._pool.map(project, self._blocks))
        return events

    def _project_block(
        self,
        year: int,
        rates: AreaRates,
        mothers: slice,
        national: Outcome,
        events: Events,
        paths_and_function: tuple[slice, RegionalFunction],
    ) -> None:
        paths, function = paths_and_function
        people, before = self.people[..., paths], self._sizes[..., paths]
        step = RegionalStep(
            death_rates=rates.models["mortality"].values[..., paths],
            fertility_rates=rates.models["fertility"].values[..., paths],
            year=year,
            population=read_only(people),
            national=read_only(national.population[..., paths]),
            national_births=read_only(national.births[..., paths]),
            mothers=mothers,
            _notes=self._notes,
            _label=self._label,
        )
        with blame(self._label):
            outcome = _checked(function(step), step)
            births, deaths = events.births[..., paths], events.deaths[..., paths]
            _scale(outcome.births, step.national_births, before, births, step)
            _scale(outcome.deaths, national.deaths[..., paths].sum(axis=1), before, deaths, step)
            _scale(outcome.population, step.national, before[:, :, None], people, step)
        without_moves = before + births - deaths
        self._held.apply(year, people, without_moves.sum(axis=1), step.tally)
        before[:] = np.ones(people.shape[2], people.dtype) @ people
        events.net_migration[..., paths] = before - without_moves


def _checked(outcome: object, step: RegionalStep) -> RegionalOutcome:
    if not isinstance(outcome, RegionalOutcome):
        raise contract_error(
            f"a year should give a popdb.RegionalOutcome, not {type(outcome).__name__}"
        )
    regions, _, _, paths = shape = step.population.shape
    by_sex = ((regions, len(SEXES), paths), "[region, sex, path]")
    expected = {
        "population": (shape, "[region, sex, age, path]"),
        "births": by_sex,
        "deaths": by_sex,
    }
    for name, (wanted, axes) in expected.items():
        values, what = getattr(outcome, name), f"its {name} for {step.year}"
        if not isinstance(values, np.ndarray) or values.shape != wanted:
            raise contract_error(
                f"{what} should be a NumPy array of shape {wanted}, which is {axes}, not "
                f"{getattr(values, 'shape', type(values).__name__)}"
            )
        if not (lowest := values.min()) >= 0:
            raise contract_error(f"{what} has {'negative' if lowest < 0 else 'NaN'} values")
    return outcome


def _scale(values: Floats, whole: Floats, sizes: Floats, out: Floats, step: RegionalStep) -> None:
    """Write to `out` the regions' `values`, scaled to add up to the `whole`."""
    sums = values.sum(axis=0).astype(float)
    if not np.isfinite(sums).all():
        raise contract_error(f"it gave infinite values for {step.year}")
    # Dividing by less could overflow in single precision.
    nobody = sums < 1e-25
    np.multiply(values, (whole / np.where(nobody, np.inf, sums)).astype(out.dtype), out=out)
    unplaced = nobody & (whole > 0)
    if unplaced.any():
        shares = (sizes + 1e-9) / (sizes + 1e-9).sum(axis=0)
        out[:, unplaced] = np.broadcast_to(shares, out.shape)[:, unplaced] * whole[unplaced]
    text = "the nation had people or events where no region did, which were shared by size; cells"
    step.tally(text, (unplaced & (whole >= 0.5)).sum(), unplaced.size)
