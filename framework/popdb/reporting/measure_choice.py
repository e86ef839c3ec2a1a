"""A run's series, and which of them to show for the variables, sex, age and group asked for."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

from popdb.errors import PopdbError, suggest
from popdb.notes import spans
from popdb.store.lookup import Row

HEADLINE = ("population", "life_expectancy", "tfr", "old_age_ratio")
_ON_REQUEST = ("median_age", "population_share", "population_change")
"""Of a region's variables, those that are not shown by default."""


@dataclass(frozen=True)
class Measure:
    """One series over the years: a variable for one sex, age and group."""

    variable: str
    sex: str
    age: int | None
    group: str | None
    name: str
    unit: str
    added: bool
    """Whether it is there by request: an age group, or an indicator's variable."""
    runs: tuple[int, ...] = ()
    """The ids of those that have it."""

    @property
    def key(self) -> tuple[str, str, int | None, str | None]:
        return self.variable, self.sex, self.age, self.group

    @property
    def title(self) -> str:
        title = self.name
        if self.age is not None:
            at_birth = self.age == 0 and self.name.endswith("expectancy")
            title += " at birth" if at_birth else f" at age {self.age}"
        title += sex_suffix(self.sex)
        return f"{title}: {self.group}" if self.group else title


def sex_suffix(sex: str) -> str:
    """What a title adds for one sex."""
    return {"female": ", women", "male": ", men"}.get(sex, "")


def choose_measures(
    measures: Sequence[Measure],
    runs: Sequence[Row],
    variables: Sequence[str],
    sex: str | None,
    age: int | None,
    group: str | None,
) -> list[Measure]:
    """The variables' series; by default the headline ones and those added by request.

    Without a sex, it is the total (for life expectancy, each sex); without an age, all ages
    together, or else the lowest (for life expectancy, at birth or else at every age). A run that
    lacks that series adds the nearest that it has.
    """
    ids = [run["run_id"] for run in runs]
    asked = {"group": group, "age": age, "sex": sex}
    if not variables:
        for axis in ("group", "age"):
            offered = _offered(measures, axis)
            if asked[axis] is not None and asked[axis] not in offered:
                raise _not_offered("The forecast", axis, asked[axis], offered)
    shown = variables or _default_variables(measures, ids, group)
    open_ages = {json.loads(run["spec"])["max_age"] for run in runs}
    if len(open_ages) > 1 and age == min(open_ages) and set(shown) - {"life_expectancy"}:
        raise PopdbError(f"Age {age} is the open group of some of these runs. Choose another.")
    chosen = []
    for variable in shown:
        series = _series_of(measures, variable)
        picked = _narrowed(series, asked, strict=bool(variables))
        for run_id in ids:
            if not any(run_id in each.runs for each in picked):
                own = [each for each in series if run_id in each.runs]
                picked += [each for each in _narrowed(own, asked) if _matches(each, asked)]
        chosen += picked
    return list(dict.fromkeys(chosen))


def of_a_region(
    measures: Sequence[Measure],
    runs: Sequence[Row],
    variables: Sequence[str],
    sex: str | None,
    age: int | None,
) -> list[Measure]:
    """As `choose_measures`, from one region's series. By default, most of its variables."""
    known = list(dict.fromkeys(each.variable for each in measures))
    if lacking := [each for each in variables if each not in known]:
        raise PopdbError(
            f"{measures[0].group} has no variable '{lacking[0]}'.{suggest(lacking[0], known)} "
            f"Choose from: {', '.join(known)}; or leave out --group."
        )
    fitting = {each.variable for each in measures if _matches(each, {"age": age, "sex": sex})}
    usual = [each for each in known if each in fitting and each not in _ON_REQUEST]
    return choose_measures(measures, runs, variables or usual, sex, age, measures[0].group)


def _default_variables(measures: Sequence[Measure], ids: list[int], group: str | None) -> list[str]:
    """The headline ones, those added by request, and the first of any run that has none of them."""
    added = {
        each.variable
        for each in measures
        # No one age stands for a count that is only by age.
        if each.added and each.group == group and (each.age is None or each.unit != "persons")
    }
    known = dict.fromkeys(each.variable for each in measures)
    variables = [name for name in known if name in HEADLINE or name in added]
    for run_id in ids:
        own = [each.variable for each in measures if run_id in each.runs]
        if own and set(own).isdisjoint(variables):
            variables.append(own[0])
    return variables


def _series_of(measures: Sequence[Measure], variable: str) -> list[Measure]:
    series = [each for each in measures if each.variable == variable]
    if not series:
        known = list(dict.fromkeys(each.variable for each in measures))
        raise PopdbError(
            f"These runs have no variable '{variable}'.{suggest(variable, known)} "
            f"Choose from: {', '.join(known)}."
        )
    return series


def _offered(measures: Sequence[Measure], axis: str) -> list[object]:
    return list(dict.fromkeys(getattr(each, axis) for each in measures))


def _narrowed(
    series: list[Measure], asked: Mapping[str, object], strict: bool = False
) -> list[Measure]:
    """Of one variable's series, those asked for on each axis, or else the usual ones."""
    expectancy = any(each.variable == "life_expectancy" for each in series)
    for axis, wanted in asked.items():
        offered = _offered(series, axis)
        if strict and wanted is not None and wanted not in offered:
            raise _not_offered(series[0].variable, axis, wanted, offered)
        sexes = [each for each in offered if each != "total"]
        if wanted in offered:
            offered = [wanted]
        elif axis == "age" and expectancy:
            offered = [0] if 0 in offered else offered
        elif axis == "sex" and sexes and (expectancy or sexes == offered):
            offered = sexes
        else:
            offered = offered[:1]
        series = [each for each in series if getattr(each, axis) in offered]
    return series


def _matches(measure: Measure, asked: Mapping[str, object]) -> bool:
    return all(wanted in (None, getattr(measure, axis)) for axis, wanted in asked.items())


def _not_offered(variable: str, axis: str, wanted: object, offered: list[object]) -> PopdbError:
    named = [each for each in offered if each is not None]
    if not named:
        return PopdbError(f"{variable} is not given by {axis}. Leave out --{axis}.")
    numbers = [each for each in named if isinstance(each, int)]
    listed = spans(numbers) if numbers else ", ".join(map(str, named))
    return PopdbError(f"{variable} has no {axis} {wanted}. Choose from: {listed}.")


def by_variable(measures: Sequence[Measure]) -> dict[str, list[Measure]]:
    return {name: list(group) for name, group in groupby(measures, lambda each: each.variable)}
