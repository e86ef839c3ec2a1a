"""Whether path i of one run and path i of another are the same future, but for what was changed."""

import json
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from popdb.arrays import Floats
from popdb.store.lookup import Row, is_sum
from popdb.store.sets import in_set

LEVELS = {"mortality": "life_expectancy", "fertility": "tfr", "migration": "net_migration"}
_ALIKE = 0.95
"""The least rank correlation of a component's level at which its draws count as the same."""
_NEGLIGIBLE = 0.1
"""A standard deviation of this share of the other run's adds under 1% to the difference's."""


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
        if _summed(specs[0]) != _summed(specs[1]):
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


def _summed(spec: Row) -> set[str]:
    return set(spec["dataset"]) if "sum_of" in spec else set()


def measured_pairing(
    run: Row,
    baseline: Row,
    levels: Mapping[str, Floats],
    group_shares: Floats | None,
) -> Pairing:
    """For runs on the same streams. `levels` are paths [year, run, path] by variable, and
    `group_shares` those of a region's share of the births, which shows its own draws.

    Two models use a stream in different ways, and so may one model with other options. Only the
    paths can tell.
    """
    reasons = []
    for kind, variable in LEVELS.items():
        if variable not in levels:
            if run[kind] and baseline[kind] and run[kind] != baseline[kind]:
                reasons.append(f"their {kind} models differ")
        elif (correlation := _lowest_correlation(levels[variable])) < _ALIKE:
            reasons.append(f"their paths of {variable} correlate at only {correlation:.2f}")
    if group_shares is not None and (correlation := _lowest_correlation(group_shares)) < _ALIKE:
        reasons.append(f"the region's shares of the births correlate at only {correlation:.2f}")
    if any((each["projector"] or "").startswith("poisson") for each in (run, baseline)):
        reasons.append("random counts of births and deaths are drawn anew once the runs differ")
    return Pairing("part", ", and ".join(reasons)) if reasons else Pairing("all")


def _lowest_correlation(paths: Floats) -> float:
    """Of ranks, over the years in which both vary. What hardly varies has no draws to share."""
    lowest = 1.0
    for pair in paths:
        less, more = np.sort(pair.std(axis=1))
        if less > max(_NEGLIGIBLE * more, 1e-9 * (1 + np.abs(pair).max())):
            ranks = pd.DataFrame(pair).rank(axis=1).to_numpy()
            lowest = min(lowest, float(np.corrcoef(ranks)[0, 1]))
    return lowest
