"""Projectors: what they are given for a year, and what they return."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from popdb.arrays import Floats
from popdb.plugin.base import Plugin
from popdb.plugin.options import option


@dataclass(frozen=True, eq=False)
class Rates:
    """One year's rates."""

    death_rates: Floats
    """[sex, age, path] at the run's ages."""
    fertility_rates: Floats
    """[age, path] at the ages `Step.mothers`."""


@dataclass(frozen=True, eq=False)
class Step(Rates):
    """One year, for one block of paths. The arrays are read-only."""

    year: int
    population: Floats
    """[sex, age, path] on 1 January."""
    migrants: Floats
    """Net migrants [sex, age, path], by age at the end of the year, before any cap."""
    mothers: slice
    sex_ratio: float
    """Boys born per girl."""
    ahead: tuple[Rates, ...]
    """The rates of the next `Projector.lookahead` years."""
    rng: np.random.Generator


@dataclass(frozen=True, eq=False)
class Outcome:
    """What took place. Deaths and migrants are by age at the end of the year, and each cohort
    must balance: cohorts(step.population, births) - deaths + net_migration = population."""

    population: Floats
    """[sex, age, path] on 1 January of the next year."""
    births: Floats
    """[sex, path]"""
    deaths: Floats
    """[sex, age, path]"""
    net_migration: Floats
    """[sex, age, path]: the step's migrants, less any emigrants who were not there to leave."""


class Projector(Plugin):
    """Carries the population through one year."""

    kind: ClassVar[str] = "projector"
    lookahead: ClassVar[int] = 0
    """How many later years' rates `Step.ahead` should hold."""

    sex_ratio: float | None = option(
        None, "Boys born per girl; by default from the data, else 1.05.", ge=0.5, le=2
    )

    @abstractmethod
    def project(self, step: Step) -> Outcome:
        """Called for one block of paths at a time, from several threads at once."""
