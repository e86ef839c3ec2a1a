"""From a set's specs and data to a plan for each member, with the end and the ages in common."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from popdb.data.dataset import Dataset
from popdb.engine.execution.memory import SetSize
from popdb.engine.execution.processes import may_start_unasked
from popdb.engine.plan import KEPT_PATHS, Plan, dataset_names, plan, require_population
from popdb.engine.sets.set_spec import TOTAL, SetSpec
from popdb.engine.spec import Spec
from popdb.engine.years_and_ages import HORIZON
from popdb.errors import PopdbError

_KEPT_BY_SIZE = ((5, KEPT_PATHS), (50, 100))
"""Up to so many runs beside the total, each keeps so many paths by default; with more, none."""
_BATCHES = 12
"""About so many: enough to share out, and few enough to send between processes each year."""
_WORTH_PROCESSES = 1_500_000
"""Members times years times paths: some ten times the work of starting a process."""


class UnfitMembersError(PopdbError):
    """Some of a set's datasets cannot be run. Nothing has been simulated."""

    def __init__(self, causes: Mapping[str, PopdbError]) -> None:
        super().__init__("; ".join(f"{name}: {cause}" for name, cause in causes.items()))
        self.causes = dict(sorted(causes.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.causes,)


@dataclass(frozen=True, eq=False)
class SetPlan:
    spec: SetSpec
    members: Mapping[str, Plan]
    """By the names of their datasets, sorted."""
    failures: Mapping[str, PopdbError]
    """The datasets that have no plan, with the cause."""
    total_keep_paths: int

    @property
    def latest(self) -> Plan:
        """A member whose years are those of the sums."""
        return max(self.members.values(), key=lambda each: each.inputs.start)

    @property
    def sums(self) -> dict[str, Sequence[str]]:
        return {TOTAL: list(self.members), **self.spec.sums}

    @cached_property
    def batches(self) -> list[list[str]]:
        """The members that are added up together, each batch wholly in a sum or wholly outside it.

        They decide the rounding in the sums, and so depend on nothing but the set.
        """
        alike: dict[tuple[bool, ...], list[str]] = {}
        for name in self.members:
            alike.setdefault(tuple(name in of for of in self.sums.values()), []).append(name)
        batches = []
        for names in alike.values():
            count = min(math.ceil(_BATCHES * len(names) / len(self.members)), len(names))
            batches += [names[first::count] for first in range(count)]
        return batches

    def processes(self, workers: int, cores: int) -> int:
        """How many are to simulate. A coupling needs every member's arrays in one."""
        work = len(self.members) * len(self.latest.setup.years) * self.latest.paths
        unasked = work >= _WORTH_PROCESSES and may_start_unasked(self.latest.plugins())
        if self.spec.coupling or (workers <= 1 and not unasked):
            return 1
        return min(workers if workers > 1 else cores, len(self.batches))

    def keep_paths(self, label: str) -> int:
        return self.total_keep_paths if label == TOTAL else self.latest.keep_paths

    @property
    def size(self) -> SetSize:
        return SetSize(
            member=self.latest.size,
            members=len(self.members),
            sums=len(self.sums),
            total_kept_paths=self.total_keep_paths,
            coupled=self.spec.coupling is not None,
            has_indicators=bool(self.latest.indicators),
        )


def plan_set(
    of_set: SetSpec,
    specs: Sequence[Spec],
    datasets: Mapping[str, Dataset],
    scores: Mapping[str, Any] | None = None,
) -> SetPlan:
    """Each member starts where its own run would."""
    _check_shared_settings(specs[0])
    by_name = dict(sorted((datasets[spec.dataset].name, spec) for spec in specs))
    failures: dict[str, PopdbError] = {}

    def planned(name: str, **changes: Any) -> Plan | None:
        spec = by_name[name].model_copy(update={"name": f"{of_set.name}/{name}", **changes})
        try:
            own = {each: datasets[each] for each in dataset_names(spec)}
            (found,) = plan(spec, own, scores)
            require_population([found])
        except PopdbError as error:
            failures[name] = error
            return None
        return found

    alone = {name: found for name in by_name if (found := planned(name))}
    members = {}
    keep, paths = specs[0].keep_paths, specs[0].paths
    for name, own in alone.items():
        common = _in_common(specs[0], list(alone.values()))
        found = own
        if (own.inputs.end, own.inputs.max_age) != (common["end"], common["max_age"]):
            found = planned(name, **common)
        if found:
            others = len(specs) + len(of_set.sums)
            default = next((count for most, count in _KEPT_BY_SIZE if others <= most), 0)
            kept = min(default if keep is None else keep, paths)
            notes = (*found.notes, *_open_age_notes(own, alone))
            members[name] = replace(found, keep_paths=kept, notes=notes, in_set=True)
    return SetPlan(of_set, members, failures, min(KEPT_PATHS if keep is None else keep, paths))


def _check_shared_settings(spec: Spec) -> None:
    if spec.only:
        raise PopdbError(
            f"A set adds up populations, and a run of {spec.only} only has none. Remove --only, "
            "or run each dataset on its own."
        )
    if spec.regions:
        raise PopdbError(
            "A set cannot have --regions. Run the dataset whose regions you need on its own."
        )
    for kind in (*spec.components, "projector"):
        if len({str(each) for each in getattr(spec, kind)}) > 1:
            raise PopdbError(
                f"A set takes one --{kind}, not several. Run it once for each, under different "
                "names; `popdb compare` then sets their totals side by side."
            )


def _in_common(spec: Spec, plans: Sequence[Plan]) -> dict[str, int]:
    end = max(each.inputs.start for each in plans) + HORIZON if spec.end is None else spec.end
    return {"end": end, "max_age": min(each.inputs.max_age for each in plans)}


def _open_age_notes(own: Plan, plans: Mapping[str, Plan]) -> list[str]:
    name, lowest = min(plans.items(), key=lambda item: item[1].inputs.max_age)
    if own.inputs.max_age == lowest.inputs.max_age:
        return []
    return [f"the open age group is {lowest.inputs.max_age}+, as in {name}, for the whole set"]
