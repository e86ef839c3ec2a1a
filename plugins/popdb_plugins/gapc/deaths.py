"""One sex's deaths, and their likelihood as a function of the predictor."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Self, TypeAlias

import numpy as np

from popdb import SEXES, Floats, Ints, spans
from popdb_plugins.common.estimation.link_functions import logistic
from popdb_plugins.gapc.cells import Cells
from popdb_plugins.gapc.predictor import Predictor
from popdb_plugins.mortality.common.likelihood import initial_exposure

Link: TypeAlias = Literal["log", "logit"]

_REACH = (-40.0, 5.0)
"""Of the predictor. The rates at its ends are nothing and certain death, and do not overflow."""


def to_rates(predictor: Floats, link: Link) -> Floats:
    """Central death rates. With the logit of q, m = q / (1 - q / 2), as in the life table."""
    odds = np.exp(np.clip(predictor, *_REACH))
    return odds if link == "log" else odds / (1 + odds / 2)


@dataclass(frozen=True, eq=False)
class Deaths:
    """Poisson on the central exposure with the log link, binomial on the initial with the logit.

    Arrays are [year, age], and 0 in the cells without weight.
    """

    counts: Floats
    exposure: Floats
    link: Link

    @classmethod
    def by_sex(
        cls,
        deaths: Floats,
        exposure: Floats,
        cells: Cells,
        predictor: Predictor,
        link: Link,
        note: Callable[[str], None],
    ) -> list[Self]:
        """From [sex, age, year]."""
        result = []
        for sex, counts, at_risk in zip(SEXES, deaths, exposure, strict=True):
            counts, at_risk = (np.where(cells.weights, each, 0) for each in (counts, at_risk))
            for what, labels, empty in _without_deaths(counts, cells, predictor):
                for label in empty:
                    shares = np.where(labels == label, at_risk, 0)
                    counts = counts + shares / shares.sum() / 2
                if empty.size:
                    note(f"the {what} {spans(empty)} lack {sex} deaths, and each gets half a one")
            trials = at_risk if link == "log" else initial_exposure(counts, at_risk)
            result.append(cls(counts.T.copy(), trials.T.copy(), link))
        return result

    def crude_predictor(self) -> Floats:
        """Near the observed rates, and finite. A start for the fit."""
        overall = self.counts.sum() / self.exposure.sum()
        return np.log((self.counts + 0.5) / (self.exposure + 0.5 / overall))

    def log_likelihood(self, predictor: Floats) -> float:
        """But for a constant."""
        with np.errstate(over="ignore", invalid="ignore"):
            risk = np.exp(predictor) if self.link == "log" else np.logaddexp(0, predictor)
            return float((self.counts * predictor - self.exposure * risk).sum())

    def derivatives(self, predictor: Floats) -> tuple[Floats, Floats]:
        """Each cell's score and information."""
        if self.link == "log":
            expected = self.exposure * np.exp(np.clip(predictor, *_REACH))
            return self.counts - expected, expected
        q = logistic(predictor)
        return self.counts - self.exposure * q, self.exposure * q * (1 - q)


def _without_deaths(
    deaths: Floats, cells: Cells, predictor: Predictor
) -> list[tuple[str, Ints, Ints]]:
    """The cohorts, years and ages whose estimates would be infinite: for each kind its name, the
    labels of the cells [age, year], and those that are empty."""
    dying = deaths > 0
    by_cohort = np.bincount(cells.position[dying], minlength=len(cells.cohorts))
    return [
        ("cohorts", cells.born, cells.cohorts[(by_cohort == 0) & ~np.any(cells.cohort_precision)]),
        ("years", cells.years, cells.years[dying.sum(axis=0) < len(predictor.period)]),
        ("ages", cells.ages[:, None], cells.ages[~dying.any(axis=1) & predictor.static_age]),
    ]
