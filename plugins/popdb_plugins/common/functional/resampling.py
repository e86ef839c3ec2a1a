"""The bootstrap of past errors, in which each path takes a whole year's, at all ages."""

import numpy as np

from popdb import Floats

_BLOCK_CELLS = 40_000
"""So many drawn errors stay in the processor's cache until they are added."""


def add_drawn_years(
    curves: Floats, past: Floats, weights: Floats, rng: np.random.Generator
) -> None:
    """To each path of `curves` [sex, age, path], add a year of `past` [sex, age, year], which is
    drawn with the probabilities `weights`."""
    sexes, ages, paths = curves.shape
    drawn = rng.choice(len(weights), paths, p=weights)
    step = max(_BLOCK_CELLS // paths, 1)
    for sex in range(sexes):
        for age in range(0, ages, step):
            curves[sex, age : age + step] += past[sex, age : age + step].take(drawn, axis=-1)
