"""Which groups, years, sexes and ages of a variable `paths` gives.

Unless a total is asked for, an axis has the parts alone, so that a sum counts nobody twice.
"""

from collections.abc import Sequence

from popdb.api import as_list
from popdb.api.kept_series import not_kept
from popdb.errors import PopdbError
from popdb.notes import short_list, spans
from popdb.reporting.run_selection import Selection
from popdb.store.kept_paths import Axes, stored_axes


def chosen_groups(
    selection: Selection, variable: str, group: str | Sequence[str] | None
) -> list[str] | None:
    """None for the whole population. A variable that only groups have is given for them all."""
    (run,) = selection.runs
    rows = selection.db.rows(
        "SELECT DISTINCT group_name FROM run_summaries WHERE run_id = ? AND variable = ? "
        "ORDER BY group_name",
        run["run_id"],
        variable,
    )
    stored = [row["group_name"] for row in rows]
    if group is None and None in stored:
        return None
    names = [each for each in stored if each is not None]
    if not names:
        raise PopdbError(f"{run['run']} has no {variable} by group. Leave out group.")
    asked = ["*"] if group is None else as_list(group)
    if asked == ["*"]:
        regions = selection.regions.get(run["run_id"], {})
        return [each for each in names if each not in regions or not regions[each].is_sum]
    groups = list(dict.fromkeys(selection.group_named(str(each)) for each in asked))
    unknown = [each for each in groups if each not in names]
    if unknown or not groups:
        near = unknown[0] if unknown else ""
        raise PopdbError(
            f"{variable} has no group '{near}'. Choose from {short_list(names, near)}; "
            'or give "*" for all.'
        )
    return groups


def chosen_axes(
    selection: Selection,
    variable: str,
    groups: list[str] | None,
    years: list[int],
    sex: str | None,
    age: int | str | None,
    *,
    kept: bool,
) -> Axes:
    """Of the `kept` paths, or else of all that the run reports."""
    axes = _at_age(selection, variable, groups, age, kept)
    if missing := [year for year in years if year not in axes.years]:
        raise PopdbError(f"{variable} has no year {missing[0]!r}. Choose from {spans(axes.years)}.")
    if sex is not None and sex not in axes.sexes:
        raise PopdbError(f"{variable} has no sex {sex!r}. Choose from: {', '.join(axes.sexes)}.")
    parts = [each for each in axes.sexes if each != "total"] or axes.sexes
    return axes._replace(
        years=[year for year in axes.years if year in years or not years],
        sexes=parts if sex is None else [sex],
    )


def _at_age(
    selection: Selection, variable: str, groups: list[str] | None, age: int | str | None, kept: bool
) -> Axes:
    db, (run,) = selection.db, selection.runs
    by_age, all_ages = stored_axes(db, run["run_id"], variable, groups, kept=kept)
    if by_age is None and all_ages is None:
        raise not_kept(run, variable)
    if by_age and age is None:
        return by_age
    if all_ages and age in (None, "total"):
        return all_ages
    if by_age is None:
        if stored_axes(db, run["run_id"], variable, groups, kept=False)[0]:
            raise not_kept(run, variable, by_age=True)
        raise PopdbError(f"{variable} is not given by age. Leave out age.")
    if age not in by_age.ages:
        offered = spans(each for each in by_age.ages if each is not None)
        total = ', or "total"' if all_ages else ""
        raise PopdbError(f"{variable} has no age {age!r}. Choose from {offered}{total}.")
    return by_age._replace(ages=[each for each in by_age.ages if each == age])
