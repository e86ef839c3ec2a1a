"""Whether a file's rates are possible in the unit in which they were read, and in which they are.

Units lie a factor of ten apart, and human fertility and old-age mortality vary by little more than
that. So a file's rates are compared with a typical schedule, over all its years together: a
village can have any rate in one cell, but not on average.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from popdb.arrays import Floats
from popdb.data.variables import PROBABILITY, RATES, UNITS
from popdb.importing.checks.questions import Questions
from popdb.importing.tidy_cells.age_labels import mend_labels
from popdb.notes import Notes
from popdb.plugin.source_file import SourceFile

_CHOICES = {
    "per-person": "per person",
    "percent": "per 100",
    "per-1000": "per 1000",
    "per-10000": "per 10,000",
    "per-100000": "per 100,000",
}
HIGHEST_TFR = 15


@dataclass(frozen=True)
class _Level:
    value: float
    """The TFR, or the death rates as a multiple of a typical schedule."""
    wording: str
    """What that means, with a place for the value times `shown`."""
    shown: float
    usual: float
    plausible: tuple[float, float]
    """The range within which a unit is worth naming."""
    possible: tuple[float, float]
    """Outside this range the unit is wrong. It is wider where the data say little."""

    def describe(self, factor: float = 1) -> str:
        value = self.value * factor * self.shown
        return self.wording.format(f"{value:,.0f}" if value >= 100 else f"{value:.2g}")


def check_units(cells: pd.DataFrame, file: SourceFile) -> None:
    """Refuse rates that their unit, which is in the column `scale`, makes impossible."""
    rates = cells[cells["variable"].isin((*RATES, PROBABILITY))]
    # One path tells the unit as well as a thousand.
    rates = rates[~(rates["path"] > rates["path"].min())]
    rates = rates[np.isfinite(rates["value"]) & (rates["value"] >= 0)]
    for (variable, scale), rows in rates.groupby(["variable", "scale"], observed=True):
        if variable == "fertility_rate":
            level = _fertility(rows[rows["sex"] != "male"])
        else:
            level = _mortality(variable, rows, scale != 1)
        if level is not None and level.value > 0:
            _judge(variable, level, scale, file)


def _judge(variable: str, level: _Level, scale: float, file: SourceFile) -> None:
    if level.possible[0] <= level.value <= level.possible[1]:
        return
    factors = {unit: UNITS[unit] / scale for unit in _CHOICES}
    used = min(factors, key=lambda unit: abs(np.log(factors[unit])))
    best, second, *_ = sorted(
        factors, key=lambda unit: abs(np.log(level.value * factors[unit] / level.usual))
    )
    found = f"{variable}, read as {_CHOICES[used]}, gives {level.describe()}"
    if variable == "fertility_rate" and (best == used or "tfr" in file.accept):
        advice = "Rates of age groups need labels such as 20-24, and all ages must be there"
        Questions(file.accept, file._notes).ask("tfr", f"{file.short_name}: {found}", advice)
        return
    if best == used:
        file.note(f"{found}, and no unit explains that. Check what the values are")
        return
    advice = f"Import the file with --unit {best}, which gives {level.describe(factors[best])}"
    if second != used and level.plausible[0] <= level.value * factors[second] <= level.plausible[1]:
        advice += f", or with --unit {second} if it should be {level.describe(factors[second])}"
    raise file.error(f"{found}. These look like rates {_CHOICES[best]}. {advice}.")


def _by_age(variable: str, rows: pd.DataFrame) -> tuple[Floats, Floats, Floats]:
    """The middle age, width and value of each closed age group."""
    rows = mend_labels(variable, rows[rows["age"].between(0, 120)], Notes())
    rows = rows[np.isfinite(rows["age_end"]) & (rows["age_end"] >= rows["age"])]
    widths = (rows["age_end"] - rows["age"] + 1).to_numpy()
    return rows["age"].to_numpy() + widths / 2, widths, rows["value"].to_numpy()


def _fertility(rows: pd.DataFrame) -> _Level | None:
    wording = "a TFR of {}"
    ages, widths, rates = _by_age("fertility_rate", rows)
    if not len(ages):
        # A rate of all ages together is a TFR, or else the much lower births per woman and year.
        totals = rows["value"].mean()
        return _Level(totals, wording, 1, 2, (0.6, 9), (0.3, HIGHEST_TFR)) if len(rows) else None
    births = rates * widths
    schedule = np.exp(-(((ages - 29) / 6.5) ** 2) / 2) / (6.5 * np.sqrt(2 * np.pi))
    if _sum_over_ages(ages, widths, schedule) < 0.7:
        # The table has only some of the ages at which women give birth.
        tfr = births.sum() / max(schedule @ widths, 1e-9)
        highest = HIGHEST_TFR if rates.mean() > 1 else np.inf
        return _Level(tfr, "a TFR of roughly {}", 1, 2, (0.6, 9), (0, highest))
    tfr = _sum_over_ages(ages, widths, rates)
    # Fertility is very low only where births are late, and very high only where they are early.
    early = births[ages < 25].sum() > 0.2 * births.sum()
    usual, plausible = (2.7, (0.6, 10.0)) if early else (1.5, (0.3, 6.0))
    prime = rates[(ages > 20) & (ages < 40)]
    many_births = (rates > 0).sum() >= 20 or (len(prime) > 0 and (prime > 0).all())
    lowest = plausible[0] if many_births else 0.01
    return _Level(tfr, wording, 1, usual, plausible, (lowest, HIGHEST_TFR))


def _sum_over_ages(ages: Floats, widths: Floats, rates: Floats) -> float:
    """The sum of each single age's mean rate, so that subtotals and years count once."""
    single = np.arange(120) + 0.5
    means = pd.Series(rates).groupby([ages, widths]).mean()
    middle, width = (means.index.get_level_values(level).to_numpy() for level in (0, 1))
    covers = np.abs(single[:, None] - middle) < width / 2
    return float((covers @ means.to_numpy() / np.maximum(covers.sum(axis=1), 1)).sum())


def _mortality(variable: str, rows: pd.DataFrame, scaled: bool) -> _Level | None:
    ages, widths, values = _by_age(variable, rows)
    old = (ages > 60) & (ages < 95)
    chosen = old if old.any() else ages < 95
    if not chosen.any():
        return None
    ages, widths, values = ages[chosen], widths[chosen], values[chosen]
    usual = 0.0003 + 0.02 * np.exp(0.095 * (ages - 70.5)) + np.where(ages < 3, 0.006 / widths, 0)
    if variable == PROBABILITY:
        usual = -np.expm1(-usual * widths)
    per_1000 = 1000 * usual.mean()
    span = f"{(ages - widths / 2).min():.0f}-{(ages + widths / 2).max() - 1:.0f}"
    wording = f"a mean of {{}} deaths per 1000 at ages {span}"
    if not old.any():
        # Among the young, mortality varies a hundredfold.
        possible = (0.01 if (values > 0).all() else 0, 50 if values.max() > 2 else np.inf)
    elif (values > 0).mean() > 0.9 and len(values) >= 3:
        # Paths reach far into the future, where rates may be lower than any yet seen.
        lowest = 0.1 if rows["path"].notna().any() or not scaled else 0.25
        possible = (lowest, 5 if scaled else 20)
    else:
        many_deaths = (values > 0).sum() >= 30
        possible = (0.2, 6 if scaled else 20) if many_deaths else (0.005, 30)
    return _Level(values.sum() / usual.sum(), wording, per_1000, 1.1, (0.3, 3.5), possible)
