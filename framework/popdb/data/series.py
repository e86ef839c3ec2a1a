"""One observed variable on labelled axes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from popdb.arrays import SEXES, Bools, Floats, Ints
from popdb.notes import spans

USUAL_MOTHERS = (18, 42)
"""The ages that a year of fertility must have. At others, a missing rate is taken for no births."""


@dataclass(frozen=True, eq=False)
class Series:
    """Values [sex, age, year], NaN where nothing was observed. The arrays are read-only.

    Paths from another tool have one more axis, in front: [path, sex, age, year].
    """

    variable: str
    values: Floats
    sexes: tuple[str, ...]
    """('female', 'male'), one of those, or ('total',)."""
    ages: Floats
    """The first age of each group; a single NaN if the series is of all ages together."""
    age_ends: Floats
    """The last age of each group, infinite for an open one."""
    years: Ints
    """Ascending. Only years with at least one value."""
    derived: Bools
    """Shaped like the values: true where popdb worked a value out."""

    def __post_init__(self) -> None:
        for array in (self.values, self.ages, self.age_ends, self.years, self.derived):
            array.flags.writeable = False

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        # Through the constructor, so that a worker's copy is read-only too.
        return type(self), tuple(getattr(self, name) for name in self.__dataclass_fields__)

    @property
    def by_age(self) -> bool:
        return not np.isnan(self.ages[0])

    @property
    def whole_of_life(self) -> bool:
        """Whether it has both sexes, and single ages from 0 up to an open group."""
        single = np.array_equal(self.ages, np.arange(len(self.ages)))
        return self.sexes == SEXES and single and bool(np.isinf(self.age_ends[-1]))

    def select(self, keep: ArrayLike) -> Self:
        """The years for which `keep` is true."""
        keep = np.asarray(keep)
        return replace(
            self,
            values=self.values[..., keep],
            years=self.years[keep],
            derived=self.derived[..., keep],
        )

    def at(self, years: Ints) -> Floats:
        """The values [sex, age, year] of the given years, NaN for those that the series lacks."""
        result = np.full((*self.values.shape[:-1], len(years)), np.nan)
        present = np.isin(years, self.years)
        result[..., present] = self.values[..., np.searchsorted(self.years, years[present])]
        return result

    def describe_ages(self) -> str:
        return describe_ages(self.ages, self.age_ends)

    def describe_years(self) -> str:
        return spans(self.years)


def derived_series(variable: str, values: Floats, years: Ints) -> Series:
    """Of values [sex, age, year] that popdb worked out, by single age from 0 to an open group."""
    ages = np.arange(values.shape[1], dtype=float)
    ends = np.append(ages[:-1], np.inf)
    return Series(variable, values, SEXES, ages, ends, years, np.ones(values.shape, dtype=bool))


def of_usual_mothers(ages: Floats | Ints) -> Bools:
    return (ages >= USUAL_MOTHERS[0]) & (ages <= USUAL_MOTHERS[1])


def describe_ages(ages: Floats, age_ends: Floats) -> str:
    if np.isnan(ages).all():
        return "all together"
    if np.isinf(age_ends[-1]):
        covered = f"{ages[0]:.0f}-{ages[-1]:.0f}+"
    else:
        covered = f"{ages[0]:.0f}-{age_ends[-1]:.0f}"
    grouped = (np.isfinite(age_ends) & (age_ends > ages)).any()
    return f"{covered} in {len(ages)} groups" if grouped else covered


def age_label(age: float, age_end: float) -> str:
    if np.isnan(age):
        return "all ages"
    if np.isinf(age_end):
        return f"age {age:.0f}+"
    return f"age {age:.0f}" if age == age_end else f"ages {age:.0f}-{age_end:.0f}"
