"""Which of a run's medians were given to it, and not forecast.

It goes by what every run records, so it needs no plugin to be installed, and holds for old runs.
"""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from popdb.arrays import SEXES
from popdb.notes import ASSUMED
from popdb.plugin.expression import write
from popdb.plugin.long_values import shortened
from popdb.plugin.options import Span
from popdb.store.database import Database
from popdb.store.lookup import Row, find_run, is_sum
from popdb.store.sets import members

Options: TypeAlias = Mapping[str, Any]
"""A plugin's table in a stored spec."""

_VARIABLES = {
    "mortality": ("life_expectancy", "death_rate", "sex_gap"),
    "fertility": ("tfr", "fertility_rate"),
    "migration": ("net_migration", "immigrants", "emigrants", "net_migration_by_age_reached"),
}
"""What each kind of model gives by itself. The first is its level."""
_LEVELS = {"mortality": "a life expectancy", "fertility": "a TFR", "migration": "net migration"}
_PROJECTED = re.compile(
    r"(population|share_|births|deaths|crude_).*|age_share|median_age|(old|young)_age_ratio"
    r"|total_dependency_ratio|(natural|total)_change|(growth|net_migration)_rate"
    r"|chance_of_peak|peak_year"
)
_NOTE = re.compile(rf"(\w+) \+?(\S+): {ASSUMED} (.+)", re.DOTALL)
_ONE_SEX = re.compile(r"a (female|male) ")
_WHEN = re.compile(r" (?:from (\d{4}) on|in (\d{4}(?:(?:-|, )\d{4})*) only)$")
_CENTRES = {"mean": "a long-run mean", "drift": "a yearly drift"}
"""The options that set where a process of `popdb.stats` goes, by the names that it gives them."""


@dataclass(frozen=True)
class Assumption:
    kind: str
    """The kind of plugin that made it."""
    text: str
    """What was assumed, such as `a TFR of 1.8 in 2050`."""
    sex: str | None = None
    """The only sex that it concerns, if there is one."""
    part: str | None = None
    """In a combined run, the run that made it."""
    years: tuple[Span, ...] = (Span(0, None),)
    """The years that it concerns."""
    lasting: bool = True
    """Whether the run's last year is among them."""

    def __str__(self) -> str:
        if self.part:
            return f"{self.kind} in {self.part}: {self.text}"
        return f"{self.kind}: {self.text}"

    def sets(self, variable: str, sex: str, year: int | None = None) -> bool:
        """Whether it imposes the median of that series: in a year, or by default at its end."""
        concerned = self.sex is None or sex in (self.sex, "total")
        then = self.lasting if year is None else any(each.covers(year) for each in self.years)
        return concerned and then and variable in _VARIABLES.get(self.kind, ())

    def underlies(self, variable: str) -> bool:
        """Whether that variable is projected from what it sets."""
        return self.kind in _VARIABLES and bool(_PROJECTED.fullmatch(variable))


class StoredAssumptions:
    """Each run's are read once, however many sums it is in."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._found: dict[int, list[Assumption]] = {}

    def of(self, run: Row) -> list[Assumption]:
        if run["run_id"] not in self._found:
            self._found[run["run_id"]] = self._read(run)
        return self._found[run["run_id"]]

    def _read(self, run: Row) -> list[Assumption]:
        spec = json.loads(run["spec"])
        if "combine" in spec:
            return [
                replace(each, part=part["run"])
                for part in (find_run(self._db, run_id) for run_id in spec["combine"]["runs"])
                for each in self.of(part)
            ]
        if is_sum(run):
            shared = self._shared(members(self._db, run))
            return _with_constant(self._db, run, shared)
        return _with_constant(self._db, run, _stated(self._db, run, spec))

    def _shared(self, parts: Sequence[Row]) -> list[Assumption]:
        """What is assumed of every member is assumed of their sum."""
        shared = self.of(parts[0]) if parts else []
        for part in parts[1:]:
            if not shared:
                break
            own = self.of(part)
            shared = [
                each if each in own else replace(each, text="an assumption for each member")
                for each in shared
                if any((other.kind, other.sex) == (each.kind, each.sex) for other in own)
            ]
        return shared


def _stated(db: Database, run: Row, spec: Mapping[str, Any]) -> list[Assumption]:
    """What the notes say, the targets that were stored without a note, and the given centres."""
    chains = {kind: _plugins(spec[kind]) for kind in _VARIABLES if run[kind]}
    noted = list(_noted(run))
    found = list(_in_force(noted, chains, run))
    found += _unnoted_targets(db, run, [each for _, each in noted])
    for kind, plugins in chains.items():
        for place, plugin in enumerate(plugins):
            for text in _given(plugin, run[kind]):
                if kept := _until_switch(Assumption(kind, text), plugins[place + 1 :], run):
                    found.append(kept)
    return found


def _plugins(chain: Options) -> list[Options]:
    """The model, and then its adjustments."""
    model = {name: value for name, value in chain.items() if name != "adjustments"}
    return [model, *chain.get("adjustments", [])]


def _in_force(
    noted: Sequence[tuple[str, Assumption]], chains: Mapping[str, list[Options]], run: Row
) -> Iterator[Assumption]:
    """The notes come in the order of a chain, with a switch's own before its second model's."""
    ahead, switched = dict(chains), set()
    for plugin, each in noted:
        later = ahead.get(each.kind, [])
        switch = next((options for options in later if options["model"] == "switch"), None)
        if plugin == "switch" and switch and each.years[0].first == switch["year"]:
            later = ahead[each.kind] = later[later.index(switch) + 1 :]
            switched.add(each.kind)
        elif each.kind in switched and all(options["model"] != plugin for options in later):
            # It is the second model's, which the switch's note gives in full.
            continue
        # A switch refuses a shock that it would undo.
        if kept := each if plugin == "shock" else _until_switch(each, later, run):
            yield kept


def _until_switch(assumption: Assumption, later: Sequence[Options], run: Row) -> Assumption | None:
    """As far as the `later` adjustments of its chain leave it; None if they leave no year."""
    year = min((each["year"] for each in later if each["model"] == "switch"), default=None)
    if year is None:
        return assumption
    first = assumption.years[0].first
    if year <= max(first, run["start_year"]):
        return None
    text = f"{assumption.text}, until the switch in {year}"
    return replace(assumption, text=text, years=(Span(first, year - 1),), lasting=False)


def _with_constant(db: Database, run: Row, found: list[Assumption]) -> list[Assumption]:
    # A target that stays level is already accounted for.
    lasting = [each for each in found if each.lasting]
    constant = [
        each
        for each in _constant(db, run)
        if not any(other.kind == each.kind and other.sex in (None, each.sex) for other in lasting)
    ]
    return list(dict.fromkeys(found + constant))


def _noted(run: Row) -> Iterator[tuple[str, Assumption]]:
    """From the notes that say what a plugin assumes, each with the plugin's name."""
    for match in filter(None, map(_NOTE.fullmatch, run["warnings"])):
        kind, plugin, text = match[1], match[2], shortened(match[3])
        if kind == "regional":
            text = text.removeprefix("that ")
        one_sex = _ONE_SEX.match(text)
        sex = one_sex[1] if one_sex else None
        years = _years(text)
        lasting = any(each.covers(run["end_year"]) for each in years)
        yield plugin, Assumption(kind, text, sex, None, years, lasting)


