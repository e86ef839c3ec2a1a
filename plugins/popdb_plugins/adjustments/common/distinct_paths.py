"""Sparing an adjustment the work on paths that are all alike."""

from popdb import Floats


def distinct(values: Floats) -> Floats:
    """One path in place of many, if a deterministic model gave only one."""
    return values[..., :1] if values.strides[-1] == 0 else values
