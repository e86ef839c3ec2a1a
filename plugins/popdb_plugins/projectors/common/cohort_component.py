"""A year of the cohort-component method, with half the migrants at either end."""

from collections.abc import Callable

import numpy as np

from popdb import Floats, Outcome, Step
from popdb.demography import cohorts, survivorship


def project_year(
    step: Step, to_deaths: Callable[[Floats, Floats], None], to_births: Callable[[Floats], Floats]
) -> Outcome:
    """`to_deaths(people, risks)` turns the risks into deaths, in place. `to_births(expected)` gives
    the births [sex, path], for the rates times the mean of the women at the year's two ends."""
    people = cohorts(step.population)
    half, migrants = step.migrants / 2, np.array(step.migrants)
    # These are probabilities of death until `to_deaths` makes counts of them.
    deaths = survivorship(step.death_rates)
    np.subtract(1, deaths, out=deaths)

    def add_half_the_migrants(ages: slice) -> None:
        present = people[:, ages]
        present += half[:, ages]
        # Those who are not there cannot leave.
        negative = present.min(axis=-1) < 0
        if negative.any():
            lacking = np.minimum(present[negative], 0)
            present[negative] -= lacking
            migrants[:, ages][negative] -= lacking

    def migrate_and_survive(ages: slice) -> None:
        add_half_the_migrants(ages)
        to_deaths(people[:, ages], deaths[:, ages])
        people[:, ages] -= deaths[:, ages]
        add_half_the_migrants(ages)

    # Mothers are at least a year old, so the newborn can wait until the women are known.
    migrate_and_survive(slice(1, None))
    women = step.population[0, step.mothers] + people[0, step.mothers]
    women *= step.fertility_rates
    births = to_births(women.sum(axis=0) / 2)
    people[:, 0] = births
    migrate_and_survive(slice(0, 1))
    return Outcome(people, births, deaths, migrants)
