"""The sexes and ages of which a table tells."""

from dataclasses import dataclass

from popdb.arrays import SEXES
from popdb.errors import PopdbError


@dataclass(frozen=True)
class Coverage:
    sexes: tuple[str, ...] = SEXES
    """('female', 'male'), one of those, or ('total',)."""
    first_age: int = 0
    last_age: int | None = None
    """None if it goes on to the end of life."""

    def __and__(self, other: "Coverage") -> "Coverage":
        sexes = other.sexes if self.sexes == SEXES else self.sexes
        if other.sexes not in (SEXES, sexes):
            raise PopdbError(
                f"One of the run's datasets has mortality for {self}, and another for {other}. "
                "Use datasets of the same sex."
            )
        ends = [age for age in (self.last_age, other.last_age) if age is not None]
        return Coverage(sexes, max(self.first_age, other.first_age), min(ends, default=None))

    def __str__(self) -> str:
        ages = f"ages {self.first_age}" + ("+" if self.last_age is None else f"-{self.last_age}")
        if self.sexes == SEXES:
            return ages
        who = "both sexes together" if self.sexes == ("total",) else f"{self.sexes[0]}s"
        return who if (self.first_age, self.last_age) == (0, None) else f"{who} of {ages}"


WHOLE = Coverage()
