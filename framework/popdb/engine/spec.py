"""What to run, from flags, Python arguments or a TOML file."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationError

from popdb.errors import PopdbError
from popdb.plugin.base import explain
from popdb.plugin.expression import check_brackets, too_deep
from popdb.plugin.kinds.indicator import Indicator
from popdb.plugin.kinds.models import COMPONENTS, FertilityChain, MigrationChain, MortalityChain
from popdb.plugin.kinds.projector import Projector
from popdb.plugin.kinds.regional import RegionalModel
from popdb.plugin.options import DatasetName, Many, Span
from popdb.plugin.registry import registry
from popdb.text_files import decode, read_bytes

_Projector = Annotated[Projector, PlainValidator(lambda x: registry().build("projector", x))]
_Regional = Annotated[RegionalModel, PlainValidator(lambda x: registry().build("regional", x))]
_Indicator = Annotated[Indicator, PlainValidator(lambda x: registry().build("indicator", x))]

DEFAULTS = {
    "mortality": "auto",
    "fertility": "auto",
    "migration": "auto",
    "projector": "cohort",
}
# Pasted from a page or a word processor, beside a key or its equals sign.
_NO_BREAK = re.compile(r"^\xa0+|\xa0+(?==)|(?<==)\xa0+", re.M)
_SPELLINGS = {
    "indicator": "indicators",
    "age_group": "age_groups",
    "plugin": "plugins",
    "datasets": "dataset",
}


class Spec(BaseModel):
    """Several models of a kind make a grid. None is a default that the data settle."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    dataset: DatasetName
    name: str | None = None
    start: int | None = Field(None, ge=1000, le=3000)
    end: int | None = None
    paths: int = Field(1000, ge=1)
    seed: int = Field(1, ge=0, lt=2**63)
    mortality: Many[MortalityChain] = ()
    fertility: Many[FertilityChain] = ()
    migration: Many[MigrationChain] = ()
    projector: Many[_Projector] = ()
    regions: Many[_Regional] = ()
    indicators: Many[_Indicator] = ()
    age_groups: Many[Span] = ()
    max_age: int | None = Field(None, ge=65, le=130)
    keep_paths: int | None = Field(None, ge=0)
    only: Literal["mortality", "fertility"] | None = None
    working_ages: Span = Span(20, 64)
    diagnostics: bool = True
    observed_until: int | None = None
    workers: int = Field(1, ge=1)
    scheduler: str | None = None

    @property
    def components(self) -> tuple[str, ...]:
        return (self.only,) if self.only else COMPONENTS

    @classmethod
    def create(cls, settings: Mapping[str, Any], source: str = "The run") -> Self:
        """Validate the settings, and put in the default models."""
        for value in settings.values():
            check_brackets(value, source)
        if "dataset" not in settings:
            raise PopdbError(
                f"{source} names no dataset. Give one, as in `popdb run NOR`, or put "
                'dataset = "NOR" in the spec; `popdb datasets` lists them.'
            )
        only = settings.get("only")
        used = (only,) if only in COMPONENTS else tuple(DEFAULTS)
        of_a_population = (*DEFAULTS, "age_groups", "regions")
        others = [key for key in of_a_population if key != only and settings.get(key)]
        if only in COMPONENTS and others:
            raise PopdbError(
                f"{source} is of {only} only, so it cannot use {others[0].replace('_', ' ')}. "
                "Remove one of the two."
            )
        defaults = {kind: DEFAULTS[kind] for kind in used if not settings.get(kind)}
        try:
            return cls(**{**settings, **defaults})
        except ValidationError as error:
            problem = explain(error, "setting", list(cls.model_fields))
            raise PopdbError(f"{source} {problem}") from None


def read_spec(path: Path) -> dict[str, Any]:
    """The settings in a TOML file. Keys may be spelt as the flags are."""
    text, guessed = decode(read_bytes(path))
    try:
        table = tomllib.loads(_NO_BREAK.sub(" ", text))
    except tomllib.TOMLDecodeError as error:
        hint = "Text, such as a model or 6-12, goes in straight double quotes."
        raise PopdbError(f"{path} is not valid TOML: {error}. {hint}") from None
    except RecursionError:
        raise too_deep(f"The spec {path}") from None
    for value in table.values():
        check_brackets(value, f"The spec {path}")
    if guessed and not str(table).isascii():
        raise PopdbError(f"{path} has accented letters in an unknown encoding. Save it as UTF-8.")
    settings: dict[str, Any] = {}
    for written, value in table.items():
        key = written.strip().lower().replace("-", "_")
        key = _SPELLINGS.get(key, key)
        if key in settings:
            raise PopdbError(f"{path} gives '{key}' twice. Keep one.")
        settings[key] = value.strip() if isinstance(value, str) else value
    return settings


def check_name(name: str, what: str) -> str:
    if re.search("[\ud800-\udfff]", name):
        raise PopdbError(
            f"{name!r} cannot name a {what}: it is not valid text. Set the terminal to UTF-8, or "
            "choose another."
        )
    if not name.strip() or name != name.strip() or re.search(r"[@\x00-\x1f]|^#\d+$", name):
        raise PopdbError(
            f"{name!r} cannot name a {what}: a name is not empty, has no spaces at its ends, is "
            "not like #12, and has no @, which marks a version. Choose another."
        )
    return name
