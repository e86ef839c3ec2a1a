"""Learning the constants from forecasts that start and end within a pool's past.

The medians minimise the absolute errors, and the spreads maximise the errors' likelihood, horizon
by horizon as if those were independent. A weak penalty keeps each constant at its starting value
where the pool says nothing about it.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares, minimize, minimize_scalar

from popdb import Floats
from popdb_plugins.common.learning.tables import Table
from popdb_plugins.mortality.learned.cases import HORIZONS, YEARS, Cases, Pool, fitted_years
from popdb_plugins.mortality.learned.constants import (
    LEVELS,
    Combination,
    Constants,
    Crises,
    Spread,
    near_levels,
)
from popdb_plugins.mortality.learned.errors import (
    SCALE_LIMIT,
    Errors,
    level_reversion,
    past_volatility,
    relative_volatility,
)
from popdb_plugins.mortality.learned.expectancy import cumulative_typical_gain
from popdb_plugins.mortality.learned.medians import combined, median_gap, median_level
from popdb_plugins.mortality.learned.past import MIN_YEARS, Expectancies, by_sex, shortfall
from popdb_plugins.mortality.learned.recent import level_and_gap

T = TypeVar("T", bound=Table)

_LONG = HORIZONS >= 10
"""The horizons from which what populations share is learned."""
_PRIOR_YEARS = 100
"""The weight of the starting frequency of crises, in years observed."""
_MIN_CRISES = 3
"""With fewer, their depth and persistence stay at the starting values."""
_PRIOR_PAIRS = 20
"""The weight of the starting shares of common errors, in pairs of forecasts."""
_MIN_PEERS = 3
"""With fewer populations in a start year, it says nothing about what they share."""


def estimate_expectancy(pool: Pool, start: Constants) -> Constants:
    """All the constants but the age pattern."""
    cases = Cases.of(pool)
    level, gap = cases.level, cases.gap
    gains = _fit_median(
        start.gains, cases, lambda c: cases.errors(0, median_level(c, level, YEARS))
    )
    levels = median_level(gains, level, YEARS)
    of_gap = _fit_median(start.gap, cases, lambda c: cases.errors(1, median_gap(c, gap, levels)))
    medians = levels, median_gap(of_gap, gap, levels)

    def errors_by_sex(c: Combination) -> Floats:
        levels, gaps = combined(c, level, gap, medians, cases.extrapolated_gains)
        return by_sex(cases.errors(0, levels), cases.errors(1, gaps))

    combination = _fit_median(start.combination, cases, errors_by_sex)
    levels, gaps = combined(combination, level, gap, medians, cases.extrapolated_gains)
    errors, gap_errors = cases.errors(0, levels), cases.errors(1, gaps)

    c = start.model_copy(update={"gains": gains, "gap": of_gap, "combination": combination})
    gained = cumulative_typical_gain(c, levels)[HORIZONS - 1]
    typical = float(np.exp(np.log(past_volatility(gains, level)).mean()))
    c = c.model_copy(
        update={"typical_volatility": typical, "pace_sd": _pace_sd(cases, errors, gained, start)}
    )
    volatility, of_pace = relative_volatility(c, level), (c.pace_sd * gained) ** 2

    def level_errors(spread: Spread) -> Errors:
        return Errors.of(spread, level, level_reversion(gains), levels, volatility)

    level_spread = _fit_spread(start.level_spread, cases, level_errors, errors, of_pace)
    variance = np.add(*level_errors(level_spread).variances())[HORIZONS - 1] + of_pace
    at_horizons = levels[HORIZONS - 1]
    loading = _gap_loading(cases, errors, gap_errors, variance, at_horizons, start)
    gap_spread = _fit_spread(
        start.gap_spread,
        cases,
        lambda spread: Errors.of(spread, gap, of_gap.reversion, levels, volatility),
        gap_errors - np.interp(at_horizons, LEVELS, loading) * errors,
        0 * of_pace,
    )
    return c.model_copy(
        update={
            "level_spread": level_spread,
            "gap_spread": gap_spread,
            "gap_loading": tuple(loading.tolist()),
            "shared": _shared(
                cases, errors / np.sqrt(variance), of_pace / variance, at_horizons, start
            ),
            "crises": _crises([past for _, past in pool], c),
        }
    )


def _fit_median(start: T, cases: Cases, errors_of: Callable[[T], Floats]) -> T:
    x0, bounds = _numbers(start)
    known, usual = cases.known, cases.usual_error
    root_weights = np.sqrt(cases.weights[known])

    def residuals(x: Floats) -> Floats:
        r = (errors_of(_with_numbers(start, x)) / usual)[..., known]
        # The square of this is nearly |r|, and smooth at 0.
        return np.append(root_weights * r / (r**2 + 0.1) ** 0.25, _departures(x, x0, bounds))

    found = least_squares(residuals, x0, bounds=bounds, x_scale=bounds[1] - bounds[0], ftol=1e-10)
    return _with_numbers(start, _zero_if_tiny(found.x))


def _fit_spread(
    start: Spread, cases: Cases, process: Callable[[Spread], Errors], errors: Floats, other: Floats
) -> Spread:
    """`other` is variance from outside the process. The scale is integrated out by quadrature."""
    x0, bounds = _numbers(start)
    nodes, node_weights = np.polynomial.hermite_e.hermegauss(7)
    nodes, known = nodes.clip(-SCALE_LIMIT, SCALE_LIMIT)[:, None], cases.known
    errors, other, weights = errors[known], other[known], cases.weights[known]
    # The optimiser does best when its variables are of one size.
    unit = np.maximum(np.abs(x0), 0.05)

    def loss(u: Floats) -> float:
        c = _with_numbers(start, u * unit)
        scaled, rest = (each[HORIZONS - 1][known] for each in process(c).variances())
        scaled = scaled * np.where(errors < 0, c.downside, 1 / c.downside) ** 2
        variance = np.exp(2 * c.scale_log_sd * nodes) * scaled + rest + other
        density = node_weights @ (np.exp(-(errors**2) / variance / 2) / np.sqrt(variance))
        # The floor keeps a lasting collapse, as in a long war, from deciding the fit.
        misfit = -weights @ np.log(density + 1e-4)
        return float(misfit + np.square(_departures(u * unit, x0, bounds)).sum()) / weights.sum()

    found = minimize(
        loss,
        x0 / unit,
        method="L-BFGS-B",
        bounds=(bounds / unit).T,
        options={"ftol": 1e-12},
        jac="3-point",
    )
    return _with_numbers(start, (found.x * unit).clip(*bounds))


def _zero_if_tiny(x: Floats) -> Floats:
    """An optimiser only nears a bound of 0, by a distance that differs between machines."""
    return np.where(x < 1e-3, 0, x)


def _departures(x: Floats, x0: Floats, bounds: Floats) -> Floats:
    """The weak penalty is the sum of the squares of these."""
    return 10 * (x - x0) / (bounds[1] - bounds[0])


def _by_start(cases: Cases) -> list[tuple[int, NDArray[np.bool_]]]:
    """For each long horizon and start that enough populations reach, its row and their cases."""
    groups = [
        (int(row), cases.known[row] & (cases.start == start))
        for row in np.flatnonzero(_LONG)
        for start in np.unique(cases.start)
    ]
    return [(row, peers) for row, peers in groups if peers.sum() >= _MIN_PEERS]


def _pace_sd(cases: Cases, errors: Floats, gained: Floats, start: Constants) -> float:
    """How much the populations' median error, relative to the typical gain, varies by period."""
    relative = errors / np.maximum(gained, 0.1)
    medians = [np.median(relative[row, peers]) for row, peers in _by_start(cases)]
    return min(float(np.sqrt(np.mean(np.square(medians)))), 1) if medians else start.pace_sd


