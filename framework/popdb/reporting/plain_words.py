"""Models, options and variables in words, for readers who will never see a command line.

A plugin is described by its docstring's first line and its options' help. Loading the plugins is
slow, so the default models need none. One that is not installed goes by its name.
"""

import inspect
import re
from collections.abc import Mapping, Sequence
from typing import Any

from popdb.errors import PopdbError
from popdb.plugin.expression import parse

KIND_TITLES = {
    "mortality": "Mortality",
    "fertility": "Fertility",
    "migration": "Migration",
    "projector": "Projection",
    "regions": "Regions",
    "regional": "Regions",
}

_VARIABLES = {
    "tfr": "total fertility rate",
    "old_age_ratio": "old-age ratio",
    "sex_gap": "women's lead in life expectancy",
    "death_rate": "death rates",
    "fertility_rate": "fertility rates",
    "exposure": "years lived",
    "in_migrants": "people moving in",
    "out_migrants": "people moving out",
}
_MEANINGS = {
    "life_expectancy": "How long people would live if that year's death rates never changed.",
    "tfr": "How many children a woman would have if that year's birth rates never changed.",
    "net_migration": "The people who move in during the year, less those who move out.",
    "median_age": "Half of the people are older than this, and half are younger.",
    "old_age_ratio": "The people above working age, divided by those of working age.",
    "young_age_ratio": "The people below working age, divided by those of working age.",
    "total_dependency_ratio": "The people outside working age, divided by those of working age.",
    "natural_change": "The year's births less its deaths.",
}
_TARGETS = {
    "tfr": "a total fertility rate",
    "female": "a female life expectancy",
    "male": "a male life expectancy",
    "net": "net migration",
}
_WITHOUT_PLUGIN = {"auto": "the default model", "none": "no migration"}
_MOST_VALUES = 6


def variable_words(variable: str) -> str:
    """For the middle of a sentence, where no title is stored with it."""
    if ages := re.fullmatch(r"population_(\d+)_(\d+|plus)", variable):
        return f"population aged {ages[1]}" + ("+" if ages[2] == "plus" else f"-{ages[2]}")
    return _VARIABLES.get(variable, variable.replace("_", " "))


def meaning(variable: str) -> str:
    """A sentence that explains a variable, if it needs one."""
    return _MEANINGS.get(variable, "")


def model_words(kind: str, expression: str, *, brief: bool = False) -> str:
    """A model with its options and adjustments, for the middle of a sentence.

    With `brief`, as for a legend, each plugin has only the start of its first line.
    """
    try:
        table = parse(expression)
    except PopdbError:  # with a long list shortened, it is no longer an expression
        table = {"model": re.split("[:+]", expression)[0]}
    words = _chain(kind, table, brief)
    return words.replace("total fertility rate", "fertility rate") if brief else words


def assumption_words(kind: str, text: str) -> str:
    """What a run notes that it assumes, without abbreviations, variables' names or expressions."""
    if found := re.fullmatch(r"(the (?:changes of the )?model) (.+)( from \d{4} on.*)", text):
        model = model_words(kind, found[2], brief=True)
        return f"{found[1].replace('the model', 'another model')} ({model}){found[3]}"
    text = re.sub(r"\{[^{}]*\}", lambda found: _mapping_words(found[0]), text)
    text = re.sub(r"^[a-z]+(?:_[a-z]+)+(?= of )", lambda found: variable_words(found[0]), text)
    text = re.sub(r"a target \((\w+)\)", lambda found: f"a target for {_target(found[1])}", text)
    return _spelt_out(text.replace("median course", "middle course"))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def joined_by_and(items: Sequence[str]) -> str:
    """`a, b and c`."""
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def _chain(kind: str, table: Mapping[str, Any], brief: bool) -> str:
    parts = [_plugin(kind, kind, table, brief)]
    parts += [_adjustment(kind, each, brief) for each in table.get("adjustments", [])]
    return ", ".join(parts)


def _adjustment(component: str, table: Mapping[str, Any], brief: bool) -> str:
    """Those that make scenarios read as phrases. Options outside the phrase follow it."""
    rest = dict(table)
    name = table["model"]
    if name == "central":
        phrase = "middle course only"
    elif name == "switch" and {"to", "year"} <= rest.keys():
        phrase = f"then {_value(component, rest.pop('to'), brief)} from {rest.pop('year')}"
    elif name == "target" and (given := [key for key in _TARGETS if key in rest]):
        aims = [f"{_TARGETS[key]} of {_value(component, rest.pop(key), brief)}" for key in given]
        phrase = f"with {joined_by_and(aims)}"
    elif name == "shock" and (given := [key for key in ("factor", "add") if key in rest]):
        signs = {"factor": "times", "add": "plus"}
        phrase = joined_by_and(
            [f"{signs[key]} {_value(component, rest.pop(key), brief)}" for key in given]
        )
    elif name == "hold" and "year" in rest:
        phrase = f"no more uncertain after {rest.pop('year')}"
    else:
        return f"adjusted: {_plugin('adjustment', component, table, brief)}"
    return phrase + _options("adjustment", component, rest, brief)


