"""A life table for each path, and the quantiles of each of its columns."""

import numpy as np
import pandas as pd

from popdb.arrays import SEXES, Floats
from popdb.demography import SEX_RATIO_AT_BIRTH, life_table
from popdb.reporting.intervals import TAILS

RADIX = 100_000
COLUMNS = ("mx", "qx", "lx", "dx", "Lx", "ex")


def summary_table(
    rates: Floats, sexes: tuple[str, ...], first_age: int, interval: int | None
) -> pd.DataFrame:
    """Medians from rates [sex, age, path], with the radix at `first_age`.

    The rates below that age only weight the sexes in `total`.
    """
    levels = {"": 0.5}
    if interval is not None:
        tail = TAILS[interval]
        levels |= {f"_lower_{interval}": tail, f"_upper_{interval}": 1 - tail}
    frames = []
    for sex in sexes:
        found: dict[str, Floats] = {}
        for name, values in _columns(rates, sex, first_age).items():
            quantiles = np.quantile(values, list(levels.values()), axis=-1)
            found.update(zip((name + suffix for suffix in levels), quantiles, strict=True))
        frame = pd.DataFrame({"sex": sex, "age": np.arange(first_age, rates.shape[1]), **found})
        frames.append(frame[["sex", "age", *COLUMNS, *(x for x in found if x not in COLUMNS)]])
    return pd.concat(frames, ignore_index=True)


def _columns(rates: Floats, sex: str, first_age: int) -> dict[str, Floats]:
    """Each as [age, path]."""
    table = life_table(rates)
    if sex == "total":
        # As for a run's life expectancy. The floor keeps the weights at ages that nobody reaches.
        alive = np.maximum(table.lx, 1e-100) * np.array([1, SEX_RATIO_AT_BIRTH])[:, None, None]
        qx, ex = (np.average(column, axis=0, weights=alive) for column in (table.qx, table.ex))
        mx = qx / _years_lived(qx, ex)
    else:
        mx, qx, ex = (column[SEXES.index(sex)] for column in (rates, table.qx, table.ex))
    mx, qx, ex = (column[first_age:] for column in (mx, qx, ex))
    lx = RADIX * np.vstack([np.ones_like(qx[:1]), (1 - qx[:-1]).cumprod(axis=0)])
    return dict(zip(COLUMNS, (mx, qx, lx, lx * qx, lx * _years_lived(qx, ex), ex), strict=True))


def _years_lived(qx: Floats, ex: Floats) -> Floats:
    """Lx / lx, from e(x) = L(x) / l(x) + p(x) e(x + 1)."""
    return ex - (1 - qx) * np.roll(ex, -1, axis=0)
