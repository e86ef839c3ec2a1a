"""What is stored of a sum beside its numbers: its spec, its data and its notes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pyarrow as pa

from popdb.data.result import Result
from popdb.engine.sets.set_plan import SetPlan
from popdb.engine.sets.set_spec import TOTAL
from popdb.notes import listed


def sum_result(
    plan: SetPlan,
    label: str,
    members: Mapping[str, Result],
    tables: dict[str, pa.Table],
    notes: Sequence[str],
    on_sharing: Sequence[str],
) -> Result:
    names = plan.sums[label]
    parts = [members[name] for name in names]
    settings = plan.latest.settings() | plan.spec.settings()
    settings |= {"dataset": list(names), "keep_paths": plan.keep_paths(label), "sum_of": label}
    settings.pop("observed_until", None)
    if label != TOTAL:
        del settings["sums"]
    variables, of_indicators = _with_indicators(tables["run_variables"], parts[0])
    synthetic = [name for name in names if plan.members[name].dataset.synthetic]
    warnings = [
        *(f"dataset {name} is synthetic: this sum is no real population" for name in synthetic[:1]),
        *plan.spec.notes.get(label, ()),
        *_late_start(plan),
        *on_sharing,
        *of_indicators,
        *notes,
    ]
    return replace(
        parts[0],
        name=f"{plan.spec.name}/{label}",
        spec=settings,
        request="",
        inputs={key: version for each in parts for key, version in each.inputs.items()},
        software={key: text for each in parts for key, text in each.software.items()},
        warnings=warnings,
        tables=tables | {"run_variables": variables},
        parts=tuple(each.name for each in parts),
    )


def _late_start(plan: SetPlan) -> list[str]:
    start = plan.latest.inputs.start
    earlier = [
        f"{name} ({each.inputs.start})"
        for name, each in plan.members.items()
        if each.inputs.start < start
    ]
    if not earlier:
        return []
    coupled = ", without the coupling" if plan.spec.coupling else ""
    return [
        f"the sums start in {start}, with the newest population. Those with older ones are "
        f"forecast up to then{coupled}: {listed(earlier)}"
    ]


def _with_indicators(variables: pa.Table, member: Result) -> tuple[pa.Table, list[str]]:
    """The sum's variables, described as a member's are; and a note of those that it lacks."""
    own = {row["variable"]: row for row in member.tables["run_variables"].to_pylist()}
    rows = [own.get(row["variable"], row) for row in variables.to_pylist()]
    summed = {row["variable"] for row in rows}
    lacking = [name for name, row in own.items() if row["indicator"] and name not in summed]
    notes = []
    if lacking:
        notes.append(
            f"only counts of persons add up, so the members have these and a sum does not: "
            f"{listed(lacking)}"
        )
    return pa.Table.from_pylist(rows), notes
