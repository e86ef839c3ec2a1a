"""The words of tables by origin and destination."""

import re
from collections.abc import Iterable

from popdb_plugins.readers.tabular.vocabulary import words
from popdb_plugins.readers.tabular.vocabulary.words import cached, fold


@cached
def end_of(heading: str) -> str | None:
    """`origin` for `From`, `Region of origin` and `Residence 5 years ago`; or `destination`."""
    text = words.heading(heading)
    if years_ago(text):
        return "origin"
    for end in ("origin", "destination"):
        if text in words.listed(f"moves.{end}_alone"):
            return end
    found = [x for x in ("origin", "destination") if words.pattern(f"moves.{x}").search(text)]
    is_of_axis = any(words.pattern(f"headings.{axis}").search(text) for axis in ("age", "year"))
    return found[0] if len(found) == 1 and not is_of_axis else None


def ends_among(headings: Iterable[str]) -> tuple[str, str] | None:
    """The headings of the origin and the destination. Names come before codes."""
    ordered = sorted(headings, key=words.is_code)
    origin, destination = (
        next((text for text in ordered if end_of(text) == end), None)
        for end in ("origin", "destination")
    )
    return (origin, destination) if origin and destination else None


@cached
def years_ago(text: str) -> int:
    """As in `Usual residence five years ago`; else 0."""
    label = fold(text)
    if not words.pattern("moves.ago").search(label):
        return 0
    for number, name in ((1, "ages.one"), (5, "moves.five")):
        label = words.pattern(name).sub(str(number), label)
    years = words.pattern("moves.years").pattern
    found = re.search(rf"(?<!\d)(\d\d?) ?{years}", label)
    return int(found[1]) if found else 0


def is_of_census(text: str) -> bool:
    return bool(years_ago(text) or words.pattern("moves.census").search(fold(text)))


def is_of_moves(text: str) -> bool:
    return bool(words.pattern("moves.migration").search(fold(text)))


def is_abroad(text: str) -> bool:
    return re.sub(r"^\d+ ", "", fold(text)) in words.listed("moves.abroad")
