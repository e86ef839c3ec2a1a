"""A closed set of areas: whoever leaves one arrives in another."""

from typing import Literal

import numpy as np

from popdb import Coupling, Floats, JointStep, option

_TINY = 1e-300


class Closed(Coupling):
    """Net migration sums to zero over the areas, at every sex and age, on every path.

    With S the sum of the areas' net migration n(i), each becomes n(i) - S w(i) / sum(w).

    By `flows`, w = |n|: where too many arrive, every inflow shrinks and every outflow grows by
    the same percentage. So no flow changes its direction, and an area without migration gets none.
    By `population`, w is the people of that sex and age, so the largest areas absorb the most.
    """

    name = "closed"
    examples = ("closed", "closed:by=population")

    by: Literal["flows", "population"] = option(
        "flows", "Share out the imbalance by the size of each area's net migration, or its people."
    )

    def couple(self, step: JointStep) -> Floats:
        net = step.net_migration
        if self.by == "population":
            net = _absorbed(net, step.population)
        # An outflow can grow only by the people who are left. An inflow can always be cancelled,
        # so these weights suffice for any surplus, also one that the populations could not take.
        room = net - step.lowest
        surplus = net.sum(axis=0) > 0
        weights = np.abs(net)
        np.minimum(weights, room, out=weights, where=surplus)
        return _absorbed(net, weights)


def _absorbed(net: Floats, weights: Floats) -> Floats:
    """`net` less its sum, shared out by the `weights`. No area loses more than its weight."""
    total = weights.sum(axis=0)
    share = np.minimum(net.sum(axis=0) / np.where(total > _TINY, total, np.inf), 1)
    change = weights * share
    return np.subtract(net, change, out=change)
