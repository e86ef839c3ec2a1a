"""PC-Axis, the format of the offices that use PxWeb."""

import math
import re
from dataclasses import replace

import numpy as np

from popdb import SourceFile, short_list
from popdb_plugins.readers import tabular
from popdb_plugins.readers.grid_reader import StatedAxesReader
from popdb_plugins.readers.pc_axis.keywords import Keywords, split

_KEYWORD = r"(?:CHARSET|AXIS-VERSION|CODEPAGE|LANGUAGE|DECIMALS|MATRIX|SUBJECT-\w+|STUB|HEADING)"


class PcAxis(StatedAxesReader):
    """PC-Axis .px files, with their own units, reference days, totals and code page.

    A file in several languages is read in English, unless an option has a word of its first.
    """

    name = "pc-axis"
    replaceable = True
    sample = (
        b'MATRIX="D1";\nTITLE="Deaths";\nSTUB="sex";\nHEADING="year";\n'
        b'VALUES("sex")="women","men";\nVALUES("year")="2020";\nDATA=\n510 530;\n'
    )

    def recognises(self, file: SourceFile) -> bool:
        start = file.text[:20_000]
        return bool(re.match(r"\s*[A-Z-]+\s*=", start) and re.search(rf"\b{_KEYWORD}\s*=", start))

    def cubes(self, file: SourceFile) -> "list[tabular.Cube]":
        first, data = split(file, _text(file))
        keywords = _in_language(file, first)
        axes = _axes(file, keywords)
        count = tabular.size_of(file, axes)
        if first.everywhere("KEYS"):
            values = _keyed_values(file, first, data, count)
        else:
            values = _values(file, data, count)
        titles = [keywords.one(x) for x in ("TITLE", "DESCRIPTION", "CONTENTS", "REFPERIOD")]
        notes = [*keywords.everywhere("NOTEX"), *keywords.everywhere("NOTE")]
        attributes = {"unit": keywords.one("UNITS"), "reference": keywords.one("REFPERIOD")}
        title = "\n".join(filter(None, titles))
        return [tabular.Cube(axes, values, title, "\n".join(notes), attributes)]


def _text(file: SourceFile) -> str:
    """By its code page, unless it has since been saved as Unicode."""
    stated = re.search(rb'\bCODEPAGE\s*=\s*"([\w-]{1,30})"', file.content[:5000])
    if stated and not file.encoding and not stated[1].lower().startswith(b"utf"):
        try:
            file.content.decode()
        except UnicodeError:
            return replace(file, encoding=stated[1].decode()).text
    return file.text


def _in_language(file: SourceFile, first: Keywords) -> Keywords:
    english = replace(first, language="en")
    if not english.everywhere("VALUES"):
        return first
    asked = [*file.where, *file.where.values(), *file.labels, *file.sum, file.group or ""]

    def mentions(keywords: Keywords) -> set[str]:
        texts = [x for key in ("STUB", "HEADING", "VALUES") for x in keywords.everywhere(key)]
        whole = tabular.words.fold(" ".join(texts))
        return {word for word in asked if tabular.words.fold(word) in whole}

    return first if mentions(first) - mentions(english) else english


def _axes(file: SourceFile, keywords: Keywords) -> "list[tabular.Axis]":
    names = [*keywords.all("STUB"), *keywords.all("HEADING")]
    if not names:
        raise file.error("has neither STUB nor HEADING, which name its axes. Download it again.")
    axes = []
    for name in names:
        labels, codes = keywords.all("VALUES", name), keywords.all("CODES", name)
        if not labels:
            raise file.error(f"has no VALUES for '{short_list([name])}'. Download it again.")
        total = keywords.one("ELIMINATION", name)
        described = labels if name == keywords.one("CONTVARIABLE") else []
        axis = tabular.Axis(
            name,
            labels,
            codes if len(codes) == len(labels) else (),
            role="year" if keywords.all("TIMEVAL", name) else "",
            total=labels.index(total) if total in labels and total not in ("YES", "NO") else None,
            attributes={
                key: [keywords.one(keyword, x) or keywords.one(keyword) for x in described]
                for key, keyword in (("unit", "UNITS"), ("reference", "REFPERIOD"))
            },
        )
        axes.append(axis)
    return axes


def _values(file: SourceFile, data: str, count: int) -> "tabular.Column":
    import pyarrow as pa
    import pyarrow.compute as pc

    # Spaces, commas and semicolons all set values apart, and the marks of missing ones are quoted.
    spaced = data.translate(str.maketrans('",;', "   ")).strip()
    cells = pc.utf8_split_whitespace(pa.array([spaced], pa.string())).flatten()
    if not spaced or len(cells) != count:
        raise file.error(
            f"has {len(cells) if spaced else 0:,} values after DATA=, and its axes call for "
            f"{count:,}. It may be cut short, or have decimal commas. Download it again."
        )
    return tabular.Column.of(pa.chunked_array([cells]))


def _keyed_values(file: SourceFile, keywords: Keywords, data: str, count: int) -> "tabular.Column":
    """Each row begins with its labels or codes, and rows of zeros are left out."""
    axes = _axes(file, keywords)
    stub = axes[: len(keywords.all("STUB"))]
    width = math.prod(len(axis.labels) for axis in axes[len(stub) :])
    positions = []
    for axis in stub:
        keys = axis.codes if keywords.one("KEYS", axis.name) == "CODES" else axis.labels
        positions.append({key: at for at, key in enumerate(keys)})
    cells = [(a or b).strip() for a, b in re.findall(r'"([^"\n]*)"|([^\s",;]+)', data)]
    step = len(stub) + width
    if len(cells) % step or not data.rstrip().endswith(";"):
        raise file.error("has a row of DATA that is cut short. Download it again.")
    rows = np.full(count, len(cells), dtype=np.int32)
    for start in range(0, len(cells), step):
        row = 0
        for axis, known, key in zip(stub, positions, cells[start : start + step], strict=False):
            if key not in known:
                raise file.error(
                    f"has a row of DATA for '{short_list([key])}', which is not among the values "
                    f"of {short_list([axis.name])}. Download it again."
                )
            row = row * len(axis.labels) + known[key]
        rows[row * width : (row + 1) * width] = np.arange(start + len(stub), start + step)
    if (rows == len(cells)).any():
        file.note("the rows that its KEYS leave out are read as 0, as the format has it")
    return tabular.Column.of([*cells, "0"]).take(rows)
