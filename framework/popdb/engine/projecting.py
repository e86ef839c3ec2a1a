"""One year of the population: the projector, run over blocks of paths, and checked."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from popdb.arrays import SEXES, Bools, Floats
from popdb.engine.plan import Plan
from popdb.engine.threads import INLINE
from popdb.notes import Notes
from popdb.plugin.boundary import blame, checked, contract_error, plugin_label, shaped
from popdb.plugin.fit import random_stream
from popdb.plugin.kinds import Projector
from popdb.plugin.projection import Outcome, Rates, Step

# Small enough for a block's arrays to stay in the cache, and large enough that threads seldom wait
# for the interpreter. Each block has its own random stream, so changing this changes the results
# of projectors that draw.
_BLOCK = 1000
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Projecting:
    plan: Plan
    projector: Projector
    mothers: slice
    sex_ratio: float
    notes: Notes
    pool: Executor

    def advance(
        self, year: int, population: Floats, rates: Sequence[Rates], migrants: Floats
    ) -> Outcome:
        """`rates` are this year's, then those that the projector looks ahead to.

        Without indicators, nothing needs the events by age, and they are summed to a single one.
        """
        shape = population.shape
        events = shape if self.plan.indicators else (len(SEXES), 1, self.plan.paths)
        births = np.empty((len(SEXES), self.plan.paths))
        whole = Outcome(np.empty(shape), births, np.empty(events), np.empty(events))

        def run_block(first: int) -> tuple[float, float]:
            block = np.s_[..., first : first + _BLOCK]
            now, *ahead = (Rates(r.death_rates[block], r.fertility_rates[block]) for r in rates)
            step = Step(
                death_rates=now.death_rates,
                fertility_rates=now.fertility_rates,
                year=year,
                population=population[block],
                migrants=migrants[block],
                mothers=self.mothers,
                sex_ratio=self.sex_ratio,
                ahead=tuple(ahead),
                rng=random_stream(self.plan.seed, self.plan.dataset.name, "projector", year, first),
            )
            with blame(plugin_label(self.projector)):
                outcome, emptied = _checked(step, self.projector.project(step))
            whole.population[block], whole.births[block] = outcome.population, outcome.births
            for name in ("deaths", "net_migration"):
                by_age = getattr(outcome, name)
                kept = by_age if self.plan.indicators else by_age.sum(axis=1, keepdims=True)
                getattr(whole, name)[block] = kept
            return _emigrants_cut(step, outcome, emptied)

        pool = self.pool if self.plan.paths > _BLOCK else INLINE
        results = pool.map(run_block, range(0, self.plan.paths, _BLOCK))
        cut, leaving = np.sum(list(results), axis=0)
        self.notes.tally(
            f"{plugin_label(self.projector)}: emigration was capped at the people present; "
            "net emigrants cut, over all years and paths",
            cut,
            leaving,
        )
        return whole


def _emigrants_cut(step: Step, outcome: Outcome, emptied: Bools) -> tuple[float, float]:
    # Against a row of zeros, which NumPy does faster than against the number.
    leaving = -np.minimum(step.migrants, np.zeros(step.migrants.shape[-1])).sum()
    # Only where a cohort was emptied; elsewhere a difference is rounding to whole people.
    asked, moved = step.migrants[emptied], outcome.net_migration[emptied]
    cut = (moved - asked)[(outcome.population[emptied] == 0) & (asked < 0)]
    return float(cut.sum()), float(leaving)


def _checked(step: Step, given: object) -> tuple[Outcome, Bools]:
    """The outcome, and the cohorts [sex, age] that have died out on some path."""
    if not isinstance(given, Outcome):
        raise contract_error(f"it should return a popdb.Outcome, not {type(given).__name__}")
    start, shape = step.population, step.population.shape
    about = {
        name: (f"its {name} for {step.year}", values, shape, "[sex, age, path]")
        for name, values in vars(given).items()
    }
    about["births"] = (*about["births"][:2], shape[::2], "[sex, path]")
    outcome = Outcome(**{name: shaped(*each) for name, each in about.items()})
    with np.errstate(invalid="ignore"):
        error = outcome.net_migration - outcome.deaths
        error -= outcome.population
        error[:, 0] += outcome.births
        error[:, 1:] += start[:, :-1]
        error[:, -1] += start[:, -1]
    # A value that is not finite spoils the balance too, so a sound outcome needs no more passes.
    worst, fewest = np.maximum(error.max(), -error.min()), outcome.population.min(axis=-1)
    lowest = min(fewest.min(), outcome.births.min(), outcome.deaths.min())
    if not (lowest >= 0 and worst <= _ROUNDING * (1 + start[..., 0].max())):
        for name, each in about.items():
            checked(*each, signed=name == "net_migration")
        if worst > _ROUNDING * (1 + start.max() + outcome.population.max()):
            sex, age, _ = np.unravel_index(np.abs(error).argmax(), shape)
            raise contract_error(
                f"its population for {step.year} does not balance with births, deaths and net "
                f"migration: {SEXES[sex]}s aged {age} are out by {worst:.3g}"
            )
    return outcome, fewest == 0
