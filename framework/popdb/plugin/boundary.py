"""Where a plugin's results enter the core: faults are caught here and blamed on the plugin."""

import math
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from popdb.arrays import SEXES, Floats, distinct, read_only
from popdb.errors import PluginError, PopdbError
from popdb.plugin.base import Plugin
from popdb.plugin.fit import Fit, Parameter, Simulation


def plugin_label(plugin: Plugin, component: str = "") -> str:
    """How messages name a plugin: 'mortality lee-carter', 'mortality +kannisto'."""
    if plugin.kind == "adjustment":
        return f"{component} +{plugin.name}"
    return f"{plugin.kind} {plugin.name}"


@contextmanager
def blame(who: str) -> Iterator[None]:
    """Name the innermost plugin in any error that passes through."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        if getattr(error, "blamed", False):
            raise
        named: PopdbError
        if isinstance(error, PopdbError):
            named = type(error)(f"{who}: {error}")
        else:
            named = PluginError(
                f"{who} failed{_place(error)}: {type(error).__name__}: {error}. This is a fault "
                "in the plugin; set POPDB_DEBUG=1 for the traceback, and tell its author."
            )
        named.__dict__["blamed"] = True
        raise named from error


def _place(error: Exception) -> str:
    core = Path(__file__).parents[1]
    for frame in traceback.extract_tb(error.__traceback__):
        path = Path(frame.filename)
        if core not in path.parents and path.name != "contextlib.py":
            return f" at {path.name}, line {frame.lineno}"
    return ""


def contract_error(cause: str) -> PluginError:
    return PluginError(f"{cause}. This is a fault in the plugin; `popdb plugin check` tests it.")


def shaped(what: str, values: object, shape: tuple[int, ...], axes: str) -> Floats:
    """The values as a read-only array of the shape, whose last axis may have been left at 1."""
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "fiub":
        raise contract_error(f"{what} should be a NumPy array {axes}, not {type(values).__name__}")
    if values.shape not in (shape, (*shape[:-1], 1)):
        raise contract_error(
            f"{what} should have shape {shape}, which is {axes}, not {values.shape}"
        )
    floats = values.astype(float, copy=False)
    return read_only(floats) if floats.shape == shape else np.broadcast_to(floats, shape)


def checked(what: str, values: object, shape: tuple[int, ...], axes: str, signed: bool) -> Floats:
    """As `shaped`, and finite."""
    array = shaped(what, values, shape, axes)
    lowest, highest = distinct(array).min(), distinct(array).max()
    if not (math.isfinite(lowest) and math.isfinite(highest)):
        index = np.argwhere(~np.isfinite(distinct(array)))[0].tolist()
        raise contract_error(f"{what} has NaN or infinite values, first at {axes} = {index}")
    if lowest < 0 and not signed:
        raise contract_error(f"{what} has negative values, down to {lowest:.3g}")
    return array


def guarded(fit: object, plugin: Plugin, component: str, start: int) -> Fit:
    """The fit, checked now, and with every year that it simulates checked as it comes."""
    who = plugin_label(plugin, component)
    if not isinstance(fit, Fit):
        raise contract_error(f"it should return a popdb.Fit, not {type(fit).__name__}")
    ages = np.asarray(fit.ages)
    first = int(ages[0]) if component == "fertility" and ages.size else 0
    if ages.size < 2 or first < 0 or not np.array_equal(ages, first + np.arange(ages.size)):
        raise contract_error(f"Fit.ages should be consecutive single ages from {first}")
    if fit.last_year >= start:
        raise contract_error(
            f"Fit.last_year should be before the start, {start}, not {fit.last_year}"
        )
    if not all(isinstance(parameter, Parameter) for parameter in fit.parameters):
        raise contract_error("Fit.parameters should be a list of popdb.Parameter")

    def next_year(arrays: Iterator[Floats], year: int, paths: int) -> Floats:
        with blame(who):
            values = next(arrays, None)
            if values is None:
                raise contract_error(
                    f"it yielded nothing for {year}; yield once for each of sim.years"
                )
            return _checked_year(values, component, year, len(ages), paths)

    def simulate(sim: Simulation) -> Iterator[Floats]:
        with blame(who):
            arrays = iter(fit.simulate(replace(sim, _label=who, _model=plugin.name)))
        # No array is kept between the years, which a set would hold for each of its members.
        for year in sim.years:
            yield next_year(arrays, year, sim.paths)

    return Fit(int(fit.last_year), ages.astype(np.int64), simulate, list(fit.parameters))


def _checked_year(values: object, component: str, year: int, ages: int, paths: int) -> Floats:
    what = f"its array for {year}"
    if component == "fertility":
        return checked(what, values, (ages, paths), "[age, path]", signed=False)
    shape = (len(SEXES), ages, paths)
    if component == "migration" and getattr(values, "ndim", 0) == 4:
        return checked(what, values, (2, *shape), "[flow, sex, age, path]", signed=False)
    result = checked(what, values, shape, "[sex, age, path]", signed=component == "migration")
    if component == "mortality" and result[:, -1].min() <= 0:
        raise contract_error(
            f"{what} has a death rate of 0 in the open group, where all must die in time"
        )
    return result
