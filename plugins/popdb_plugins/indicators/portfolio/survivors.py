"""The deaths of individual members, drawn exactly without a draw for each member in each year.

Members of one sex and age have the same chance of dying, so their survivors are binomial, and
every order of dying is as likely as any other. One shuffle for each path tells who they were.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from popdb import Floats

_MANY = 100
"""From so many with one amount, a binomial of their own is cheaper than shuffling them."""
_VALUES_AT_ONCE = 1_000_000


class Survivors:
    """Members of one sex and age, from rows of (number, amount). Arrays are [path]."""

    def __init__(self, rows: list[tuple[int, float]], paths: int, rng: np.random.Generator) -> None:
        self._rows, self._rng = rows, rng
        people = sum(number for number, _ in rows)
        self._alive: NDArray[Any] = np.full(paths, people, np.min_scalar_type(people))
        self._payments: list[tuple[Floats, NDArray[Any]]] = []
        """Each year's present value of 1, and how many were alive to get it."""
        self._paid = np.zeros(paths)
        self.expected_amount = np.full(paths, sum(number * amount for number, amount in rows))
        """The yearly amounts of the expected survivors."""

    def pay(self, present_value: Floats) -> None:
        if len(self._rows) == 1:
            self._paid += present_value * self._alive * self._rows[0][1]
        elif present_value.any() and self._alive.any():
            self._payments.append((present_value, self._alive))

    def survive(self, chance: Floats) -> None:
        self.expected_amount = self.expected_amount * chance
        self._alive = self._rng.binomial(self._alive, chance).astype(self._alive.dtype)

    def paid(self) -> Floats:
        """The present value of all that they were paid."""
        if len(self._rows) == 1:
            return self._paid
        numbers, amounts = zip(*self._rows, strict=True)
        each = np.repeat(amounts, numbers)
        paid = np.zeros(len(self._alive))
        size = max(1, _VALUES_AT_ONCE // len(each))
        for first in range(0, len(paid), size):
            block = slice(first, first + size)
            paths = np.arange(len(paid[block]))
            # Column n has the amounts of the n who live longest.
            amount_of = np.zeros((len(paths), len(each) + 1))
            shuffled = self._rng.permuted(np.tile(each, (len(paths), 1)), axis=1)
            np.cumsum(shuffled, axis=1, out=amount_of[:, 1:])
            for present_value, alive in self._payments:
                paid[block] += present_value[block] * amount_of[paths, alive[block]]
        return paid


def group_members(
    rows: list[tuple[int, float]], paths: int, rng: np.random.Generator
) -> list[Survivors]:
    """A group for each large row of one sex and age, and one for all the others."""
    large = [[row] for row in rows if row[0] >= _MANY]
    others = [row for row in rows if row[0] < _MANY]
    return [Survivors(each, paths, rng) for each in (*large, others) if each]
