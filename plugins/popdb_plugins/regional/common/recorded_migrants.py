"""Gross migration from each region's in- and out-migrants, or else from a model schedule."""

import numpy as np

from popdb import Floats, History, RegionalData, Series
from popdb_plugins.regional.common import mobility
from popdb_plugins.regional.common.constants import CONSTANTS
from popdb_plugins.regional.common.net_rates import age_kernel
from popdb_plugins.regional.common.past import Past, per
from popdb_plugins.regional.common.shared_model import GrossMigration

_PRIOR_MOVES = 10
"""At which an age's own count of moves weighs as much as the model schedule."""


def recorded_migrants(data: RegionalData, past: Past, history: History) -> GrossMigration:
    standard = mobility.gross_rates(data.start.sum(axis=(1, 2)), past.ages)
    both = [data.counts(name) for name in ("in_migrants", "out_migrants")]
    flows = [each for each in both if each and np.isin(each.years, past.years).any()]
    if len(flows) < len(both):
        history.note("without in_migrants and out_migrants, turnover is that of a model schedule")
        return GrossMigration(CONSTANTS.turnover * standard)
    # Many who move soon move on, and leave the ages of those who stay as they were.
    turnover = CONSTANTS.turnover * np.minimum(*(_rates(each, past, standard) for each in flows))
    arriving, leaving = (each.at(past.years).sum(axis=(1, 2)).T for each in flows)
    people = past.exposure.sum(axis=(2, 3))
    net = arriving - leaving
    national = net.sum(axis=1, keepdims=True) / people.sum(axis=1, keepdims=True)
    return GrossMigration(turnover, recorded=per(net, people, np.nan) - national)


def _rates(migrants: Series, past: Past, standard: Floats) -> Floats:
    """[region, sex, age]: the model schedule, scaled to the counts of each age group."""
    groups = mobility.age_groups(migrants.ages, migrants.age_ends, past.ages)
    observed = np.moveaxis(migrants.at(past.years), -1, 0)
    expected = (past.exposure * standard) @ per(groups, groups.sum(axis=0)).T
    if observed.shape[2] < expected.shape[2]:
        expected = expected.sum(axis=2, keepdims=True)
    known = np.isfinite(observed) & (expected > 0)
    seen, due = (
        np.tensordot(past.weights(), np.where(known, each, 0), 1) @ groups @ age_kernel(past.ages)
        for each in (observed, expected)
    )
    level = per(seen.sum(axis=(1, 2), keepdims=True), due.sum(axis=(1, 2), keepdims=True), 1)
    return np.minimum(standard * (seen + _PRIOR_MOVES * level) / (due + _PRIOR_MOVES), 0.8)
