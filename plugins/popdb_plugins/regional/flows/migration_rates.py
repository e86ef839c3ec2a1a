"""Rates of moving from each region to each other, by sex and single age."""

import numpy as np

from popdb import SEXES, Floats, History, Ints, Moves, RegionalData, spans
from popdb_plugins.common.division import divide
from popdb_plugins.regional.common import mobility
from popdb_plugins.regional.common.net_rates import age_kernel
from popdb_plugins.regional.common.past import Past, counted_people

_PRIOR_MOVES = 10
"""At which an age's own moves count as much as the schedule that it borrows."""
_SCALINGS = 8


def migration_rates(moves: Moves, data: RegionalData, past: Past, history: History) -> Floats:
    """[sex, age, destination, origin] per person and year, by age at the end of the year.

    The model schedule is scaled to all moves; that to each origin's and each destination's; and
    that to each flow's own, as far as it has the moves (Raymer, Bonaguidi and Valentini 2006).
    """
    length = int(moves.years[moves.year.argmax()])
    moves = moves.select(moves.years == length)
    firsts = np.unique(moves.year)
    weights = past.weights(years=firsts)
    people = _people(data, firsts.astype(float) + length / 2, history)
    exposure = length * np.einsum("t,tosa->sao", weights, people)
    # A transition's age is that at the end of the period; a move's is that when it was made.
    shift = (1 - length) / 2 if moves.variable == "transitions" else 0.5
    counts = _counts(moves, weights[np.searchsorted(firsts, moves.year)], exposure, shift)
    rates = _smoothed(counts, exposure)
    return _within_a_year(rates, length) if moves.variable == "transitions" else rates


def probabilities(rates: Floats) -> Floats:
    """Of being in each region after a year at those rates, which allow for repeated moves."""
    from scipy.linalg import expm

    generator = rates - np.eye(rates.shape[-1]) * rates.sum(axis=-2, keepdims=True)
    moved = np.maximum(expm(generator), 0)
    return moved / moved.sum(axis=-2, keepdims=True)


def _people(data: RegionalData, dates: Floats, history: History) -> Floats:
    """[date, region, sex, age], between each region's counts, or else at the nearest."""
    people = counted_people(data)
    if (early := dates[dates < data.years[0] - 1]).size:
        history.note(f"the moves of {spans(early)} are set against the people of {data.years[0]}")
    result = np.empty((len(dates), *people.shape[1:]))
    for region, own in enumerate(people.swapaxes(0, 1)):
        counted = np.isfinite(own[:, 0, 0])
        shares = [np.interp(dates, data.years[counted], row) for row in np.eye(counted.sum())]
        result[:, region] = np.einsum("yt,ysa->tsa", shares, own[counted])
    return result


def _counts(moves: Moves, weights: Floats, exposure: Floats, shift: float) -> Floats:
    """[sex, age, destination, origin]. A group of ages or sexes is split as the origin's people
    would move at the model schedule."""
    _, ages, regions = exposure.shape
    usual = (exposure + 1e-9) * mobility.schedule(ages)[:, None]
    labels = np.column_stack([moves.sex, np.nan_to_num(moves.age, nan=-1), moves.age_end])
    cells, which = np.unique(np.nan_to_num(labels, nan=np.inf), axis=0, return_inverse=True)
    totals = np.zeros((len(cells), regions, regions))
    np.add.at(totals, (which.ravel(), moves.destination, moves.origin), weights * moves.value)
    counts = np.zeros((len(SEXES), ages, regions, regions))
    for (sex, first, last), total in zip(cells, totals, strict=True):
        sexes = slice(None) if sex < 0 else slice(int(sex), int(sex) + 1)
        places, cover = _cover(first, last, shift, ages)
        shares = usual[sexes, places] * cover[:, None]
        counts[sexes, places] += (shares / shares.sum(axis=(0, 1)))[:, :, None] * total
    return counts


def _cover(first: float, last: float, shift: float, ages: int) -> tuple[Ints, Floats]:
    """The ages at the end of a year that a group reaches, and how much of each."""
    low = 0 if first < 0 else min(max(first + shift, 0), ages - 1)
    high = min(max(last + 1 + shift, low + 0.5), ages)
    places = np.arange(int(low), int(np.ceil(high)))
    return places, np.minimum(places + 1, high) - np.maximum(places, low)


def _smoothed(counts: Floats, exposure: Floats) -> Floats:
    kernel = age_kernel(counts.shape[1])

    def ratio(modelled: Floats, summed: tuple[int, ...]) -> Floats:
        """Observed over expected moves at nearby ages, drawn toward 1."""
        observed, expected = (
            np.einsum(
                "sa...,ab->sb...", each.sum(axis=summed, keepdims=True), kernel, optimize=True
            )
            for each in (counts, modelled)
        )
        return (observed + _PRIOR_MOVES) / (expected + _PRIOR_MOVES)

    def with_own_totals(rates: Floats) -> Floats:
        return rates * divide(counts.sum(axis=(0, 1)), (rates * at_risk).sum(axis=(0, 1)))

    at_risk = exposure[:, :, None]
    rates = with_own_totals(
        mobility.schedule(counts.shape[1])[:, None, None] * np.ones(counts.shape)
    )
    # Ages that the table lacks, as a census does those born since the last, keep the schedule.
    covered = counts.any(axis=(2, 3), keepdims=True).cumsum(axis=1) > 0
    at_risk = np.where(covered, at_risk, 0)
    for summed in ((2, 3), (2,), (3,), ()):
        rates = with_own_totals(rates)
        rates = rates * ratio(rates * at_risk, summed)
    return with_own_totals(rates)


def _within_a_year(transitions: Floats, length: int) -> Floats:
    """The rates of moving that give those yearly `transitions` over a period of years. They are
    higher, since a census misses those who moved on or came back."""
    wanted = length * transitions
    wanted *= np.minimum(divide(np.array(0.8), wanted.sum(axis=-2, keepdims=True)), 1)
    rates = wanted / length
    for _ in range(_SCALINGS):
        rates = rates * divide(wanted, probabilities(length * rates), 1).clip(0.5, 1.15)
    return rates
