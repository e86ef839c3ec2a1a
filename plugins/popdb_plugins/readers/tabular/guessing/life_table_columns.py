"""Which columns of a life table to read: its death rates, or else its probabilities of dying."""

import re

from popdb import SourceFile
from popdb_plugins.readers.tabular.guessing.heading_parts import Heading
from popdb_plugins.readers.tabular.vocabulary import variable_names, words
from popdb_plugins.readers.tabular.vocabulary.words import fold

_SYMBOL = re.compile(r"(?:\d+|n)?([qpaldtenmc])x")
_WORDS = {"e": "life_table.expectancy", "l": "life_table.survivors"}


def columns_to_read(file: SourceFile, columns: dict[int, Heading]) -> dict[int, Heading]:
    """Without the columns that follow from the rates. Other tables keep all of theirs."""
    symbols = {index: _symbol(each["rest"]) for index, each in columns.items()}
    named = {index: variable_names.named(each["rest"]) for index, each in columns.items()}
    found = set(symbols.values())
    if not found & {"q", "l", "e"}:
        return columns
    observed = {"death_rate", "population", "exposure"} & set(named.values())
    # In a table with commutation columns, Mx is one of them.
    if "n" in found or any(fold(each["rest"]) == "person-years" for each in columns.values()):
        observed &= {"population"}
    if "q" in found and not observed:
        first = min(index for index, symbol in symbols.items() if symbol)
        # Beside survivors, deaths are those of the table's own 100,000 births.
        whole_table = "l" in found
        return {
            index: each | {"rest": {"q": "qx", "e": "ex"}.get(symbols[index], each["rest"])}
            for index, each in columns.items()
            if symbols[index] in ("q", "e")
            or not (symbols[index] or _is_width(each) or (whole_table and index > first))
        }
    written = {index: fold(each["rest"]) for index, each in columns.items()}
    if not {"lx", "ex", "l(x)", "e(x)"} & set(written.values()):
        return columns
    kept = {
        index: each
        for index, each in columns.items()
        if not symbols[index] or named[index] not in (None, "qx")
    }
    if "l" in found and not any(each["rest"] for each in kept.values()):
        raise file.error(
            "is a life table without death rates or probabilities of dying. Give one with the "
            "column mx or qx."
        )
    return kept


def _symbol(heading: str) -> str:
    """The letter of a life table's column, as `l` for lx, nLx, l(x) and Survivors; else empty."""
    if variable_names.named(heading) == "qx" or "qx" in variable_names.within(heading):
        return "q"
    text = fold(heading)
    if found := _SYMBOL.fullmatch(re.sub(r"[ ()]|,n", "", text)):
        return found[1]
    return next((letter for letter, key in _WORDS.items() if words.pattern(key).search(text)), "")


def _is_width(column: Heading) -> bool:
    return fold(column["text"]) in ("n", "width", "interval")
