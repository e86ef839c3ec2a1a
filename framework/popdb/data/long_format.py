"""A series as columns with one row a value, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from popdb.arrays import SEXES, Floats, Ints
from popdb.data.series import Series

NUMBERED_SEXES = (*SEXES, "total")
"""`to_series` takes each sex as its place here, which is faster than its name."""


def to_series(variable: str, cells: Mapping[str, Any], ages: Floats, age_ends: Floats) -> Series:
    """Columns of distinct cells, as a series with the given age groups.

    With a column `path`, the series has a path axis, in the order of those numbers.
    """
    sexes, sex_index = _distinct(cells["sex"])
    years, year_index = _distinct(cells["year"])
    age_index = np.searchsorted(ages, np.asarray(cells["age"], dtype=float))
    if (np.diff(ages) == 0).any():
        # Groups that begin at the same age are in the order of their ends.
        age_index = np.searchsorted(
            _packed(ages, age_ends), _packed(cells["age"], cells["age_end"])
        )
    shape, index = [len(sexes), len(ages), len(years)], [sex_index, age_index, year_index]
    if "path" in cells:
        paths, path_index = np.unique(cells["path"], return_inverse=True)
        shape, index = [len(paths), *shape], [path_index, *index]
    values = np.full(shape, np.nan)
    derived = np.zeros(values.shape, dtype=bool)
    values[*index] = cells["value"]
    derived[*index] = cells.get("derived", False)
    names = tuple(NUMBERED_SEXES[sex] for sex in sexes)
    return Series(variable, values, names, ages, age_ends, years, derived)


def _distinct(numbers: Ints) -> tuple[Ints, Ints]:
    """Those that occur, and the place of each among them, without a sort."""
    present = np.bincount(numbers) > 0
    return np.flatnonzero(present), (present.cumsum() - 1)[numbers]


def _packed(ages: Floats, age_ends: Floats) -> Floats:
    return ages * 1000 + np.minimum(age_ends, 999)


def to_cells(series: Series) -> dict[str, Any]:
    """The inverse of `to_series`: columns of the known cells, by year, sex and age."""
    year, *path, sex, age = np.nonzero(np.moveaxis(np.isfinite(series.values), -1, 0))
    return {
        **({"path": path[0] + 1} if path else {}),
        "year": series.years[year],
        "sex": np.array(series.sexes)[sex],
        "age": series.ages[age],
        "age_end": series.age_ends[age],
        "derived": series.derived[*path, sex, age, year],
        "value": series.values[*path, sex, age, year],
    }
