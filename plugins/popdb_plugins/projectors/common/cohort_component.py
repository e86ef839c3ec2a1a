"""A year in which half the migrants move at its start, and half at its end."""

from collections.abc import Callable

import numpy as np

from popdb import Floats, Outcome, Step
from popdb.demography import cohorts, survivorship


def in_halves(
    step: Step, die: Callable[[Floats, Floats], None], bear: Callable[[Floats], Floats]
) -> Outcome:
    """`die(people, risks)` turns the risks into deaths, in place. `bear(expected)` gives the births
    [sex, path], for the rates times the mean of the women at the start and the end of the year."""
    people, half, moved = cohorts(step.population), step.migrants / 2, np.array(step.migrants)
    deaths = survivorship(step.death_rates)
    np.subtract(1, deaths, out=deaths)

    def move(ages: slice) -> None:
        present = people[:, ages]
        present += half[:, ages]
        # Those who are not there cannot leave.
        if (short := present.min(axis=-1) < 0).any():
            lacking = np.minimum(present[short], 0)
            present[short] -= lacking
            moved[:, ages][short] -= lacking

    def live(ages: slice) -> None:
        move(ages)
        die(people[:, ages], deaths[:, ages])
        people[:, ages] -= deaths[:, ages]
        move(ages)

    # Mothers are at least a year old, so the newborn can wait until the women are known.
    live(np.s_[1:])
    women = step.population[0, step.mothers] + people[0, step.mothers]
    women *= step.fertility_rates
    people[:, 0] = births = bear(women.sum(axis=0) / 2)
    live(np.s_[:1])
    return Outcome(people, births, deaths, moved)
