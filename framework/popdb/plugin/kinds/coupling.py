"""Couplings: what ties the areas of a set together."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from popdb.arrays import Floats, read_only
from popdb.plugin.base import Plugin


@dataclass(frozen=True, eq=False)
class JointStep:
    """One year of all the areas, each projected on its own, for one block of paths.

    The arrays are read-only, and [area, sex, age, path] by age at the end of the year.
    """

    year: int
    areas: tuple[str, ...]
    """The names of their datasets, sorted."""
    population: Floats
    """At the end of the year, with each area's own migration."""
    net_migration: Floats
    """As it took place: the projector has capped emigration at the people present."""
    rng: np.random.Generator

    @cached_property
    def lowest(self) -> Floats:
        """The least net migration that is possible: everyone leaves, or else nobody comes."""
        return read_only(np.minimum(self.net_migration - self.population, 0))


class Coupling(Plugin):
    """Moves people between the areas of a set, or in and out of it, at the end of each year."""

    kind: ClassVar[str] = "coupling"

    @abstractmethod
    def couple(self, step: JointStep) -> Floats:
        """The year's net migration [area, sex, age, path], nowhere below `step.lowest`.

        Called for one block of paths at a time, from several threads at once.
        """
