"""The stochastic cohort simulation of Hyndman and Booth (2007, section 4 and the appendix)."""

import numpy as np

from popdb import Floats, Outcome, Projector, Step
from popdb_plugins.projectors.common.cohort_component import project_year


class Poisson(Projector):
    """Random births and deaths: Poisson counts, with a binomial split of the births by sex.

    Their means are those of `cohort`, with half the migrants at each end of the year. A cohort
    so small that a Poisson count could exceed it has binomial deaths with the same mean.
    """

    name = "poisson"

    def project(self, step: Step) -> Outcome:
        def to_deaths(people: Floats, risks: Floats) -> None:
            risks[:] = draw_deaths(people, risks, step.rng)

        def to_births(expected: Floats) -> Floats:
            # The mothers' ages have independent Poisson counts, so their sum is one Poisson count.
            born = step.rng.poisson(expected)
            boys = step.rng.binomial(born, step.sex_ratio / (1 + step.sex_ratio))
            return np.array([born - boys, boys], dtype=float)

        return project_year(step, to_deaths, to_births)


def draw_deaths(people: Floats, dying: Floats, rng: np.random.Generator) -> Floats:
    """Deaths with the mean `people * dying`, and never more than the people."""
    expected = people * dying
    # Cutting a Poisson count off at the cohort's size would lower its mean. Beyond this margin
    # that happens less than once in a hundred million draws.
    small = people < expected + 6 * np.sqrt(expected) + 6
    expected[small] = 0
    deaths = np.minimum(rng.poisson(expected), people)
    # Populations need not be whole numbers; the fraction lives or dies as one person.
    fraction, whole = np.modf(people[small])
    risk = dying[small]
    dead = rng.binomial(whole.astype(np.int64), risk)
    deaths[small] = dead + np.where(rng.random(len(risk)) < risk, fraction, 0)
    return deaths
