"""Which cells of the table have weight, and the cohort that each belongs to."""

from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn, Self

import numpy as np
from numpy.typing import NDArray

from popdb import Floats, Ints, PopdbError, spans
from popdb_plugins.gapc.predictor import Predictor

_FEWEST_COHORTS = 10
"""For the time series of the cohort effects."""


@dataclass(frozen=True, eq=False)
class Cells:
    ages: Ints
    years: Ints
    cohorts: Ints
    """The birth years that are fitted, as the year less the age. They have no holes."""
    cohort_precision: Floats | float = 0.0
    """[cohort, cohort], where the cells hold so few deaths that gamma needs a prior."""

    @classmethod
    def of(cls, ages: Ints, years: Ints, exposure: Floats, clip: int, predictor: Predictor) -> Self:
        """Without the first and last `clip` of the cohorts that have exposure [sex, age, year]."""
        born, at_risk = years - ages[:, None], exposure > 0
        seen = np.intersect1d(*(born[each] for each in at_risk))
        cohorts = np.arange(seen[0] + clip, seen[-1] + 1 - clip) if seen.size else seen
        cells = cls(ages, years, cohorts)

        def refuse(cause: str, advice: str) -> NoReturn:
            lower = "lower clip=, " if clip else ""
            raise PopdbError(
                f"With ages {spans(ages)}, years {spans(years)} and clip={clip}, {cause}. "
                f"{advice}, {lower}or use a model without cohorts, such as lee-carter."
            )

        if len(cohorts) < _FEWEST_COHORTS:
            cause = f"{len(cohorts)} cohorts are left, and their forecast needs {_FEWEST_COHORTS}"
            refuse(cause, "Widen ages= or years=")
        if (unseen := np.setdiff1d(cohorts, seen)).size:
            cause = f"the cohorts born in {spans(unseen)} are never observed"
            refuse(cause, "Widen ages=, fit years without a long gap")
        used = at_risk & cells.weights
        needed = len(predictor.period) + 1
        if (thin := (used.sum(axis=1) < needed).any(axis=0)).any():
            cause = f"under {needed} ages are left to fit in {spans(years[thin])}"
            refuse(cause, "Widen ages=")
        needed = predictor.static_age + predictor.bilinear + 1
        if needed > 1 and (thin := (used.sum(axis=2) < needed).any(axis=0)).any():
            cause = f"under {needed} years are left to fit at ages {spans(ages[thin])}"
            refuse(cause, "Widen years=, leave those ages out of ages=")
        return cells

    @cached_property
    def born(self) -> Ints:
        """[age, year]"""
        return self.years - self.ages[:, None]

    @cached_property
    def weights(self) -> NDArray[np.bool_]:
        """[age, year]"""
        return np.isin(self.born, self.cohorts)

    @cached_property
    def position(self) -> Ints:
        """[age, year]: each cell's place in `cohorts`, or the one after the last."""
        return np.where(self.weights, self.born - self.cohorts[0], len(self.cohorts))
