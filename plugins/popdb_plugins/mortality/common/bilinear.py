"""log m(x, t) = a(x) + b(x) k(t): the fits and the jump-off that Lee-Carter and Li-Lee share."""

from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from popdb import Floats, Ints, MortalityData, PopdbError, Simulation, option, spans

JumpOff: TypeAlias = Literal["observed", "fitted"]
JUMP_OFF = option(
    "observed", "Start from the last observed rates (fitted where deaths are few) or fitted ones."
)

FEW_DEATHS = 10
"""With fewer deaths than this in all the years together, an age cannot show a trend of its own."""
_TOO_FEW_TO_START_FROM = 3
"""A rate of the last year with fewer expected deaths than this is mostly chance."""
_RECENT = 10
"""Without exposures, an age has few deaths if two of so many last years had none."""
RISING = 0.002
"""A yearly rise in a log death rate that is worth a note."""
_RUNAWAY = 300
"""A log rate near which the life table's arithmetic overflows."""


def fit_svd(log_rates: Floats) -> tuple[Floats, Floats, Floats]:
    """a [..., age], b [..., age] and k [..., year], from the first singular pair."""
    a = log_rates.mean(axis=-1)
    left, singular, right = np.linalg.svd(log_rates - a[..., None], full_matrices=False)
    b, k = left[..., 0], singular[..., :1] * right[..., 0, :]
    # Rates that never change have no direction of change.
    b = np.where(singular[..., :1] < 1e-9, 1, b)
    total = b.sum(axis=-1, keepdims=True)
    return a, b / total, k * total


def fit_poisson(
    deaths: Floats,
    exposure: Floats,
    sex: str,
    note: Callable[[str], None],
    first_age: int = 0,
    few_deaths: int = FEW_DEATHS,
    near: tuple[Floats, Floats] | None = None,
) -> tuple[Floats, Floats, Floats]:
    """a, b and k for D(x, t) ~ Poisson(E(x, t) m(x, t)), by Newton steps on each in turn.

    A refit starts `near` a known b and k, and stops sooner. Its a is NaN if it does not converge.
    """
    if (exposure.sum(axis=1) == 0).any() or deaths.sum(axis=0).min() == 0:
        raise PopdbError(
            f"Some age has no {sex}s in any year, or some year no {sex} deaths. Lower --max-age, "
            "change ages=, use auto, or fit a larger population with data=NAME."
        )
    ages, years = deaths.shape
    totals = deaths.sum(axis=1)
    sparse = _sparse_ages(totals, first_age, few_deaths, sex, note)
    totals = np.where(totals == 0, 0.5, totals)

    def expected_deaths(b: Floats, k: Floats) -> Floats:
        """With a at its optimum, at which each age has its observed total."""
        relative = exposure * np.exp(np.outer(b, k))
        return relative * (totals / relative.sum(axis=1))[:, None]

    b, k = np.full(ages, 1 / ages), np.zeros(years)
    steps, tolerance = (5000, 1e-10) if near is None else (300, 1e-5)
    if near is not None and not sparse.all():
        b, k = near
    for _ in range(steps):
        before = np.outer(b, k)
        expected = expected_deaths(b, k)
        k_step = b @ (deaths - expected) / (b**2 @ expected)
        # No step changes a rate more than e-fold, which keeps Newton's method from overshooting.
        k_step /= np.maximum(np.abs(k_step) * np.abs(b).max(), 1)
        k = k + (k_step - k_step.mean())

        expected = expected_deaths(b, k)
        # With a at its optimum for any b, the curvature is that of k about its weighted mean.
        centred = k - (expected @ k / totals)[:, None]
        slope = ((deaths - expected) * centred).sum(axis=1)
        curvature = (expected * centred**2).sum(axis=1)
        b_step = np.where(sparse, 0, slope / np.maximum(curvature, 1e-9))
        b_step /= np.maximum(np.abs(b_step) * np.abs(k).max(), 1)
        b = b + b_step
        if sparse.any() and not sparse.all():
            b[sparse] = b[~sparse].mean()

        b, k = b / b.sum(), k * b.sum()
        if np.abs(np.outer(b, k) - before).max() < tolerance:
            break
    else:
        if near is not None:
            return np.full(ages, np.nan), b, k
        note(f"the Poisson fit for {sex}s did not converge")
    a = np.log(totals / (exposure * np.exp(np.outer(b, k))).sum(axis=1))
    return a, b, k


