"""The rules for a regional model, each tried on the regions of a synthetic country."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from popdb.data.dataset import Dataset
from popdb.errors import PluginError
from popdb.testing.requirements import require_same
from popdb.testing.trial import START, YEARS, Tables, Trial, first_difference, simulate

_WIDEST_CHANGE = 1.5
"""No region of the synthetic country should gain or lose this factor of its share."""


def possible_shares(trial: Trial) -> None:
    shares = [_shares(trial.usual[2], year) for year in (START, START + YEARS)]
    change = np.exp(np.abs(np.log(np.maximum(shares[1], 1e-9) / shares[0])).max())
    if change > _WIDEST_CHANGE:
        raise PluginError(
            f"A region's median share changes by a factor of {change:.3g} in {YEARS} years, in a "
            "steady country. Give each region's own population, on 1 January of the next year."
        )


def _shares(tables: Tables, year: int) -> np.ndarray:
    chosen = (pc.field("variable") == "population_share") & (pc.field("year") == year)
    return np.asarray(tables["run_summaries"].filter(chosen)["median"])


def empty_region(trial: Trial) -> None:
    """The engine checks every array as it arrives, so it is enough to run."""

    def emptied(region: Dataset) -> Dataset:
        series = {
            name: replace(each, values=0 * each.values) for name, each in region.series.items()
        }
        return replace(region, series=series)

    def with_an_empty_one(dataset: Dataset) -> Dataset:
        first = next(iter(dataset.groups.values()))
        return replace(dataset, groups={**dataset.groups, "moor": emptied(first)})

    simulate(trial.plan(edit=with_an_empty_one, end=START + 3))


def excluded_regional_years(trial: Trial) -> None:
    year = START - 3

    def shocked(region: Dataset) -> Dataset:
        series = {
            name: replace(each, values=each.values * np.where(each.years == year, 1.7, 1))
            for name, each in region.series.items()
            if name != "population"
        }
        return replace(region, series={**region.series, **series})

    excluding = Trial(trial.place, type(trial.subject)(**{**dict(trial.subject), "exclude": year}))
    plans = [
        excluding.plan(edit=edit, end=START + 3) for edit in (_first(replace), _first(shocked))
    ]
    plain, changed = map(simulate, plans)
    require_same(
        first_difference(plain, changed),
        f"The year {year} was excluded, yet changing a region's events then changed the forecast. "
        "Read them through history.regions(), which leaves it out.",
    )


def _first(edit: Callable[[Dataset], Dataset]) -> Callable[[Dataset], Dataset]:
    def edited(dataset: Dataset) -> Dataset:
        name, region = next(iter(dataset.groups.items()))
        return replace(dataset, groups={**dataset.groups, name: edit(region)})

    return edited


RULES = (possible_shares, empty_region, excluded_regional_years)
