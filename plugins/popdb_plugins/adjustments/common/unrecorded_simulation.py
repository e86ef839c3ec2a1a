"""A simulation that an adjustment makes only to learn about a model."""

from dataclasses import fields
from typing import Self

from popdb import Parameter, Simulation


class UnrecordedSimulation(Simulation):
    """It records nothing, since its paths are not the run's."""

    @classmethod
    def of(cls, sim: Simulation) -> Self:
        """With the same years, paths and random numbers."""
        return cls(**{field.name: getattr(sim, field.name) for field in fields(sim)})

    def store(self, parameter: Parameter) -> None:
        pass

    def note(self, text: str) -> None:
        pass

    def tally(self, text: str, count: float, out_of: float) -> None:
        pass
