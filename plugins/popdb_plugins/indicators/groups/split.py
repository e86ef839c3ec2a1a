"""Sharing a year's events among groups. Arrays have the group in front: [group, sex, age, path]."""

from dataclasses import dataclass

import numpy as np

from popdb import Floats, Outcome
from popdb.demography import cohorts

_TRACE = 1e-100
"""Added to weights, so that where all are zero the shares are equal and not undefined."""


@dataclass(frozen=True, eq=False)
class GroupRates:
    """One year's. Only the differences between the groups matter, not the level."""

    dying: Floats
    """[group, sex, age]: each cohort's probability of death, by age at the end of the year."""
    fertility: Floats
    """[group, age]: fertility relative to the run's, at the mothers' ages."""
    migrants: Floats
    """[group, sex, age]: net migrants. With one age, they take the age pattern of the run's."""
    attraction: Floats
    """[group, sex]: shares of the run's other net migrants. All zero: shares of the population."""


def apportion(total: Floats, weights: Floats) -> Floats:
    """The total in proportion to weights [group, ...], which are not negative."""
    parts = weights + _TRACE
    parts *= total / parts.sum(axis=0)
    return parts


def split_year(
    people: Floats, whole: Outcome, fertility: Floats, mothers: slice, rates: GroupRates
) -> tuple[Outcome, int]:
    """The groups' parts of the `whole` outcome, and the number of cells that ran out of people.

    `people` are the groups on 1 January, and `fertility` [age, path] the run's rates.
    """
    expected = np.einsum("ga,ap,gap->gp", rates.fertility, fertility, people[:, 0, mothers])
    births = apportion(np.ones(expected.shape[1]), expected)[:, None] * whole.births
    start = np.stack([cohorts(*group) for group in zip(people, births, strict=True)])

    present = start + _migrants(start, whole.net_migration, rates)
    short = _remove_negatives(present, whole.population + whole.deaths)
    end = present - apportion(whole.deaths, rates.dying[..., None] * (start + present))
    short += _remove_negatives(end, whole.population)
    return Outcome(end, births, present - end, present - start), short


def _migrants(start: Floats, total: Floats, rates: GroupRates) -> Floats:
    """Each group's own net migrants, and a share of what the run has beyond their sum.

    Nothing is divided by a net total, which can be near zero while groups gain and lose.
    """
    own = rates.migrants[..., None]
    if own.shape[2] == 1:
        pattern = np.abs(total) + 1e-12 * start.sum(axis=0) + _TRACE
        own = own * (pattern / pattern.sum(axis=1, keepdims=True))
    rest = total - own.sum(axis=0)
    given = rates.attraction.sum(axis=0) > 0
    shares = apportion(np.ones(len(given)), rates.attraction)[..., None, None]
    if given.all():
        return own + shares * rest
    return own + np.where(given[:, None, None], shares * rest, apportion(rest, start))


def _remove_negatives(people: Floats, total: Floats) -> int:
    """In place: no group loses more than it has, and the others lose the rest by their size."""
    if people.min() >= 0:
        return 0
    short = int((people < -0.5).sum())
    cells = (people < 0).any(axis=0)
    people[:, cells] = apportion(total[cells], np.maximum(people[:, cells], 0))
    return short