def _plugin(kind: str, component: str, table: Mapping[str, Any], brief: bool) -> str:
    name = table["model"]
    if name == "auto" or (kind, name) == ("migration", "none"):
        words = _WITHOUT_PLUGIN[name]
    elif line := _about(kind, name)[0]:
        words = _within_sentence(re.split("[:;,] ", line)[0] if brief else line, name)
    else:
        words = f"the model “{re.sub('[-_]', ' ', name)}”"
    return words + _options(kind, component, table, brief)


def _options(kind: str, component: str, table: Mapping[str, Any], brief: bool) -> str:
    given = {key: value for key, value in table.items() if key not in ("model", "adjustments")}
    if not given:
        return ""
    helps = _about(kind, table["model"])[1]
    words = [
        f"{_option(key, helps.get(key, ''))}: {_value(component, value, brief)}"
        for key, value in given.items()
    ]
    return f" ({'; '.join(words)})"


def _option(name: str, help: str) -> str:
    """The help up to its first aside. One that lists alternatives or instructs is no label."""
    first = re.split(r"[:;.](?: |$)|, (?:such as|as in|if|by default|in |each|or null)", help)[0]
    if not first or "," in first or first.startswith(("Likewise", "Or ")):
        return variable_words(name)
    return _within_sentence(first, "").removeprefix("the ")


def _about(kind: str, name: str) -> tuple[str, dict[str, str]]:
    """A plugin's first line and its options' help; nothing if it is not installed."""
    from popdb.plugin.base import option_names
    from popdb.plugin.registry import registry

    entries = registry().named("regional" if kind == "regions" else kind, name)
    if not entries:
        return "", {}
    plugin = entries[0].plugin
    line = inspect.cleandoc(plugin.__doc__ or "").split("\n")[0]
    helps = {
        key: plugin.model_fields[at].description or "" for key, at in option_names(plugin).items()
    }
    return re.split(r"(?<=[a-z]{3})\. ", line)[0].rstrip(".,; "), helps


def _within_sentence(text: str, name: str) -> str:
    """In lower case, unless it starts with an abbreviation or names, as `Lee-Carter` does."""
    first = re.split(r"[ :,']", text)[0]
    eponym = first.lower() == name and text[len(first) :][:1] in ("", ":")
    possessive = re.match(r"\w+s's ", text)
    if (
        not eponym
        and not possessive
        and first[1:] == first[1:].lower()
        and not re.search(r"\d", first)
    ):
        text = text[:1].lower() + text[1:]
    return _spelt_out(text)


def _spelt_out(text: str) -> str:
    return re.sub(r"\bTFR\b", "total fertility rate", text)


def _target(name: str) -> str:
    return _TARGETS.get(name, variable_words(name)).removeprefix("a ")


def _mapping_words(text: str) -> str:
    try:
        return _value("", parse(f"model:value={text}")["value"], brief=True)
    except PopdbError:  # braces in a user's own text
        return text


def _value(component: str, value: Any, brief: bool) -> str:
    if isinstance(value, Mapping) and "model" in value:
        return _chain(component, value, brief)
    if isinstance(value, Mapping | list) and len(value) > _MOST_VALUES:
        return f"{len(value):,} given values"
    if isinstance(value, Mapping):
        return joined_by_and(
            [_entry(key, _value(component, each, brief)) for key, each in value.items()]
        )
    if isinstance(value, list):
        return joined_by_and([_value(component, each, brief) for each in value]) or "none"
    if value is None:
        return "none"
    if re.fullmatch(r"-?[1-9]\d{4,}", value):
        return f"{int(value):,}"
    return {"true": "yes", "false": "no"}.get(value, str(value))


def _entry(key: str, value: str) -> str:
    if re.fullmatch(r"\d{4}\+", key):
        return f"{value} from {key[:-1]}"
    if re.fullmatch(r"\d{4}(-\d{4})?", key):
        return f"{value} in {key}"
    return f"{value} for {({'female': 'women', 'male': 'men'}).get(key, key)}"
