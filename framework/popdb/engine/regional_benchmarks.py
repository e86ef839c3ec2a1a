"""The two simple methods beside which a backtest scores regional models."""

import numpy as np

from popdb.arrays import Floats

_WIDTH, _OPEN_AGE, _LOWEST_OPEN_AGE = 5, 80, 50
_FIRST_MOTHERS, _MOTHER_GROUPS = 3, 6


def hamilton_perry(before: Floats, start: Floats, step: int, horizon: int) -> Floats:
    """[horizon + 1, area, sex, age] from counts [area, sex, age] that are `step` years apart.

    Hamilton and Perry (1962), in five-year groups to 80+: each cohort changes by the ratio of the
    last step, and children keep their ratio to women. The step is 5 or 10, and the course between
    steps is a straight line. A group is split into single ages as all the areas together were at
    the start. An area that lacks either count is NaN.
    """
    ages = np.arange(start.shape[-1])
    if ages[-1] < _LOWEST_OPEN_AGE:
        return np.full((horizon + 1, *start.shape), np.nan)
    firsts, shift = ages[: _OPEN_AGE + 1 : _WIDTH], step // _WIDTH
    old, now = (np.add.reduceat(each, firsts, axis=-1) for each in (before, start))
    change = _ratio(now[..., shift:], _aged(old, shift), 1)
    children = _ratio(now[..., :shift], _mothers(now, shift), 0)
    steps = [now]
    for _ in range(horizon // step + 1):
        people = np.concatenate([now[..., :shift], _aged(steps[-1], shift) * change], axis=-1)
        people[..., :shift] = children * _mothers(people, shift)
        steps.append(people)

    whole, years = np.divmod(np.arange(horizon + 1), step)
    course, weight = np.array(steps), (years / step)[:, None, None, None]
    course = (1 - weight) * course[whole] + weight * course[whole + 1]
    course[:, np.isnan(before + start).any(axis=(1, 2))] = np.nan

    group = np.searchsorted(firsts, ages, side="right") - 1
    profile = np.nansum(start, axis=0) + 1e-9
    return course[..., group] * profile / np.add.reduceat(profile, firsts, axis=-1)[:, group]


def constant_share(start: Floats, nation_at_start: Floats, nation: Floats) -> Floats:
    """[year, area, ...]: each area keeps its share, at the `start`, of the `nation` [year, ...]."""
    return _ratio(start, nation_at_start, np.nan) * nation[:, None]


def _aged(people: Floats, shift: int) -> Floats:
    oldest = people[..., -shift - 1 :].sum(axis=-1, keepdims=True)
    return np.concatenate([people[..., : -shift - 1], oldest], axis=-1)


def _mothers(people: Floats, shift: int) -> Floats:
    """Women of 15-44 for the children of 0-4, and of 20-49 for those of 5-9."""
    firsts = range(_FIRST_MOTHERS, _FIRST_MOTHERS + shift)
    return np.stack([people[:, :1, at : at + _MOTHER_GROUPS].sum(axis=-1) for at in firsts], -1)


def _ratio(part: Floats, whole: Floats, if_nobody: float) -> Floats:
    return np.divide(part, whole, out=np.full(part.shape, float(if_nobody)), where=whole > 0)