def _shared(
    cases: Cases, z: Floats, from_pace: Floats, levels: Floats, start: Constants
) -> tuple[float, ...]:
    """The shares that best fit the products of two populations' standardised errors z.

    `from_pace` is the share of each error's variance that the shared pace explains already.
    """
    z = z.clip(-2.5, 2.5)
    z = z / max(np.sqrt(np.mean(z[cases.known] ** 2)), 1e-6)
    groups = [
        (near_levels(levels[at]) * np.sqrt(1 - from_pace[at]), z[at], np.sqrt(from_pace[at]))
        for at in _by_start(cases)
    ]
    first = np.sqrt(start.shared)

    def loss(loadings: Floats) -> float:
        """The sum over pairs of (z z' - p p' - a a')^2, less what does not depend on a."""
        total = _PRIOR_PAIRS * np.square(loadings - first).sum()
        for near, errors, p in groups:
            a = loadings @ near
            total += _pairs(a * a) + 2 * _pairs(a * p) - 2 * _pairs(a * errors)
        return float(total)

    found = minimize(
        loss,
        np.maximum(first, 0.1),
        method="L-BFGS-B",
        bounds=[(0, 1)] * len(first),
        jac="3-point",
        tol=1e-12,
    )
    return tuple(_zero_if_tiny(found.x**2).tolist())


