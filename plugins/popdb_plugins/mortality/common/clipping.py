"""The option `clip=` for models without cohorts, so that they can fit the cells of those with."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from popdb import Ints, MortalityData, PopdbError, option, spans

CLIP = option(0, "How many of the earliest and of the latest cohorts get no weight.", ge=0)

_FEWEST_CELLS = 3
"""Of each year and each age."""


def kept_cells(data: MortalityData, ages: Ints, clip: int) -> NDArray[np.bool_]:
    """[age, year] of `data`: all but the `clip` first and last cohorts that are seen at `ages`."""
    born, fitted = data.years - data.ages[:, None], np.isin(data.ages, ages)
    if not clip:
        return np.ones(born.shape, dtype=bool)
    if data.exposure is None:
        raise PopdbError(
            "clip= takes the weight from some cells' deaths, and the data have only rates. Import "
            "deaths and exposures, or remove clip=."
        )
    seen = np.intersect1d(*(born[fitted][at_risk] for at_risk in data.exposure[:, fitted] > 0))
    kept = (born >= seen[0] + clip) & (born <= seen[-1] - clip)
    if min(kept[fitted].sum(axis=0).min(), kept[fitted].sum(axis=1).min()) < _FEWEST_CELLS:
        raise PopdbError(
            f"With ages {spans(ages)} and years {spans(data.years)}, clip={clip} leaves some year "
            f"or age under {_FEWEST_CELLS} cells to fit. Lower clip=, or widen ages= or years=."
        )
    return kept | ~fitted[:, None]


def clipped(data: MortalityData, kept: NDArray[np.bool_]) -> MortalityData:
    """As if nobody had been at risk in the other cells."""
    if data.deaths is None or data.exposure is None:
        return data
    rates = np.where(kept, data.rates, np.nan)
    deaths, exposure = np.where(kept, data.deaths, 0), np.where(kept, data.exposure, 0)
    return replace(data, rates=rates, deaths=deaths, exposure=exposure)
