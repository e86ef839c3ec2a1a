"""The variables, units and days that the labels of a written layout name. Nothing is guessed."""

from collections.abc import Collection

from popdb import SourceFile, short_list
from popdb_plugins.readers.tabular.cell_grid.text_column import distinct_rows
from popdb_plugins.readers.tabular.layout import Meaning
from popdb_plugins.readers.tabular.layout_file.syntax import WrittenTable
from popdb_plugins.readers.tabular.layout_reading.given_meanings import in_that_unit
from popdb_plugins.readers.tabular.layout_reading.records import Records
from popdb_plugins.readers.tabular.layout_reading.row_choice import choose
from popdb_plugins.readers.tabular.vocabulary import calendar_days, variable_names, words

_UNITS = "persons, thousands, millions, per-person, percent, per-1000, per-10000 or per-100000"
_CHOICES = {
    "variable": "population, deaths, births, death_rate, fertility_rate, qx or a profile's name",
    "unit": _UNITS,
    "date": "1-january, mid-year or 31-december",
}
NAMES = tuple(_CHOICES)


def understood(name: str, text: str) -> str | None:
    """The variable, unit or date that a label names."""
    if name == "variable":
        return variable_names.named(text)
    if name == "date":
        return calendar_days.day_in(words.fold(text).replace("-", " ")) if text else ""
    if text in ("", "persons", "per-person"):
        return text
    plain = words.fold(text) in words.listed("units.persons")
    return variable_names.unit(text.replace("per-", "per ")) or ("" if plain else None)


def own_variables(written: WrittenTable) -> set[str]:
    """Those that the user wrote, which may therefore be the names of age profiles."""
    spans = [span.labels for span in (*written.rows, *written.columns)]
    found = {labels.get("variable", "") for labels in (written.constants, *spans)}
    return (found | set(written.translate.get("variable", {}).values())) - {""}


def label_meanings(file: SourceFile, records: Records, own: Collection[str]) -> list[Meaning]:
    """Of the records that the user's options keep. The others may have any labels."""
    for name, example in (("variable", '"population"'), ("year", "2024")):
        if name not in records.labels or not records.labels[name].filled.any():
            raise (file.layout or file).error(
                f"does not say which {name} the values are of. Add {name} = {example}, name its "
                f"place under [labels], or give --{name}."
            )
    chosen, _ = choose(file, records)
    columns = {name: chosen.labels[name] for name in NAMES if name in chosen.labels}
    meanings = [Meaning(variable="")]
    for row in distinct_rows(columns.values(), len(chosen))[0].tolist():
        texts = {name: column.at(row) for name, column in columns.items()}
        meanings.append(_meaning(file, texts, own))
    return meanings


def _meaning(file: SourceFile, texts: dict[str, str], own: Collection[str]) -> Meaning:
    layout, label = file.layout or file, texts["variable"]
    found = {}
    for name in NAMES:
        text = texts.get(name, "")
        meant = understood(name, text)
        if meant is None and name == "variable" and text in own:
            meant = words.snake(text)
        if meant is None:
            raise layout.error(
                f"'{short_list([text])}' is no {name} that popdb knows. Write {_CHOICES[name]}; "
                f"for a label of {file.short_name}, do so under [translate.{name}], or [skip] it."
            )
        found[name] = meant
    variable, unit = found["variable"], found["unit"]
    if label not in own:
        unit = unit or variable_names.unit(label) or ""
        variable = in_that_unit(file, variable, unit)
    is_count, is_rate = variable in variable_names.COUNTS, variable.endswith(("_rate", "qx"))
    if (is_count and unit.startswith(("per-", "percent"))) or (is_rate and unit.endswith("s")):
        raise layout.error(
            f"gives {variable} the unit {unit}. Correct one of them, or give each variable its "
            "own unit under [columns]."
        )
    return Meaning(variable=variable, unit=unit, date=found["date"], sex="total", when=texts)