def free_parameters(
    b: Floats, data: MortalityData, weights: NDArray[np.bool_], few_deaths: int
) -> Ints | None:
    """Of each sex's a, b and k at the ages with `weights` [age, year], less the two constraints.

    An age with under `few_deaths` has no b of its own.
    """
    if data.deaths is None:
        return None
    ages = weights.any(axis=1)
    own_b = (ages & ((data.deaths * weights).sum(axis=-1) >= few_deaths)).sum(axis=1)
    return ages.sum() + np.where(np.ptp(b, axis=1) == 0, 1, own_b) + len(data.years) - 2


def _sparse_ages(
    totals: Floats, first_age: int, few_deaths: int, sex: str, note: Callable[[str], None]
) -> NDArray[np.bool_]:
    """The ages whose deaths in all the years are too few for a b of their own."""
    sparse = totals < few_deaths
    if sparse.mean() > 1 / 3:
        # The other ages' own trends would be noise too, and could run away.
        sparse[:] = True
        note(f"{sex} deaths are too few to show trends by age, so all ages share one")
    elif sparse.any():
        note(
            f"{sex} ages {spans(first_age + np.flatnonzero(sparse))} have under {few_deaths} "
            "deaths in all, and take the mean b; an age with none is given half a death"
        )
    return sparse


def projected_rates(
    jump_off: Floats, terms: Sequence[tuple[Floats, Floats]], sim: Simulation
) -> Floats:
    """jump_off(x) exp(sum of b(x) change), as [sex, age, path], unless it runs away.

    Each term is a b [sex, age] and the change in its index [sex, path] since the jump-off.
    """
    # One product of matrices is the fastest way to the sum, so the jump-off is a term too.
    bs, changes = zip(*terms, strict=True)
    loadings = np.stack(np.broadcast_arrays(np.log(jump_off), *bs), axis=-1)
    indices = np.stack(np.broadcast_arrays(1.0, *changes), axis=1)
    logs = loadings @ indices
    # The bound is cheap, so that the rates themselves are seldom searched.
    bound = np.abs(loadings) @ np.abs(indices).max(axis=-1, keepdims=True)
    return checked_rates(logs, sim) if bound.max() > _RUNAWAY else np.exp(logs, out=logs)


def checked_rates(logs: Floats, sim: Simulation) -> Floats:
    """The rates, in place of their logs, unless they have run away."""
    if max(logs.max(), -logs.min()) > _RUNAWAY:
        raise PopdbError(
            f"The death rates run away before {sim.end}, because some ages' trends are chance. "
            "Use --mortality auto, or lower --max-age, widen years= or remove sampling_noise=keep."
        )
    return np.exp(logs, out=logs)


def starting_rates(
    data: MortalityData, fitted: Floats, jump_off: JumpOff, note: Callable[[str], None]
) -> Floats:
    """The last year's `fitted` rates [sex, age], or the observed ones but where deaths are few."""
    if jump_off == "fitted":
        return fitted
    observed = data.rates[..., -1]
    # Mending the zeros alone would keep the chance highs, and overstate mortality.
    if data.exposure is None:
        few = (data.rates[..., -_RECENT:] == 0).sum(axis=-1) > 1
    else:
        few = fitted * data.exposure[..., -1] < _TOO_FEW_TO_START_FROM
    few |= ~(observed > 0)
    if few.any():
        note(
            f"ages {spans(data.ages[few.any(axis=0)])} had few or no deaths of one sex in "
            f"{data.years[-1]}, so those start from the fitted rate"
        )
    return np.where(few, fitted, observed)
