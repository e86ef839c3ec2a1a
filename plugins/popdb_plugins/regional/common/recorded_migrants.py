"""Gross migration from each region's in- and out-migrants, or else from a model schedule."""

import numpy as np

from popdb import Floats, History, RegionalData
from popdb_plugins.common.division import divide
from popdb_plugins.regional.common import mobility
from popdb_plugins.regional.common.constants import CONSTANTS
from popdb_plugins.regional.common.event_counts import EventCounts, in_past
from popdb_plugins.regional.common.net_rates import age_kernel
from popdb_plugins.regional.common.past import Past
from popdb_plugins.regional.common.shared_model import GrossMigration

_PRIOR_MOVES = 10
"""At which an age's own count of moves weighs as much as the model schedule."""


def recorded_migrants(data: RegionalData, past: Past, history: History) -> GrossMigration:
    standard = mobility.gross_rates(data.start.sum(axis=(1, 2)), past.ages)
    into, out = (in_past(data.counts(name), past) for name in ("in_migrants", "out_migrants"))
    if into is None or out is None:
        history.note("without in_migrants and out_migrants, turnover is that of a model schedule")
        return GrossMigration(CONSTANTS.turnover * standard)
    counts = [EventCounts.of(each, past.exposure * standard, past) for each in (into, out)]
    arriving, leaving = (_rates(each, past, standard) for each in counts)
    # One side's records less the other's model schedule would pass for net migration.
    both = np.all([each.known.any(axis=0) for each in counts], axis=0)
    # Many who move soon move on, and leave the ages of those who stay as they were.
    turnover = CONSTANTS.turnover * np.minimum(arriving, leaving)
    net, people = np.where(both[:, None, None], arriving - leaving, 0), past.exposure[-1]
    return GrossMigration(turnover, net - divide((net * people).sum(axis=0), people.sum(axis=0)))


def _rates(migrants: EventCounts, past: Past, standard: Floats) -> Floats:
    """[region, sex, age]: the model schedule, scaled to the counts of each age group."""
    shares = divide(migrants.groups, migrants.groups.sum(axis=1, keepdims=True))
    spread = shares @ age_kernel(past.ages)
    observed, expected = (
        np.tensordot(past.weights(), each, 1) @ spread
        for each in (migrants.observed, migrants.expected)
    )
    level = divide(
        observed.sum(axis=(1, 2), keepdims=True), expected.sum(axis=(1, 2), keepdims=True), 1
    )
    return np.minimum(standard * (observed + _PRIOR_MOVES * level) / (expected + _PRIOR_MOVES), 0.8)