def _pairs(values: Floats) -> float:
    """The sum of the products of all pairs."""
    return float(values.sum() ** 2 - values @ values) / 2


def _gap_loading(
    cases: Cases, errors: Floats, of_gap: Floats, variance: Floats, levels: Floats, start: Constants
) -> Floats:
    """By least squares near each level, in which an outlier counts as an error of one sd."""
    weights = near_levels(levels) * cases.weights / np.maximum(variance, errors**2)
    products, squares = ((weights * errors * each).sum(axis=(1, 2)) for each in (of_gap, errors))
    return ((products + 10 * np.array(start.gap_loading)) / (squares + 10)).clip(-1, 1)


def _crises(pool: Sequence[Expectancies], c: Constants) -> Crises:
    start = c.crises
    before, depths, totals = [], [], []
    for each in pool:
        for crisis in each.crises():
            level = each.level[crisis.start - 1]
            lost = (level - each.level[crisis]) / shortfall(level)
            before.append(level)
            depths.append(lost.max())
            totals.append(lost.sum() / lost.max())
    at_risk = near_levels(np.concatenate([each.level[each.ordinary()] for each in pool])).sum(
        axis=1
    )
    begun = near_levels(np.array(before)).sum(axis=1)
    frequency = (begun + _PRIOR_YEARS * np.array(start.frequency)) / (at_risk + _PRIOR_YEARS)
    update: dict[str, Any] = {"frequency": tuple(frequency.tolist())}
    if len(depths) >= _MIN_CRISES:
        update |= {
            "log_size": min(float(np.log(depths).mean()), 0),
            "log_size_sd": float(np.log(depths).std(ddof=1)),
            # A geometric decay then loses as many years in all, for its depth, as they did.
            "persistence": 1 - 1 / float(np.mean(totals)),
            "ongoing_persistence": _ongoing_persistence(pool, c),
        }
    return start.model_copy(update=update)


def _ongoing_persistence(pool: Sequence[Expectancies], c: Constants) -> float:
    """From every year that looked like a crisis at the time, whether or not it passed."""
    shares, horizons = [], []
    for whole in pool:
        for last in range(MIN_YEARS - 1, len(whole.years) - 1):
            past = whole.select(fitted_years(whole.years, whole.years[last]))
            if (ordinary := past.ordinary())[-1]:
                continue
            calm = past.select(ordinary)
            since = whole.years[last:] - calm.years[-1]
            since = since[since <= since[0] + 5]
            medians = median_level(c.gains, level_and_gap(calm)[0], int(since[-1]))[since - 1, 0]
            lost = medians - whole.level[last : last + len(since)]
            if lost[0] > 0:
                shares += list(lost[1:] / lost[0])
                horizons += list(since[1:] - since[0])
    if not shares:
        return c.crises.ongoing_persistence
    found = minimize_scalar(
        lambda p: np.abs(shares - p ** np.array(horizons)).sum(), bounds=(0, 0.97)
    )
    return float(found.x)


def _numbers(table: Table) -> tuple[Floats, Floats]:
    """A table's numbers in a row, and the bounds [2, number] that its fields declare."""
    schema = table.model_json_schema()["properties"]
    rows = []
    for name, value in table:
        limits = schema[name].get("items", schema[name])
        rows += [(each, limits["minimum"], limits["maximum"]) for each in np.atleast_1d(value)]
    columns = np.array(rows, dtype=float).T
    return columns[0], columns[1:]


def _with_numbers(table: T, x: Floats) -> T:
    numbers = iter(x.tolist())
    update = {
        name: tuple(next(numbers) for _ in value) if isinstance(value, tuple) else next(numbers)
        for name, value in table
    }
    return table.model_copy(update=update)
