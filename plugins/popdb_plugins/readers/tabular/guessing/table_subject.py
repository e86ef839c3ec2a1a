"""Which variable a table holds, by its labels, its title or the file's name."""

import re

from popdb import SourceFile, short_list
from popdb_plugins.readers.tabular.layout_reading.records import Records
from popdb_plugins.readers.tabular.vocabulary import (
    variable_names,
    words,
)
from popdb_plugins.readers.tabular.vocabulary.words import fold

_VARIABLES = "population, deaths, births, death_rate or fertility_rate"
_MOST_LABELS = 3000


def subject(
    file: SourceFile, heading: str, title: str, sheet: str, constant: dict[str, str], by_age: bool
) -> tuple[str, str]:
    """The variable, and the text that names it."""
    labels = [text for name, text in constant.items() if words.role(name) != "place"]
    labelled = "\n".join(x for x in labels if variable_names.named(x) or "estat:" in x.lower())
    labelled = next((x for x in labels if variable_names.within(x) == {"qx"}), labelled)
    # `Age of mother, fertility rates` heads both, and its first rows are the first.
    section = constant.get("section", "").partition(",")[0]
    described = "\n".join(x for x in labels if x != constant.get("section"))
    in_title = variable_names.within(title)
    sources = [
        ("its heading", heading, _unless_background(heading, in_title)),
        ("its labels", labelled, variable_names.within(labelled)),
        ("its labels", section, _unless_background(section, in_title)),
        ("the name of its sheet", sheet, variable_names.within(sheet)),
        ("its title", title, in_title if len(in_title) == 1 else set[str]()),
        ("its labels", described, variable_names.within(described)),
        ("its title", title, in_title),
    ]
    if "column" not in constant or words.is_total(constant["column"]) or _is_chosen(file, constant):
        # A file's name does not explain a heading that popdb does not know.
        sources.append(("its name", file.name, variable_names.in_name(file.name)))
    place, text, found = next((each for each in sources if each[2]), ("", "", set[str]()))
    own = [text for text in (heading, *labels) if text != constant.get("section")]
    if not by_age:
        about = text if place in ("its heading", "its labels") else f"{title}\n{text}"
        own += [line for line in about.split("\n") if variable_names.within(line)][:1]
    if not file.variable and (derived := next(filter(_is_derived, own), None)):
        raise file.unclear(
            f"holds '{short_list([derived])}', which seems to be no count or rate by age. If it "
            f"is one, say which with --variable, such as {_VARIABLES}."
        )
    if file.variable == "death_rate" and found == {"qx"}:
        # They are what the user wants the death rates from.
        return "qx", text
    if file.variable and variable_names.named(file.variable) == "qx":
        return "qx", ""
    if file.variable:
        if found and file.variable not in found and place != "its name":
            file.note(
                f"is read as {file.variable}, though {place} says {' or '.join(sorted(found))}"
            )
        return file.variable, ""
    if len(found) != 1:
        headed = f" under '{short_list([heading])}'" if "column" in constant else ""
        choices = " or ".join(sorted(found)) or f"{_VARIABLES}, or a name for an age profile"
        raise file.unclear(
            f"does not say what its values{headed} are. Import it alone, with --variable {choices}."
        )
    variable = next(iter(found))
    file.note(f"is read as {variable}, going by {place} (--variable says otherwise)")
    return variable, text


def labelled_variable(file: SourceFile, label: str, heading: str) -> str:
    variable = variable_names.named(label) or words.snake(label)
    stated = variable_names.within(label) == {"qx"}
    if stated or (variable == "death_rate" and _is_probability(file, heading)):
        return "qx"
    return variable


def named_in(name: str, records: Records) -> set[str]:
    """The variables among the labels of a column that has several."""
    texts = records.labels[name].distinct
    if words.role(name) == "place" or not 1 < len(texts) <= _MOST_LABELS:
        return set()
    return set(filter(None, (variable_names.named(_without_code(text)) for text in texts)))


def with_choice_named(
    file: SourceFile, constant: dict[str, str], siblings: dict[str, set[str]], records: Records
) -> dict[str, str]:
    """A label chosen from among variables says what the values are, whatever the title does."""
    in_title = set().union(*map(variable_names.within, records.get("_title").distinct))
    for name, text in constant.items():
        label = _without_code(text)
        if not siblings.get(name) or words.is_total(label):
            continue
        found = {variable_names.named(label)} - {None} or variable_names.within(label)
        if len(found) == 1:
            return {"subject": str(min(found, key=str)), **constant}
        if len(siblings[name] | in_title) > 1:
            raise file.unclear(
                f"does not say what '{short_list([label])}' is. Say so with --variable, such as "
                f"{_VARIABLES}."
            )
    return constant


def _without_code(label: str) -> str:
    return re.sub(r"^\S+: ", "", label)


def _is_probability(file: SourceFile, heading: str) -> bool:
    """Whether a column headed as a mortality rate is the actuary's, as in `Mortality rate (qx)`."""
    if re.search(r"\bn?m ?\(?x\b", fold(heading)):
        return False
    return (
        "qx" in variable_names.within(heading) or variable_names.named(file.variable or "") == "qx"
    )


def _unless_background(text: str, in_title: set[str]) -> set[str]:
    """`Foreign population` in a table of fertility says whose fertility it is."""
    found = variable_names.within(text)
    is_background = found == {"population"} and in_title and "population" not in in_title
    return set() if is_background and not variable_names.named(text) else found


def _is_chosen(file: SourceFile, constant: dict[str, str]) -> bool:
    return fold(constant["column"]) in map(fold, (*file.labels, *file.where.values()))


def _is_derived(text: str) -> bool:
    return words.is_derived(text) and not variable_names.named(text)
