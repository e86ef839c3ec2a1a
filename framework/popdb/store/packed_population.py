"""The kept paths of the population by age, as steps on a logarithmic scale.

A count is exp(steps * LOG_STEP), or just the steps where all counts are whole numbers. The scale is
the same in every run, so rounding never reverses the order of two counts.

On one path the sexes and neighbouring ages move together, and differences need fewer bits. So a
stored row is a band of three ages in one year. It has the steps of the middle age, and the other
ages' differences from those. One code holds both sexes:

    females' steps = female_offset + middle % middle_span + code % span
    males' steps   = male_offset   + middle % middle_span + code % span
                                   + middle // middle_span + code // span

The middle age has an empty list of codes, which count as 0.
"""

from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from popdb.arrays import SEXES, Floats, Ints
from popdb.store.list_columns import to_lists, to_matrix

LOG_STEP = 9.7e-6
"""Half of it, with the rounding to single precision, is within the tolerance. Never change it."""
_TOLERANCE = 5e-6

_BAND = 3
_CACHED_VALUES = 64_000
_SMALLEST, _LARGEST = 1e-30, 1e30
"""Well within single precision."""
_NO_FRACTIONS = 2**23
"""From here on every number in single precision is whole, however it was rounded."""
_MOST_WHOLE = 2**27
"""So that differences of differences fit in 32 bits, and codes in 64."""

BY_AGE_SQL = """year, whole, middle_span, middle_codes, unnest(ages) AS age,
    unnest(female_offsets) AS female_offset, unnest(male_offsets) AS male_offset,
    unnest(spans) AS span, unnest(codes) AS age_codes"""
"""The columns that make a row for each age of a band."""


def steps_sql(sex: str, middle: str, code: str) -> str:
    """On one path, in such a row. DuckDB makes each division once, and % would be a second."""
    middle_gap, gap = f"({middle} // middle_span)", f"({code} // span)"
    steps = f"{sex}_offset + ({middle} + {code} - {middle_gap} * middle_span - {gap} * span)"
    return steps if sex == "female" else f"{steps} + {middle_gap} + {gap}"


def people_sql(steps: str) -> str:
    return f"if(whole, {steps}, exp(({steps}) * '{LOG_STEP!r}'::DOUBLE))::FLOAT"


def greatest_error(people: Floats) -> Floats:
    """What packing can have done to each count."""
    return _TOLERANCE * np.abs(people)


def unpack(bands: pa.RecordBatch) -> tuple[Ints, Ints, NDArray[np.float32]]:
    """Each cell's year and age, and [sex, cell, path]. The same in SQL is slower."""
    band = np.asarray(bands["ages"].value_parent_indices())
    codes = bands["codes"].flatten()
    has_codes = np.asarray(codes.value_lengths()) > 0
    differences = np.asarray(codes.flatten())
    steps = _decode(to_matrix(bands["middle_codes"]), np.asarray(bands["middle_span"]))[:, band]
    spans = np.asarray(bands["spans"].flatten())[has_codes]
    steps[:, has_codes] += _decode(differences.reshape(len(spans), steps.shape[-1]), spans)
    steps += np.array([np.asarray(bands[f"{sex}_offsets"].flatten()) for sex in SEXES])[..., None]
    logarithmic = ~bands["whole"].to_numpy(zero_copy_only=False)[band]
    people = steps.astype(np.float32)
    np.exp(steps * LOG_STEP, out=people, where=logarithmic[:, None], casting="same_kind")
    return np.asarray(bands["year"])[band], np.asarray(bands["ages"].flatten()), people


def _decode(codes: Ints, span: Ints) -> NDArray[np.int32]:
    """[sex, row, path]"""
    steps = np.empty((len(SEXES), *codes.shape), np.int32)
    np.divmod(codes, span[:, None], out=(steps[1], steps[0]), casting="unsafe")
    steps[1] += steps[0]
    return steps


