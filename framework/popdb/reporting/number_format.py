"""Numbers in the units and with the digits that people read."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class Scale:
    factor: float
    decimals: int
    word: str
    """`million`, `thousand`, `%` or nothing."""
    separator: str = ","
    """Of thousands."""
    step: float = 0
    """If given, values are first rounded to a multiple of it."""

    @classmethod
    def of(cls, unit: str, values: Iterable[float]) -> Self:
        size = max((abs(value) for value in values if math.isfinite(value)), default=0)
        if unit == "fraction":
            return cls(100, 1, "%")
        if unit == "calendar year":
            return cls(1, 0, "", separator="")
        for power, word in ((12, "trillion"), (9, "billion"), (6, "million"), (5, "thousand")):
            if size >= 10**power:
                factor = 10.0 ** -(power - power % 3)
                return cls(factor, max(0, 2 - int(math.log10(size * factor))), word)
        if unit.startswith("years"):
            return cls(1, 1, "")
        if unit == "persons" or size == 0:
            return cls(1, 0, "")
        return cls(1, max(0, 2 - math.floor(math.log10(size))), "")

    def text(self, value: float, signed: bool = False) -> str:
        if self.step:
            value = round(value / self.step) * self.step
        # Adding zero turns a rounded -0.0 into 0.0.
        rounded = round(float(value) * self.factor, self.decimals) + 0.0
        sign = "+" if signed and rounded != 0 else ""
        return f"{rounded:{sign}{self.separator}.{self.decimals}f}"

    def interval(self, median: float, lower: float, upper: float) -> str:
        return f"{self.text(median)} {self.limits(lower, upper)}".strip()

    def limits(self, lower: float, upper: float) -> str:
        """In brackets, or nothing where they are the same."""
        low, high = self.text(lower), self.text(upper)
        if low == high:
            return ""
        dash = " to " if low.startswith("-") else "-"
        return f"({low}{dash}{high})"

    def amount(self, value: float) -> str:
        return self.text(value) + (self.word if self.word in ("", "%") else f" {self.word}")

    def heading(self, title: str) -> str:
        return title + {"": "", "%": ", %"}.get(self.word, f", {self.word}s")

    def axis(self, unit: str) -> str:
        if self.word in ("", "%"):
            return self.word or unit
        return f"{self.word}s" + ("" if unit in ("", "persons") else f" of {unit}")


@dataclass(frozen=True)
class Rounding:
    """Numbers for a sentence, to the nearest `step`, which is a power of ten."""

    step: float

    @classmethod
    def within(cls, error: float) -> Self:
        """The coarsest that is no coarser than `error`."""
        return cls(10.0 ** math.floor(math.log10(error)) if error > 0 else 1)

    @classmethod
    def significant(cls, value: float, digits: int) -> Self:
        return cls.within(abs(value) / 10 ** (digits - 1))

    def value(self, number: float) -> float:
        return round(number / self.step) * self.step

    def text(self, number: float) -> str:
        """`1.4 billion`, `95 million`, `310,000` or `1.6`."""
        rounded, power = self.value(number), round(math.log10(self.step))
        for size, word in ((9, "billion"), (6, "million")):
            if abs(rounded) >= 10**size and size - power <= 3:
                return f"{rounded / 10**size:,.{max(0, size - power)}f} {word}"
        return f"{rounded:,.{max(0, -power)}f}"
