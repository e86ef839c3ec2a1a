"""Shocks that the members of a set share."""


def share_shocks(plan, fits, workers, progress):  # type: ignore[no-untyped-def]
    return fits, {label: [] for label in plan.sums}