def _unnoted_targets(db: Database, run: Row, noted: Sequence[Assumption]) -> Iterator[Assumption]:
    known = {(each.kind, each.sex) for each in noted if each.years == Assumption.years}
    targets = db.rows(
        """SELECT component, parameter[8:] AS name, arg_max(value, coalesce(year, 0)) AS value,
                  max(year) AS year
           FROM run_parameters WHERE run_id = ? AND starts_with(parameter, 'target_')
           GROUP BY ALL ORDER BY ALL""",
        run["run_id"],
    )
    for row in targets:
        kind = row["component"]
        sex = row["name"] if row["name"] in SEXES else None
        if (kind, None) not in known and (kind, sex) not in known:
            when = f" in {row['year']}" if row["year"] else ""
            text = f"a target ({row['name']}) of {row['value']:,.10g}{when}"
            yield Assumption(kind, text, sex)


def _years(text: str) -> tuple[Span, ...]:
    """All, unless the text ends as `from 2030 on` or `in 2035, 2040-2042 only`."""
    when = _WHEN.search(text)
    if when is None:
        return Assumption.years
    if when[1]:
        return (Span(int(when[1]), None),)
    return tuple(map(Span.parse, when[2].split(",")))


def _given(options: Any, expression: str) -> Iterator[str]:
    """The centres that the user gave to a model in a spec, or to any model within it."""
    if isinstance(options, list):
        for each in options:
            yield from _given(each, expression)
    # A switch notes its second model, with the years that it concerns.
    if not _is_model(options) or options["model"] == "switch":
        return
    centres = dict(_CENTRES)
    for value in options.values():
        if _is_model(value):
            centres["weight"] = f"a weight on {value['model']}"
    for name, value in options.items():
        # The expression has only the options that differ from their defaults.
        typed = re.search(rf"[:,]{re.escape(name)}=", expression)
        if name in centres and typed and value != {} and type(value) in (int, float, dict, list):
            shown = f"{value:,.10g}" if isinstance(value, int | float) else write(value)
            yield f"{centres[name]} of {shortened(shown)}"
        yield from _given(value, expression)


def _is_model(value: Any) -> bool:
    return isinstance(value, Mapping) and "model" in value


def _constant(db: Database, run: Row) -> Iterator[Assumption]:
    """Levels that end the same in every path, and are 0 or the same as the year before."""
    rows = db.rows(
        """SELECT variable, list(DISTINCT sex) FILTER (constant) AS sexes,
                  bool_and(constant) AS all_sexes, bool_and(zero) AS zero
           FROM (SELECT variable, sex, max(abs(lower_95) + abs(upper_95)) = 0 AS zero,
                        zero OR count(*) = 2 AND max(upper_95) - min(lower_95)
                                                 <= 1e-9 * max(abs(median)) AS constant
                 FROM run_summaries
                 WHERE run_id = $1 AND year >= $2 - 1 AND list_contains($3, variable)
                       AND group_name IS NULL
                 GROUP BY variable, sex, age)
           GROUP BY variable HAVING bool_or(constant)""",
        run["run_id"],
        run["end_year"],
        [names[0] for names in _VARIABLES.values()],
    )
    found = {row["variable"]: row for row in rows}
    for kind, (level, *_) in _VARIABLES.items():
        if level not in found:
            continue
        row = found[level]
        if row["all_sexes"]:
            yield Assumption(
                kind, f"{_LEVELS[kind]} {'of zero' if row['zero'] else 'that stays level'}"
            )
        elif kind == "mortality":
            for sex in sorted(set(row["sexes"]) - {"total"}):
                yield Assumption(kind, f"a {sex} life expectancy that stays level", sex)
