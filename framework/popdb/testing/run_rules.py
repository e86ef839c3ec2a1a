"""The rules for any plugin that takes part in a run, each tried on a synthetic country."""

import json
from dataclasses import replace
from typing import Any

import cloudpickle
import numpy as np

from popdb.data.dataset import Dataset
from popdb.engine.spec import Spec
from popdb.errors import PluginError
from popdb.notes import Notes
from popdb.plugin.base import to_table
from popdb.plugin.kinds.models import Chain
from popdb.plugin.options import Span
from popdb.testing.requirements import require, require_restored, require_same
from popdb.testing.trial import (
    SMALL,
    START,
    YEARS,
    Tables,
    Trial,
    first_difference,
    simulate,
    values,
)

_FLOWS = ("deaths", "death_rate", "births", "fertility_rate", "immigrants", "net_migration")


def options_survive_storage(trial: Trial) -> None:
    subject = trial.subject
    table = json.loads(json.dumps(to_table(subject.plugins() if trial.chain else (subject,))))
    for form in (str(subject), table):
        (again,) = getattr(Spec.create({"dataset": "x", trial.place: [form]}), trial.place)
        require_restored(subject, form, again)
    _, fitted, tables = trial.usual
    if trial.chain:
        stored = Trial(trial.place, json.loads(json.dumps(fitted[trial.place].table))).plan()
        require_same(
            first_difference(tables, simulate(stored)),
            "With years= set to those that it fitted by default, it should give the same paths.",
        )


def shapes(trial: Trial) -> None:
    """The engine checks every array as it arrives, so it is enough to run."""
    planned, fitted, tables = trial.usual
    simulate(replace(planned, paths=1, keep_paths=1), fitted)
    simulate(trial.plan(max_age=90, end=START + 1))
    if trial.place == "indicators":
        added = [name for name in tables["run_variables"]["indicator"].to_pylist() if name]
        require(added, "It gave no variable. Yield at least one popdb.Output.")


def possible_values(trial: Trial) -> None:
    _check_limits(trial.usual[2])


def _check_limits(tables: Tables) -> None:
    people = values(tables, "population", "median").max(initial=0)
    limits = {
        ("life_expectancy", 0): (40, 120),
        ("tfr", None): (0.2, 10),
        ("mean_age_at_birth", None): (15, 45),
        ("net_migration", None): (-0.25 * people, 0.25 * people),
    }
    for (variable, age), (low, high) in limits.items():
        medians = values(tables, variable, "median", age)
        outside = medians[(medians < low) | (medians > high)]
        if outside.size:
            raise PluginError(
                f"The median {variable} is {outside[0]:.4g} for a country like those of Europe, "
                f"outside {low:.4g} to {high:.4g}. Rates are per person, and not on a log scale."
            )


def same_seed_same_paths(trial: Trial) -> None:
    planned, fitted, tables = trial.usual
    advice = (
        "Take random numbers only from the rng that popdb gives, and keep no state between runs."
    )
    require_same(first_difference(tables, simulate(planned, fitted, threads=2)), advice)
    require_same(first_difference(tables, simulate(trial.plan())), advice)


def looking_ahead_changes_nothing(trial: Trial) -> None:
    planned, fitted, _ = trial.usual
    runs = [
        planned.setup.simulate(trial.place, fitted[trial.place].fit, until, Notes())
        for until in (START + YEARS, START + 3 * YEARS)
    ]
    for year, (short, long) in enumerate(zip(*runs, strict=False), START):
        require(
            np.allclose(short, long, rtol=1e-9, atol=0),
            f"Its paths for {year} change when it is asked for years past the end. Draw in "
            "the order of the years, and steer or reject paths only up to sim.end.",
        )


def inputs_left_unchanged(trial: Trial) -> None:
    planned = trial.plan(end=START + 1)
    before = [repr(trial.subject), *(each.digest() for each in planned.inputs.datasets.values())]
    simulate(planned)
    after = [repr(trial.subject), *(each.digest() for each in planned.inputs.datasets.values())]
    require(before == after, "It changed its options or the data. Work on copies.")


def zero_counts(trial: Trial) -> None:
    """In a small town, many ages have no deaths or births in a year."""
    _check_limits(simulate(trial.plan(SMALL)))


def excluded_years(trial: Trial) -> None:
    excluded = Span(START - 8, START - 6)

    def shocked(dataset: Dataset) -> Dataset:
        series = dict(dataset.series)
        # Births give the projector its sex ratio, and no model's exclusions concern that.
        for name in set(_FLOWS) - {"births"}:
            factor = np.where(excluded.covers(series[name].years), 1.7, 1)
            series[name] = replace(series[name], values=series[name].values * factor)
        return replace(dataset, series=series)

    def excluding(chain: Chain) -> Chain:
        return replace(chain, model=chain.model.model_copy(update={"exclude": (excluded,)}))

    models = {kind: excluding(chain) for kind, chain in trial.usual[0].models.items()}
    plans = (replace(each, models=models) for each in (trial.plan(), trial.plan(edit=shocked)))
    plain, changed = map(simulate, plans)
    require_same(
        first_difference(plain, changed),
        f"The years {excluded} were excluded, yet changing them changed the forecast. Read them "
        "through history.mortality(), fertility() or net_migration(), which leave them out.",
    )


def gap_before_the_start(trial: Trial) -> None:
    """Events end four years before the start population."""

    def shortened(dataset: Dataset) -> Dataset:
        early = dataset.before(START - 4).series
        return replace(dataset, series={**dataset.series, **{name: early[name] for name in _FLOWS}})

    _check_limits(simulate(trial.plan(edit=shortened)))


def pickling(trial: Trial) -> None:
    planned, fitted, tables = trial.usual
    try:
        copies: Any = cloudpickle.loads(cloudpickle.dumps((planned, fitted)))
    except Exception as error:
        raise PluginError(
            f"It cannot be sent to a worker: {error}. Keep open files, locks and generators out "
            "of the plugin and of its fit."
        ) from error
    require_same(
        first_difference(tables, simulate(*copies)), "A pickled copy should give the same paths."
    )


RULES = (
    shapes,
    possible_values,
    same_seed_same_paths,
    looking_ahead_changes_nothing,
    inputs_left_unchanged,
    zero_counts,
    excluded_years,
    gap_before_the_start,
    options_survive_storage,
    pickling,
)
