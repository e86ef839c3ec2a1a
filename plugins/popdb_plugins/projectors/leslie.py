"""The Leslie matrix of Härdle and Myšičková (2009), section 5.1."""

from typing import ClassVar

import numpy as np

from popdb import Outcome, Projector, Step, option
from popdb.demography import cohorts, split_births
from popdb_plugins.common.estimation.link_functions import to_probabilities


class Leslie(Projector):
    """A Leslie matrix, with births, deaths and migration all at the end of the year.

    P(x, t) = (1 - q(x, t)) (1 - q(x + 1, t + 1) / 2) / (1 - q(x, t) / 2), with q = 2m / (2 + m).
    Births are the fertility rates times the women of 1 January. Survivors of the open group stay
    in it, and emigration is capped at the survivors.
    """

    name = "leslie"
    lookahead: ClassVar[int] = 1
    examples = ("leslie", "leslie:infant_deaths=true")

    infant_deaths: bool = option(False, "Let q(0) / 2 of the newborn die in their year of birth.")

    def project(self, step: Step) -> Outcome:
        q, q_next = to_probabilities(step.death_rates), to_probabilities(step.ahead[0].death_rates)
        survivors = step.population * (1 - q) / (1 - q / 2)
        end = cohorts(survivors) * (1 - q_next / 2)

        women = step.population[0, step.mothers]
        births = split_births((step.fertility_rates * women).sum(axis=0), step.sex_ratio)
        end[:, 0] = births * (1 - q[:, 0] / 2) if self.infant_deaths else births

        # Rounding could leave a trace below zero where nobody dies.
        deaths = np.maximum(cohorts(step.population, births) - end, 0)
        migrants = np.maximum(step.migrants, -end)
        return Outcome(end + migrants, births, deaths, migrants)
