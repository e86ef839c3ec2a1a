"""Whether path i of one run and path i of another are the same future, but for what was changed."""

import json
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from popdb.arrays import Floats
from popdb.store.lookup import Row, is_sum
from popdb.store.sets import in_set

LEVELS = {"mortality": "life_expectancy", "fertility": "tfr", "migration": "net_migration"}
_ALIKE = 0.95
"""The least rank correlation of a component's level at which its draws count as the same."""


class Pairing(NamedTuple):
    shared: str
    """Of the random numbers: all, part or none."""
    reason: str | None = None


def why_unpaired(run: Row, baseline: Row) -> str | None:
    """What keeps two runs from sharing their random streams, with the next step."""
    specs = [json.loads(each["spec"]) for each in (run, baseline)]
    if any("combine" in spec for spec in specs):
        return "combining runs reorders their paths. Compare the parts, or run them as sets"
    if in_set(run) != in_set(baseline):
        return "only one of them is in a set, which has streams of its own. Run both alike"
    if is_sum(run) or is_sum(baseline):
        own, other = (spec["dataset"] if "sum_of" in spec else [] for spec in specs)
        if _names(own) != _names(other):
            return "they are not sums of the same datasets, and each has its own streams"
    elif run["dataset"] != baseline["dataset"]:
        return "each dataset has its own streams. Compare runs of one dataset"
    for column, what, flag in (
        ("seed", "seeds", "--seed"),
        ("paths", "numbers of paths", "--paths"),
        ("start_year", "starts", "--start"),
    ):
        if run[column] != baseline[column]:
            return (
                f"their {what} are {run[column]} and {baseline[column]}. Run it again with "
                f"{flag} {baseline[column]}"
            )
    return None


def _names(datasets: list[str]) -> set[str]:
    return {name.partition("@")[0] for name in datasets}


def measured_pairing(
    run: Row,
    baseline: Row,
    levels: Callable[[str], tuple[Floats, Floats] | None],
    of_a_group: bool,
) -> Pairing:
    """For runs on the same streams. `levels` gives a variable's paths [year, path] in each.

    Two models use a stream in different ways, and so may one model with other options. Only the
    paths can tell.
    """
    reasons = []
    for kind, variable in LEVELS.items():
        found = levels(variable)
        if found is None:
            if run[kind] and baseline[kind] and run[kind] != baseline[kind]:
                reasons.append(f"their {kind} models differ")
        elif (correlation := _lowest_correlation(*found)) < _ALIKE:
            reasons.append(f"their paths of {variable} correlate at only {correlation:.2f}")
    if of_a_group and _model(run["regions"]) != _model(baseline["regions"]):
        reasons.append("their regional models differ")
    return Pairing("part", ", and ".join(reasons)) if reasons else Pairing("all")


def _model(expression: str | None) -> str:
    return (expression or "").partition(":")[0]


def _lowest_correlation(one: Floats, other: Floats) -> float:
    """Of ranks, over the years in which both vary. What does not vary has no draws to share."""
    lowest = 1.0
    for pair in np.stack([one, other], axis=1):
        if (np.ptp(pair, axis=1) > 1e-9 * (1 + np.abs(pair).max())).all():
            ranks = pd.DataFrame(pair).rank(axis=1).to_numpy()
            lowest = min(lowest, float(np.corrcoef(ranks)[0, 1]))
    return lowest
