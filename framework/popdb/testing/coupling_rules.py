"""The rules for a coupling, each tried on a small set of synthetic countries."""

import json
from collections.abc import Mapping
from typing import Any

from popdb.engine.execution.workers import Workers
from popdb.engine.sets.joint_run import run_set
from popdb.engine.sets.set_plan import plan_set
from popdb.engine.sets.set_spec import SetSpec, build_coupling
from popdb.engine.simulation.coupled_areas import BLOCK
from popdb.engine.spec import Spec
from popdb.plugin.base import to_table
from popdb.testing.requirements import require_restored, require_same
from popdb.testing.trial import LARGE, SMALL, START, Tables, country, first_difference

_TWO = {"north": LARGE, "south": LARGE}


def _members(
    coupling: Any, sizes: Mapping[str, int], threads: int = 1, **changes: Any
) -> list[Tables]:
    """The engine checks every array as it arrives, so for most rules it is enough to run."""
    settings = {"start": START, "end": START + 3, "paths": BLOCK + 5, "diagnostics": False}
    specs = [Spec.create({"dataset": name, **settings, **changes}) for name in sizes]
    datasets = {name: country(name, size) for name, size in sizes.items()}
    plan = plan_set(SetSpec("trial", coupling), specs, datasets)
    return [each.tables for each in run_set(plan, Workers(), threads=threads)[1:]]


def shapes(coupling: Any) -> None:
    _members(coupling, _TWO, paths=1, max_age=90)
    _members(coupling, {"north": LARGE})


def zero_counts(coupling: Any) -> None:
    """A town beside a country has ages with nobody to leave."""
    _members(coupling, {"north": LARGE, "town": SMALL}, projector="poisson")


def same_seed_same_paths(coupling: Any) -> None:
    advice = "Take random numbers only from step.rng, and keep no state between calls."
    for one, other in zip(_members(coupling, _TWO), _members(coupling, _TWO, 2), strict=True):
        require_same(first_difference(one, other), advice)


def options_survive_storage(coupling: Any) -> None:
    for form in (str(coupling), json.loads(json.dumps(to_table((coupling,))))):
        require_restored(coupling, form, build_coupling(form))


RULES = (shapes, zero_counts, same_seed_same_paths, options_survive_storage)
