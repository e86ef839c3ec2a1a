"""What a backtest scores of a dataset's regions from one start, and what was later observed."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from popdb.arrays import Bools, Floats, Ints
from popdb.data.dataset import Dataset
from popdb.engine.plan import Plan
from popdb.engine.regional_benchmarks import hamilton_perry
from popdb.engine.results.standard_outputs import age_slice, group_suffix
from popdb.notes import Notes
from popdb.plugin.options import Span
from popdb.plugin.regional_data import RegionalData


@dataclass(frozen=True, eq=False)
class RegionalTargets:
    """The sexes are female, male and total. A `span` is all ages, an age group or a single age.

    The population at the start is known, so the years are those after it.
    """

    areas: tuple[str, ...]
    is_sum: Bools
    years: Ints
    spans: list[tuple[str, int | None]]
    """The variable and age under which a run reports each."""
    start: Floats
    """[area, sex, span], as the run has it."""
    observed: Floats
    """[year, area, sex, span]; NaN for what was not observed."""
    hamilton_perry: Floats
    """Likewise; NaN where the data give no ratios."""

    @classmethod
    def of(cls, plan: Plan, by_age: bool) -> Self:
        data = plan.setup.history(Notes()).regions()
        start, end = plan.inputs.start, plan.inputs.end
        years = np.arange(start + 1, end + 1)
        uppers = sorted(set(data.parents.values()))
        counts = _counts(plan.dataset, data, uppers, np.r_[start - 10, start - 5, start, years])
        ten_before, five_before, at_start = counts[:3]
        five = hamilton_perry(five_before, at_start, 5, len(years))[1:]
        ten = hamilton_perry(ten_before, at_start, 10, len(years))[1:]
        sums = [data.start[_members(data, upper)].sum(axis=0) for upper in uppers]
        spans = _spans(plan, by_age)
        return cls(
            areas=(*data.names, *uppers),
            is_sum=np.arange(len(data.names) + len(uppers)) >= len(data.names),
            years=years,
            spans=list(spans),
            start=_by_span(np.array([*data.start, *sums]), list(spans.values())),
            observed=_by_span(counts[3:], list(spans.values())),
            hamilton_perry=_by_span(np.where(np.isnan(five), ten, five), list(spans.values())),
        )


def _spans(plan: Plan, by_age: bool) -> dict[tuple[str, int | None], Span]:
    spans: dict[tuple[str, int | None], Span] = {("population", None): Span(0, None)}
    spans |= {(f"population_{group_suffix(group)}", None): group for group in plan.age_groups}
    if by_age:
        top = plan.inputs.max_age
        spans |= {("population", at): Span(at, at if at < top else None) for at in range(top + 1)}
    return spans


def _by_span(people: Floats, spans: list[Span]) -> Floats:
    """[..., sex, span] from [..., sex, age]. What lies within the open group is not known."""
    people = np.concatenate([people, people.sum(axis=-2, keepdims=True)], axis=-2)
    result, top = np.full((*people.shape[:-1], len(spans)), np.nan), people.shape[-1] - 1
    for at, span in enumerate(spans):
        if span.first <= top and (span.last is None or span.last < top):
            result[..., at] = people[..., age_slice(span)].sum(axis=-1)
    return result


def _members(data: RegionalData, upper: str) -> Bools:
    return np.array([data.parents.get(name) == upper for name in data.names])


def _counts(dataset: Dataset, data: RegionalData, uppers: list[str], years: Ints) -> Floats:
    """[year, area, sex, age] up to the regions' open age; NaN where an area was not counted."""
    own = [name for name in data.names if name in dataset.groups]
    open_ages = [dataset.groups[name].open_age("population") for name in own]
    if len(own) < len(data.names):
        open_ages.append(dataset.open_age("population"))
    top = min(age for age in open_ages if age is not None)

    def counted(area: Dataset) -> Floats:
        people = np.moveaxis(area.counts("population", years, top), -1, 0)
        # Offices give zeros for an area that no longer exists.
        return np.where(people.sum(axis=(1, 2), keepdims=True) == 0, np.nan, people)

    groups = {name: counted(group) for name, group in dataset.groups.items()}
    # The region that no group stands for is the rest of the nation.
    rest = np.maximum(counted(dataset) - sum(groups[name] for name in own), 0)
    regions = np.stack([groups.get(name, rest) for name in data.names], axis=1)
    others = {name: np.nan_to_num(groups[name]) for name in sorted(groups.keys() - set(own))}
    sums = []
    for upper in uppers:
        # A region that was split off since the start, or merged before it, still counts here.
        also = sum(people for name, people in others.items() if dataset.parents.get(name) == upper)
        sums.append((regions[:, _members(data, upper)].sum(axis=1) + also)[:, None])
    return np.concatenate([regions, *sums], axis=1)
