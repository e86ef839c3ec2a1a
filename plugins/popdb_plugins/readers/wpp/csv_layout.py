"""The layout of the UN's CSV files, with the units and dates that their headings do not give."""

import re

from popdb import SourceFile
from popdb_plugins.readers import tabular

_LABELS = {
    **{name: name for name in ("locid", "iso3_code", "iso2_code", "location", "variant", "sex")},
    **{"time": "year", "agegrp": "age"},
}
_VALUES = {
    # The heading, and its variable, sex and unit.
    "popmale": ("population", "male", "thousands"),
    "popfemale": ("population", "female", "thousands"),
    "poptotal": ("population", "total", "thousands"),
    "tpopulation1jan": ("population", "total", "thousands"),
    "deathmale": ("deaths", "male", "thousands"),
    "deathfemale": ("deaths", "female", "thousands"),
    "deathtotal": ("deaths", "total", "thousands"),
    "deathsmale": ("deaths", "male", "thousands"),
    "deathsfemale": ("deaths", "female", "thousands"),
    "births": ("births", "total", "thousands"),
    "netmigrations": ("net_migration", "total", "thousands"),
    "asfr": ("fertility_rate", "total", "per-1000"),
    "mx": ("death_rate", "total", "per-person"),
}
SEX_RATIO = "srb"
"""Boys born for each 100 girls."""


def headings_of(line: str) -> list[str]:
    return [cell.strip('" ').lower() for cell in re.split("[,;\t|]", line)]


def is_of_the_un(headings: list[str]) -> bool:
    named = {"location", "variant", "time"} <= set(headings)
    return named and bool({"locid", "midperiod", "varid"} & set(headings))


def layout_of(file: SourceFile, grid: "tabular.Grid", with_sex_ratio: bool = False) -> str:
    head = [[cell.lower() for cell in row] for row in grid.rows(0, 30)]
    top = next((at for at, row in enumerate(head) if is_of_the_un(row)), 0)
    columns = {name: at for at, name in enumerate(head[top])}
    values = {name: meant for name, meant in _VALUES.items() if name in columns}
    if not values or re.search("percent", file.short_name, re.I):
        raise file.error(
            "is one of the UN's files, but has no population, deaths, births, fertility or life "
            "table. Download one that has."
        )
    if with_sex_ratio and SEX_RATIO in columns:
        values[SEX_RATIO] = (SEX_RATIO, "total", "")
    body = grid.take(slice(top + 1, None))
    lines = [f'rows = "{grid.lines[top] + 1}-"']
    if any(variable == "population" for variable, _, _ in values.values()):
        lines.append(f'date = "{_day(file, body, columns)}"')
    lines.append("\n[columns]")
    for name, (variable, sex, unit) in values.items():
        if variable == "population" and "exposure" in file.short_name.lower():
            variable = "exposure"
        sexed = "" if "sex" in columns else f'sex = "{sex}", '
        meant = f'variable = "{variable}", {sexed}unit = "{unit}"'
        lines.append(f"{tabular.column_letters(columns[name] + 1)} = {{ {meant} }}")
    lines.append("\n[labels]")
    for name in [name for name in columns if name in _LABELS]:
        lines.append(f'{tabular.column_letters(columns[name] + 1)} = "{_LABELS[name]}"')
    if "variant" in columns and _needs_a_variant(file, body.columns[columns["variant"]].distinct):
        lines.append('\n[keep]\nvariant = ["Medium", "Estimates"]')
    return "\n".join(lines) + "\n"


def _day(file: SourceFile, body: "tabular.Grid", columns: dict[str, int]) -> str:
    if "tpopulation1jan" in columns:
        return "1-january"
    if "midperiod" in columns and len(body):
        halves = body.columns[columns["midperiod"]].matches(r"^\d{4}[.,]5|^\d[.,]\d{3}50*[eE]")
        return "mid-year" if halves.any() else "1-january"
    if file.date or "1january" in file.short_name.lower() or not len(body):
        return file.date or "1-january"
    raise file.error(
        "lacks the column MidPeriod, which tells the UN's populations of 1 January from those of "
        "1 July. Give --date 1-january or --date mid-year."
    )


def _needs_a_variant(file: SourceFile, variants: list[str]) -> bool:
    fold = tabular.words.fold
    asked = {fold(text) for text in (*file.where.values(), *file.labels)}
    return "Medium" in variants and not asked & set(map(fold, variants))
