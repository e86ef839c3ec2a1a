"""Numbers as offices write them: decimal commas, thousands separators, flags and missing marks."""

import re
from collections.abc import Callable

import numpy as np

from popdb import Floats, PopdbError, SourceFile
from popdb_plugins.readers.tabular.cell_grid.text_column import Column, Index
from popdb_plugins.readers.tabular.vocabulary.number_patterns import FLAG, MARK, NIL, NUMBER, SPACE

_PLAIN = r"^-?\d+(\.\d+)?([eE][-+]?\d+)?$"
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
"""`1,234` is a number of thousands or a decimal."""

Fault = Callable[[int, str], PopdbError]
"""Makes the error for a row, given the cause."""


def to_numbers(
    file: SourceFile, column: Column, delimiter: str, counts: Index, fault: Fault
) -> Floats:
    """The values, NaN for a missing mark or a dash. `counts` marks the rows that are of people."""
    import pyarrow as pa

    texts = Column(column.used, column.texts)
    # Most cells need no more than a cast, which matters when there are millions.
    plain = texts.matches(_PLAIN) & ~texts.matches(_EITHER)
    values = np.full(len(column.texts), np.nan)
    values[texts.codes[plain]] = column.texts.take(texts.codes[plain]).cast(pa.float64()).to_numpy()
    others = texts.codes[~plain & texts.filled & ~texts.matches(MARK)]
    if not len(others):
        return values[column.codes]

    def error(code: int, cause: str) -> PopdbError:
        return fault(int(np.argmax(column.codes == code)), cause)

    digits = dict(
        zip(others.tolist(), map(_digits, column.texts.take(others).to_pylist()), strict=True)
    )
    pointed = plain & texts.matches(r"\.\d+$")
    shown = [_decimal_shown(text) for text in digits.values()]
    votes = {".": shown.count(".") + int(pointed.sum()), ",": shown.count(",")}
    decimal = file.decimal or max(votes, key=lambda mark: votes[mark])
    either = {code: text for code, text in digits.items() if re.match(_EITHER, text)}
    if either and not file.decimal and not any(votes.values()):
        whole = values[texts.codes[plain]]
        likely = _likely_mark(file, list(either.values()), whole, delimiter, bool(counts.all()))
        if likely is None:
            raise error(
                next(iter(either)),
                "could be a decimal or a number of thousands. Say which is the decimal mark, with "
                "--decimal . or --decimal ,",
            )
        decimal = likely
    advice = f"is not a number. Write it as in 1234{decimal}5, or leave it empty if it is unknown"
    if decimal == "," and pointed.any():
        raise error(texts.codes[pointed][0], advice)
    separator = "," if decimal == "." else "."
    form = _number_form(re.escape(decimal), re.escape(separator))
    for code, text in digits.items():
        if not form.fullmatch(text):
            raise error(code, advice)
        values[code] = float(text.replace(separator, "").replace(decimal, "."))
    return values[column.codes]


def _number_form(decimal: str, separator: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}({separator}\d{{3}})+"
    return re.compile(rf"[-+]?(({whole})({decimal}\d*)?|{decimal}\d+)([eE][-+]?\d+)?")


def is_nil(column: Column) -> Index:
    return column.matches(f"^{NIL}$")


def _digits(text: str) -> str:
    text = re.sub(rf"(?<=\d)(?i:{FLAG})$", "", text.replace("\u2212", "-").replace("- ", "-"))
    if re.fullmatch(rf"[-+]?\d{{1,3}}({SPACE}\d{{3}})+([.,]\d+)?", text):
        return re.sub(SPACE, "", text)
    return text


def _decimal_shown(text: str) -> str | None:
    marks = re.findall("[.,]", text)
    if not marks or re.match(_EITHER, text) or not re.match(NUMBER, text):
        return None
    repeated = len(marks) > 1 and len(set(marks)) == 1
    return {".": ",", ",": "."}[marks[0]] if repeated else marks[-1]


def _likely_mark(
    file: SourceFile, either: list[str], whole: Floats, delimiter: str, counts: bool
) -> str | None:
    """The decimal mark, when every mark in the file has exactly three digits after it."""
    marks = {text[-4] for text in either}
    if len(marks) > 1:
        return None
    mark = marks.pop()
    if (np.abs(whole) >= 1000).any():
        # A file that separated thousands would have done so here too.
        return mark
    # Fixed decimals would give 274.000, and free ones would not end in 0.
    grouped = whole.any() and any(text.endswith("0") for text in either)
    if counts and (grouped or mark == delimiter == ",") and (mark, delimiter) != (".", ","):
        file.note(f"the mark in numbers such as {either[0]} is taken to separate thousands")
        return "," if mark == "." else "."
    if mark == "." and delimiter != ";" and not grouped:
        doubtful = counts and len(either) > 3 and not file.unit
        if doubtful and delimiter == ",":
            file.note(f"the point in numbers such as {either[0]} is taken as a decimal point")
        return None if doubtful and delimiter != "," else "."
    return None
