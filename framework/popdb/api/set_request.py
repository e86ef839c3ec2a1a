"""From a run's settings to a set: which datasets it has, what couples them, and its sums."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from popdb.api import File, log
from popdb.api.run_spec import validated
from popdb.engine.sets.named_sums import named_sums
from popdb.engine.sets.set_spec import SetSpec, build_coupling
from popdb.engine.sets.sets_file import read_sets
from popdb.engine.spec import Spec, check_name
from popdb.errors import PopdbError, suggest
from popdb.notes import listed
from popdb.plugin.options import DatasetName
from popdb.store.database import Database
from popdb.store.lookup import find_dataset, split_stored

SET_SETTINGS = ("closed", "coupling", "sets", "without")


def is_set(database: Database, settings: Mapping[str, Any]) -> bool:
    """Whether the settings name several datasets, or a pattern."""
    given = _texts(settings.get("dataset"))
    if len(given) != 1:
        return len(given) > 1
    return _has_wildcards(given[0]) and _is_pattern(database, given[0], _stored_names(database))


def single_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a run that is not a set."""
    own = {key: value for key, value in settings.items() if key not in SET_SETTINGS}
    if isinstance(own.get("dataset"), list | tuple) and own["dataset"]:
        own["dataset"] = own["dataset"][0]
    if flags := [key for key in SET_SETTINGS if settings.get(key)]:
        raise PopdbError(
            f"--{flags[0]} is for a set of datasets. Name two or more, as in `popdb run NOR SWE "
            f"--name nordic`, or remove --{flags[0]}."
        )
    return own


def set_request(
    database: Database, settings: Mapping[str, Any], file: File | None
) -> tuple[SetSpec, list[Spec]]:
    """The set, and a spec for each member."""
    stored = _stored_names(database)
    with database.read():
        references = _members(database, _texts(settings["dataset"]), stored)
        left_out = _left_out(database, _texts(settings.get("without")), references, stored)
    references = {name: each for name, each in references.items() if name not in left_out}
    if not references:
        raise PopdbError("--without leaves the set no dataset. Leave out fewer.")
    own = {key: value for key, value in settings.items() if key not in SET_SETTINGS}
    spec = validated(own | {"dataset": next(iter(references.values()))}, file)
    if spec.name is None:
        raise PopdbError(
            "A set of datasets needs a name. Give one, as in --name world: the runs are then "
            f"world/total, world/{next(iter(references))} and so on."
        )
    source, sets = _sets(settings.get("sets"), stored)
    sums, notes = named_sums(sets, list(references), stored, source, log.warning)
    of_set = SetSpec(check_name(spec.name, "run"), _coupling(settings), sums, notes)
    specs = [spec.model_copy(update={"dataset": DatasetName(each)}) for each in references.values()]
    return of_set, specs


def _texts(given: Any) -> list[str]:
    if given is None:
        return []
    return [str(each) for each in given] if isinstance(given, list | tuple | set) else [str(given)]


def _stored_names(database: Database) -> list[str]:
    return [row["dataset"] for row in database.rows("FROM datasets WHERE latest ORDER BY dataset")]


def _has_wildcards(text: str) -> bool:
    return bool(set(text) & set("*?["))


def _is_pattern(database: Database, text: str, stored: list[str]) -> bool:
    """A dataset's own name is never one, whatever characters it has."""
    return _has_wildcards(text) and split_stored(database, "dataset", text)[0] not in stored


def _members(database: Database, given: list[str], stored: list[str]) -> dict[str, str]:
    """The reference to each dataset, by its name. One that is named overrides a pattern's."""
    matched: dict[str, str] = {}
    named: dict[str, str] = {}
    unknown = []
    for text in given:
        name = split_stored(database, "dataset", text)[0]
        if _is_pattern(database, text, stored):
            found = {each: each for each in stored if fnmatchcase(each, text)}
            if not found:
                raise PopdbError(
                    f"No dataset of {database.path} matches '{text}'. `popdb datasets` lists "
                    "them; * stands for any text, and ? for one character."
                )
            matched |= found
        elif name not in stored:
            unknown.append(text)
        elif name in named:
            raise PopdbError(f"Dataset {name} is named twice, and would count double. Keep one.")
        else:
            named[name] = text
    if len(unknown) > 1:
        hint = ""
        if all(Path(each).exists() for each in unknown):
            hint = " Those are files: put a pattern in quotes, or the shell fills it in."
        raise PopdbError(
            f"{database.path} has none of the datasets {listed(unknown, 20)}.{hint} `popdb "
            "datasets` lists those that it has."
        )
    for text in unknown:
        find_dataset(database, text)
    return dict(sorted((matched | named).items()))


def _left_out(
    database: Database, given: list[str], members: Mapping[str, str], stored: list[str]
) -> set[str]:
    found = set()
    for text in given:
        if _is_pattern(database, text, stored):
            names = {name for name in members if fnmatchcase(name, text)}
        else:
            names = {split_stored(database, "dataset", text)[0]} & members.keys()
        if not names:
            raise PopdbError(
                f"--without {text} leaves out none of the set's datasets.{suggest(text, members)} "
                "Correct it, or remove it."
            )
        found |= names
    return found


def _sets(given: Any, stored: list[str]) -> tuple[str, Mapping[str, list[str]]]:
    """What messages call them, and the names in each."""
    if given is None:
        return "", {}
    if isinstance(given, Mapping):
        return "sets", {str(name): _texts(of) for name, of in given.items()}
    if not isinstance(given, str | Path):
        raise PopdbError("sets should be one two-column file, or a table of each set's datasets.")
    return str(given), read_sets(Path(given).expanduser(), stored)


def _coupling(settings: Mapping[str, Any]) -> Any:
    closed, coupling = settings.get("closed", False), settings.get("coupling")
    if not isinstance(closed, bool):
        raise PopdbError(f"closed should be true or false, without quotes, not {closed!r}.")
    if closed and coupling:
        raise PopdbError("--closed is short for --coupling closed. Give one of the two.")
    return build_coupling("closed" if closed else coupling)
