"""Chances in words, no sharper than the number of simulated futures allows."""

import pandas as pd

FEWEST_PATHS = 30
"""With fewer, an outcome that no path has could still have a chance of more than 10%."""
_QUANTILES = {
    5: "lower_90",
    10: "lower_80",
    25: "lower_50",
    50: "median",
    75: "upper_50",
    90: "upper_80",
    95: "upper_90",
}


def chance(share: float, paths: int) -> str:
    """Such as `about 70%` or `less than 1%`. It is never 0% or 100%."""
    percent, least = 100 * share, _least(paths)
    if percent < least:
        return f"less than {least}%"
    if percent > 100 - least:
        return f"more than {100 - least}%"
    step = max(least, 5) if 10 <= percent <= 90 else least
    return f"about {round(percent / step) * step}%"


def chance_above(limit: float, row: pd.Series, paths: int) -> str:
    """As far as a row of stored quantiles tells it: `between 50% and 75%`."""
    least = _least(paths)
    known = {
        level: row[name] for level, name in _QUANTILES.items() if least <= level <= 100 - least
    }
    above = [100 - level for level, value in known.items() if value > limit]
    others = [100 - level for level, value in known.items() if value <= limit]
    if not above:
        return f"less than {min(others)}%"
    if not others:
        return f"more than {max(above)}%"
    return f"between {max(above)}% and {min(others)}%"


def _least(paths: int) -> int:
    """In per cent. What none of n paths has may still have a chance of 3 / n."""
    return next((percent for percent in (1, 5) if percent * paths >= 300), 10)
