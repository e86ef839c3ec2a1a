"""A run's paths as a labelled array."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from popdb.api import File, Files, as_list, load_plugins, log, native
from popdb.api.path_axes import chosen_axes, chosen_groups
from popdb.arrays import SEXES, Floats
from popdb.errors import PopdbError, suggest
from popdb.reporting.measure_choice import Measure
from popdb.reporting.run_selection import Selection
from popdb.store.database import Database
from popdb.store.kept_paths import Axes, kept_values
from popdb.store.lookup import Row, find_run
from popdb.store.sets import in_set

if TYPE_CHECKING:
    import xarray as xr

_USUAL_PATHS = 1000
"""The most paths of death rates to give of a run that kept none."""


def paths(
    run: str | int,
    variable: str = "population",
    *,
    years: int | Sequence[int] = (),
    sex: str | None = None,
    age: int | Literal["total"] | None = None,
    group: str | Sequence[str] | None = None,
    plugin: Files = (),
    db: File | None = None,
) -> "xr.DataArray":
    """The kept paths over year, sex, age and path, less the axes that the variable lacks.

    The axes hold parts and no totals, so a sum counts everyone once. `sex="total"` and
    `age="total"` give the run's own totals, which for a rate are no sums. `group` names a region
    or another group; a list of them, or "*" for all, adds the axis `group`.

    The paths of `death_rate` are simulated again, with any `plugin` files that the run needs.
    """
    database = Database(db)
    with database.read():
        row = find_run(database, run)
        about = _about(database, row, variable)
        selection = Selection(database, [row])
        groups = chosen_groups(selection, variable, group)
        simulated = variable == "death_rate" and groups is None
        axes = chosen_axes(
            selection, variable, groups, as_list(years), sex, native(age), kept=not simulated
        )
        if assumption := _assumption(selection, variable, axes):
            about["assumption"] = assumption
    if simulated:
        load_plugins(plugin)
        values = _death_rates(database, row, axes)
    else:
        values = kept_values(database, row, variable, axes)

    array = _labelled(values, axes, variable, about)
    if groups is not None:
        array = _with_parents(array, selection)
    picked = {"sex": sex is not None, "age": age is not None}
    picked["group"] = isinstance(group, str) and group != "*"
    return array.squeeze([axis for axis in array.dims if picked.get(str(axis))])


def _about(database: Database, run: Row, variable: str) -> dict[str, Any]:
    rows = database.rows("FROM run_variables WHERE run_id = ? ORDER BY position", run["run_id"])
    known = {row["variable"]: row for row in rows}
    if variable not in known:
        raise PopdbError(
            f"{run['run']} has no variable '{variable}'.{suggest(str(variable), known)} "
            f"Choose from: {', '.join(known)}."
        )
    title, unit = known[variable]["title"], known[variable]["unit"]
    about = {"title": title, "unit": unit, "run": run["run"], "run_id": run["run_id"]}
    # The names by which xarray labels a chart, and NetCDF readers a variable.
    return about | {"long_name": title, "units": unit}


def _assumption(selection: Selection, variable: str, axes: Axes) -> str:
    """What the medians were set to, if they are no forecast."""
    texts = []
    for group in axes.groups:
        for sex in axes.sexes:
            measure = Measure(variable, sex, axes.ages[0], group, "", "", added=False)
            texts.append(selection.imposed(selection.ids[0], measure))
    return "; ".join(dict.fromkeys(filter(None, texts)))


def _death_rates(database: Database, run: Row, axes: Axes) -> Floats:
    """[group, year, sex, age, path], at the run's ages and for the paths that it kept."""
    # Only this needs the engine, which is slow to import.
    from popdb.api.stored_mortality import StoredMortality
    from popdb.demography import both_sexes, fold_rates

    mortality = StoredMortality(database, run)
    if in_set(run):
        log.warning(
            "a set can put its members' paths in another order, so these death rates need not "
            "have the path numbers of its other variables"
        )
    count = run["kept_paths"] or min(run["paths"], _USUAL_PATHS)
    values = np.empty((*axes.shape, count))
    for year, drawn in mortality.years(axes.years[0], axes.years[-1]):
        if year in axes.years:
            rates = fold_rates(drawn[..., :count], mortality.inputs.max_age)
            for place, sex in enumerate(axes.sexes):
                own = both_sexes(rates)[0] if sex == "total" else rates[SEXES.index(sex)]
                values[0, axes.years.index(year), place] = own[np.array(axes.ages)]
    return values


def _labelled(values: Floats, axes: Axes, variable: str, about: dict[str, Any]) -> "xr.DataArray":
    """Without the axes that have only a total."""
    import xarray as xr

    labels: dict[str, list[Any]] = dict(zip(("group", "year", "sex", "age"), axes, strict=True))
    labels["path"] = list(range(1, values.shape[-1] + 1))
    coords = {axis: each for axis, each in labels.items() if each != [None]}
    if axes.sexes == ["total"]:
        del coords["sex"]
    shape = [len(each) for each in coords.values()]
    return xr.DataArray(values.reshape(shape), coords, list(coords), variable, about)


def _with_parents(array: "xr.DataArray", selection: Selection) -> "xr.DataArray":
    """With the upper level of each region, for `groupby("parent")`."""
    regions = selection.regions.get(selection.ids[0], {})
    parents = [regions[name].parent if name in regions else None for name in array["group"].values]
    if not any(parents):
        return array
    return array.assign_coords(parent=("group", [each or "" for each in parents]))