def pack(rows: pa.Table) -> tuple[pa.Table, NDArray[np.bool_]]:
    """Rows of run_packed_population_paths, and which of the given ones they hold."""
    years, ages = np.asarray(rows["year"]), np.asarray(rows["age"])
    female, male = (to_matrix(rows[sex]) for sex in SEXES)
    begins = np.append(True, (np.diff(years) != 0) | (np.diff(ages // _BAND) != 0))
    bands_at_once = 1 + _CACHED_VALUES // (_BAND * female.shape[1])
    blocks = [slice(*ends) for ends in pairwise([*np.flatnonzero(begins)[::bands_at_once], None])]
    tables, fits = zip(
        *(
            _pack(years[at], ages[at], np.stack([female[at], male[at]]), begins[at])
            for at in blocks
        ),
        strict=True,
    )
    return pa.concat_tables(tables), np.concatenate(fits)


def _pack(years: Ints, ages: Ints, people: Any, begins: Any) -> tuple[pa.Table, Any]:
    """Of [sex, cell, path], where a band `begins` with some of the cells."""
    first, band = np.flatnonzero(begins), begins.cumsum() - 1
    sizes, paths = np.bincount(band), people.shape[-1]
    whole, fits = (np.logical_and.reduceat(each, first) for each in _possible_scales(people))
    fits |= whole
    steps = _steps(people, whole[band])
    steps[:, ~fits[band]] = 0

    middle = first + sizes // 2
    of_middle = steps[:, middle]
    steps -= of_middle[:, band]
    middle_codes, middle_span, middle_offsets = _encode(of_middle)
    codes, spans, offsets = _encode(steps)
    offsets += middle_offsets[:, band]
    has_codes = np.arange(len(band)) != middle[band]

    by_age = {
        "ages": ages,
        "female_offsets": offsets[0],
        "male_offsets": offsets[1],
        "spans": spans,
        "codes": to_lists(codes[has_codes].ravel(), np.where(has_codes, paths, 0)),
    }
    columns = {
        "year": years[first],
        "whole": whole,
        "middle_span": middle_span,
        "middle_codes": to_lists(middle_codes.ravel(), np.full(len(first), paths)),
        **{name: to_lists(values, sizes) for name, values in by_age.items()},
    }
    table = pa.table(columns)
    return table if fits.all() else table.filter(fits), fits[band]


def _possible_scales(people: Any) -> tuple[Any, Any]:
    """Whether each cell can be kept as whole numbers, and whether as logarithms."""
    lowest, highest = people.min(axis=-1), people.max(axis=-1)
    whole = (people == np.rint(people)).all(axis=-1) & (lowest < _NO_FRACTIONS)
    # Whole numbers are not rounded, nor is a count that is known, as at the start.
    logarithmic = ~whole & (lowest > _SMALLEST) & (lowest < highest) & (highest < _LARGEST)
    whole &= np.maximum(highest, -lowest) < _MOST_WHOLE
    return whole.all(axis=0), logarithmic.all(axis=0)


def _steps(people: Any, whole: Any) -> NDArray[np.int32]:
    steps = np.log(people, dtype=float)
    steps *= 1 / LOG_STEP
    steps[:, whole] = people[:, whole]
    return np.rint(steps, out=steps).astype(np.int32)


def _encode(steps: NDArray[np.int32]) -> tuple[Ints, Ints, Ints]:
    """The codes of [sex, row, path], each row's span, and the offsets as [sex, row]."""
    female, gap = steps[0], steps[1] - steps[0]
    lowest, lowest_gap = female.min(axis=1), gap.min(axis=1)
    span = female.max(axis=1).astype(np.int64) - lowest + 1
    gap -= lowest_gap[:, None]
    codes = gap * span[:, None]
    codes += female - lowest[:, None]
    return codes, span, np.array([lowest, lowest + lowest_gap], dtype=np.int64)
