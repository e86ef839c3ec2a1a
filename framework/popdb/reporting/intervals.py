"""The intervals that a run stores, by their width in per cent."""

from popdb.errors import PopdbError

TAILS = {50: 0.25, 67: 1 / 6, 80: 0.1, 90: 0.05, 95: 0.025}
"""The chance of a value below each."""
BANDS = ("lower_95", "lower_80", "median", "upper_80", "upper_95")
"""The statistics that the report's page draws."""


def require_interval(interval: int) -> None:
    if interval not in TAILS:
        raise PopdbError(f"There is no {interval}% interval. Choose from {tuple(TAILS)}.")
