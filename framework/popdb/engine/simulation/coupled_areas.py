"""A coupling in a run: it is shown the areas' projected year, and changes their migration."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np

from popdb.arrays import SEXES, Floats, read_only
from popdb.engine.simulation.area import Area, OpenYear
from popdb.notes import Notes
from popdb.plugin.boundary import blame, checked, contract_error, plugin_label
from popdb.plugin.fit import random_stream
from popdb.plugin.kinds.coupling import Coupling, JointStep
from popdb.plugin.kinds.projector import Outcome

# Each block has its own random stream, so changing this changes the results of couplings that draw.
BLOCK = 50
_ROUNDING = 1e-9


class CoupledAreas:
    """The change is made at the end of the year, after the projector has capped emigration. So it
    stands exactly, whatever the projector."""

    def __init__(self, coupling: Coupling, areas: Sequence[Area], pool: Executor) -> None:
        self._coupling, self._areas, self._pool = coupling, areas, pool
        self._label, self._setup = plugin_label(coupling), areas[0].setup
        self._changed, self._moved = np.zeros((2, len(areas)))

    def move(self, year: int) -> None:
        years = [area.open_year for area in self._areas]
        outcomes = [each.outcome for each in years if each.outcome]
        before = [each.net_migration.sum(axis=1) for each in outcomes]
        blocks = range(0, self._setup.paths, BLOCK)
        for changed, moved in self._pool.map(partial(self._move_block, year, outcomes), blocks):
            self._changed += changed
            self._moved += moved
        for each, outcome, net in zip(years, outcomes, before, strict=True):
            _record_adjustment(each, net, outcome.net_migration.sum(axis=1) - net)

    def notes(self, names: Sequence[str]) -> list[str]:
        """How much it changed in these areas."""
        chosen, notes = [area.setup.name in names for area in self._areas], Notes()
        changed, moved = self._changed[chosen].sum(), self._moved[chosen].sum()
        text = f"{self._label}: net migrants changed, over all years, sexes, ages and paths"
        notes.tally(text, changed, moved)
        return notes.messages()

    def _move_block(self, year: int, outcomes: list[Outcome], first: int) -> tuple[Floats, Floats]:
        """Changes the outcomes in place. Gives each area's migrants that changed, and all."""
        block = np.s_[..., first : first + BLOCK]
        people = np.stack([each.population[block] for each in outcomes])
        own = np.stack([each.net_migration[block] for each in outcomes])
        names = tuple(area.setup.name for area in self._areas)
        rng = random_stream(self._setup.seed, "coupling", year, first)
        step = JointStep(year, names, read_only(people), read_only(own), rng)
        with blame(self._label):
            what, axes = f"its net migration for {year}", "[area, sex, age, path]"
            net = checked(what, self._coupling.couple(step), own.shape, axes, signed=True)
            change = net - own
            after = people + change
            for at in np.flatnonzero(after.min(axis=(1, 2, 3)) < 0).tolist():
                _check_lowest(step, net, at)
                _cancel_deaths(after[at], outcomes[at].deaths[block])
        for at, outcome in enumerate(outcomes):
            outcome.population[block], outcome.net_migration[block] = after[at], net[at]
        return _sizes(change, out=change), _sizes(own, out=change)


def _sizes(values: Floats, out: Floats) -> Floats:
    return np.abs(values, out=out).sum(axis=(1, 2, 3))


def _check_lowest(step: JointStep, net: Floats, at: int) -> None:
    below = step.lowest[at] - net[at]
    if below.max() > _ROUNDING * (1 + np.abs(step.lowest[at]).max()):
        sex, age, _ = np.unravel_index(below.argmax(), below.shape)
        raise contract_error(
            f"in {step.year} it takes {below.max():.3g} more {SEXES[sex]}s aged {age} from "
            f"{step.areas[at]} than are there; keep to step.lowest"
        )


def _cancel_deaths(people: Floats, deaths: Floats) -> None:
    """Where immigrants who died within the year turn out not to have come. Both change in place."""
    lacking = np.minimum(people, 0)
    people -= lacking
    deaths += lacking if deaths.shape == lacking.shape else lacking.sum(axis=1, keepdims=True)
    np.maximum(deaths, 0, out=deaths)


def _record_adjustment(year: OpenYear, net: Floats, adjustment: Floats) -> None:
    """Gross flows share the change to the `net` [sex, path] in proportion to their sizes."""
    year.adjustment = adjustment
    if year.immigrants is not None:
        gross = year.immigrants + np.maximum(year.immigrants - net, 0)
        share = year.immigrants / np.where(gross > 0, gross, np.inf)
        year.immigrants = np.maximum(year.immigrants + share * adjustment, 0)
