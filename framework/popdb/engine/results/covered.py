"""Of a run on part of a table, only that part is reported."""

import re
from collections.abc import Collection, Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from popdb.arrays import SEXES
from popdb.data.completion.coverage import WHOLE, Coverage
from popdb.plugin.kinds.indicator import Indicator
from popdb.plugin.long_values import shortened

_RATES = ("death_rate", "fertility_rate")


def covered_tables(
    tables: Mapping[str, pa.Table], coverage: Coverage, indicators: Sequence[Indicator] = ()
) -> dict[str, pa.Table]:
    """A run's tables, without the rows that rest on stand-ins."""
    result = dict(tables)
    if coverage == WHOLE:
        return result
    careful = {shortened(str(each)) for each in indicators if each.checks_observed_ages}
    listed = result["run_variables"].to_pylist()
    of_given_ages = [row["variable"] for row in listed if row["indicator"] in careful]
    for name in result.keys() & {"run_summaries", "run_paths"}:
        result[name] = result[name].filter(_forecasts(coverage, of_given_ages))
    for name in result.keys() & {"run_parameters", "run_diagnostics"}:
        result[name] = _estimates(result[name], coverage)
    reported = pc.field("variable").isin(result["run_summaries"]["variable"].unique())
    result["run_variables"] = result["run_variables"].filter(reported)
    return {name: table for name, table in result.items() if len(table)}


def _forecasts(coverage: Coverage, of_given_ages: Collection[str]) -> pc.Expression:
    age = pc.field("age")
    keep = _ages(coverage) | pc.field("variable").isin(pa.array(of_given_ages, pa.string()))
    if coverage.last_age is not None:
        # Every other measure needs the ages beyond.
        keep &= pc.field("variable").isin(_RATES)
    if coverage.sexes != SEXES:
        keep &= pc.field("sex") == coverage.sexes[0]
    if coverage.first_age == 0 and coverage.last_age is None:
        # A total without an age can compare the sexes, as the gap in life expectancy does.
        keep |= (
            age.is_null() & (pc.field("sex") == coverage.sexes[0]) & (pc.field("sex") != "total")
        )
    return keep


def _ages(coverage: Coverage) -> pc.Expression:
    keep = pc.field("age") >= coverage.first_age
    return keep if coverage.last_age is None else keep & (pc.field("age") <= coverage.last_age)


def _estimates(table: pa.Table, coverage: Coverage) -> pa.Table:
    if "age" in table.column_names:
        table = table.filter(pc.field("age").is_null() | _ages(coverage))
    if coverage.sexes == SEXES:
        return table
    # Both sexes together were fitted in the place of each.
    fitted = SEXES[0] if coverage.sexes == ("total",) else coverage.sexes[0]
    at = table.column_names.index("sex")
    table = table.set_column(at, "sex", table["sex"].cast(pa.string()))
    table = table.filter(pc.field("sex").is_null() | (pc.field("sex") == fitted))
    return table.set_column(
        at, "sex", pc.replace_substring(table["sex"], fitted, coverage.sexes[0])
    )


def covered_notes(notes: list[str], coverage: Coverage) -> list[str]:
    """Without those that are about the stand-in for a sex, and repeat the given one's."""
    if coverage.sexes not in [(sex,) for sex in SEXES]:
        return notes
    (other,) = set(SEXES) - set(coverage.sexes)
    return [
        text
        for text in notes
        if not re.search(rf"\b{other}", text) or re.search(rf"\b{coverage.sexes[0]}", text)
    ]
