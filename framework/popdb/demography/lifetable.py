"""Period life tables from central death rates m.

Those who die live half the year, except infants (the Coale-Demeny rule) and the open group,
who live 1 / m. So q = m / (1 + (1 - a) m), which reaches 1 at m = 2; higher rates count as 2.

Arrays are changed in place, a few ages at a time, because these run on every simulated year.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from popdb.arrays import Floats
from popdb.demography.arithmetic import SEX_RATIO_AT_BIRTH

HIGHEST_RATE = 2.0
"""The death rate of a closed age at which nobody reaches the next birthday."""
_AGES_AT_ONCE = 10
"""Few enough that 10,000 paths of them stay in the cache."""


@dataclass(frozen=True)
class LifeTable:
    """The usual columns, each shaped like the rates, with a radix of 1."""

    qx: Floats
    lx: Floats
    dx: Floats
    Lx: Floats
    Tx: Floats
    ex: Floats


def _infant_year(m0: Floats) -> tuple[Floats, Floats]:
    """Survival to age 1, and the years lived before it, per birth."""
    if len(m0) != 2:
        raise ValueError(f"death rates must be [sex, age, ...] with two sexes, not {len(m0)}")
    female = np.where(m0[0] < 0.107, 0.053 + 2.8 * m0[0], 0.35)
    male = np.where(m0[1] < 0.107, 0.045 + 2.684 * m0[1], 0.33)
    a0 = np.stack([female, male])
    q0 = np.minimum(m0 / (1 + (1 - a0) * m0), 1)
    return 1 - q0, 1 - (1 - a0) * q0


def _years_of_age(rates: Floats, first: int, stop: int) -> tuple[Floats, Floats]:
    """For those ages, survival to the next and the years lived, per person reaching each."""
    m = rates[:, first:stop]
    # With a = 1/2, L / l = 2 / (2 + m) and p = 2 L / l - 1.
    lived = np.add(m, 2, dtype=float)
    if not lived.max(initial=0) <= 2 + HIGHEST_RATE:
        np.minimum(lived, 2 + HIGHEST_RATE, out=lived)
    np.divide(2, lived, out=lived)
    survival = lived + lived
    survival -= 1
    if first == 0:
        survival[:, 0], lived[:, 0] = _infant_year(m[:, 0])
    if stop >= rates.shape[1]:
        survival[:, -1], lived[:, -1] = 0, 1 / m[:, -1]
    return survival, lived


def life_table(rates: Floats) -> LifeTable:
    """The whole table. For simulated paths, `life_expectancy` and `survivorship` are faster."""
    px, lived = _years_of_age(rates, 0, rates.shape[1])
    lx = np.concatenate([np.ones_like(px[:, :1]), px[:, :-1].cumprod(axis=1)], axis=1)
    Lx = lx * lived
    ex = lived
    # Backwards, not Tx / lx, so that it is defined at ages that nobody reaches.
    for age in range(rates.shape[1] - 2, -1, -1):
        ex[:, age] += px[:, age] * ex[:, age + 1]
    return LifeTable(qx=1 - px, lx=lx, dx=lx * (1 - px), Lx=Lx, Tx=lx * ex, ex=ex)


def life_expectancy(rates: Floats, age: int = 0) -> Floats:
    """Remaining years of life at `age`, as [sex, ...]."""
    if not 0 <= age < rates.shape[1]:
        raise ValueError(f"the rates have no age {age}")
    expectancy = np.zeros(rates[:, 0].shape)
    for first in reversed(range(age, rates.shape[1], _AGES_AT_ONCE)):
        survival, lived = _years_of_age(rates, first, first + _AGES_AT_ONCE)
        for x in reversed(range(lived.shape[1])):
            expectancy *= survival[:, x]
            expectancy += lived[:, x]
    return expectancy


def survivorship(rates: Floats) -> Floats:
    """The share of each cohort alive at the end of the year, by its age then.

    L(0) / l(0) for the newborn, L(x) / L(x - 1) after that, and T(x) / T(x - 1) for the open
    group. Each ratio needs only its two ages' rates.
    """
    closed = rates if rates[:, :-1].max() <= HIGHEST_RATE else np.minimum(rates, HIGHEST_RATE)
    leaving = 2.0 - closed[:, :-1]  # twice l(x + 1) / L(x)
    survival, lived = _infant_year(rates[:, 0])
    leaving[:, 0] = 2 * survival / lived
    ratios = np.add(closed, 2, dtype=float)  # twice l(x) / L(x)
    ratios[:, -1] = leaving[:, -1] + 2 * rates[:, -1]
    np.divide(leaving, ratios[:, 1:], out=ratios[:, 1:])
    ratios[:, 0] = lived
    return ratios


def fold_rates(rates: Floats, open_age: int) -> Floats:
    """Rates with `open_age` as the open group.

    Folding keeps life expectancy: the new open rate is 1 / e. Unfolding repeats the old open
    rate at every added age, which keeps it too.
    """
    if rates.shape[1] == open_age + 1:
        return rates
    folded = rates[:, np.minimum(np.arange(open_age + 1), rates.shape[1] - 1)]
    if rates.shape[1] > open_age:
        folded[:, -1] = 1 / life_expectancy(rates, open_age)
    return folded


def both_sexes(rates: Floats, ages: tuple[int, ...] = (0,)) -> tuple[Floats, Floats]:
    """The death rates [age, ...] of the sexes together, and life expectancy at `ages` for females,
    males and both [3, age, ...].

    The sexes are weighted by their survivors out of 105 boys to 100 girls, not by a population,
    so the result depends on mortality alone.
    """
    pooled = np.empty(rates.shape[1:])
    alive = np.ones(rates[:, 0].shape)
    alive[1] = SEX_RATIO_AT_BIRTH
    # l(x) and T(x) at `ages`, for females, males and both.
    lx, Tx = np.zeros((2, 3, len(ages), *rates.shape[2:]))
    edges = sorted({*range(0, rates.shape[1], _AGES_AT_ONCE), *ages, rates.shape[1]})
    for first, stop in pairwise(edges):
        survival, lived = _years_of_age(rates, first, stop)
        lx[:2, np.equal(ages, first)] = alive[:, None]
        # The floors keep the weights defined at ages that nobody reaches.
        if not survival.min(initial=1) > 0:
            np.maximum(survival, 1e-20, out=survival)
        for x in range(stop - first):
            lived[:, x] *= alive
            alive *= survival[:, x]
        np.maximum(alive, 1e-100, out=alive)
        years = lived.sum(axis=1)
        for row in np.flatnonzero(np.less_equal(ages, first)):
            Tx[:2, row] += years
        together = lived[0] + lived[1]
        lived *= rates[:, first:stop]
        np.add(lived[0], lived[1], out=pooled[first:stop])
        pooled[first:stop] /= together
    lx[2], Tx[2] = lx[0] + lx[1], Tx[0] + Tx[1]
    return pooled, Tx / lx


def close_rates(rates: Floats, exposure: Floats | None = None) -> Floats:
    """Observed rates [sex, age, year] made fit for a life table.

    In a small population the oldest ages have no exposure, or no deaths. From the age where that
    begins, the rates of the rest are pooled: by `exposure` if given, else by holding the last
    positive rate. A year with a gap before age 60 keeps its NaN.
    """
    closed = np.array(rates)
    usable = np.isfinite(rates).all(axis=1) & (rates[:, -1] > 0)
    for sex, year in zip(*np.nonzero(~usable), strict=True):
        m = rates[sex, :, year]
        known = int(np.isfinite(m).cumprod().sum())
        positive = np.flatnonzero(m[:known] > 0)
        if known < min(60, len(m)) or not len(positive):
            closed[sex, :, year] = np.nan
            continue
        age = positive[-1]
        closed[sex, age:, year] = m[age]
        if exposure is not None:
            weights = np.where(np.isfinite(m[age:]), exposure[sex, age:, year], 0)
            closed[sex, age:, year] = np.nan_to_num(m[age:]) @ weights / weights.sum()
    return closed
