"""Files of many places: --each, the excerpts of large tables, and the user's own words."""

import gzip
import re
from pathlib import Path

import pytest

import popdb
from helpers import command
from popdb import PopdbError, SourceFile
from popdb.importing.source_files import discovery
from readers.test_layouts import workbook

ROWS = [["Land", "year", "age", "deaths"]] + [
    [land, year, age, size * (year - 2000 + len(age))]
    for size, land in enumerate(["Côte d'Ivoire", '"Korea, South"', "Oman"], 1)
    for year in range(2001, 2021)
    for age in ("0", "1+")
]
TABLE = "".join(",".join(map(str, row)) + "\n" for row in ROWS)


def totals(db):
    query = "SELECT dataset, sum(value) FROM observations WHERE dataset LIKE 'w-%' AND year = 2020"
    return dict(popdb.sql(f"{query} GROUP BY ALL", db=db).to_numpy())


@pytest.mark.parametrize("form", ["gzip", "workbook"])
def test_each_value_becomes_a_dataset(db, form):
    cells = [[str(cell).strip('"') for cell in row] for row in ROWS]
    Path("all").write_bytes(gzip.compress(TABLE.encode()) if form == "gzip" else workbook(T=cells))
    command(db, "import", "w", "all", "--each", "Land")
    assert totals(db) == {"w-Côte_d_Ivoire": 43, "w-Korea_South": 86, "w-Oman": 129}


def test_one_faulty_place_does_not_hold_up_the_others(db):
    Path("all.csv").write_text(TABLE.replace("Oman,2020,0,63", "Oman,2020,0,-63"), "utf-8")
    with pytest.raises(PopdbError, match=r"(?s)of Oman. The other 2 are stored.*line 120"):
        popdb.import_("w", "all.csv", each="Land", db=db)
    assert len(totals(db)) == 2


def test_a_column_that_is_not_there():
    Path("all.csv").write_text("year,deaths\n2020,5")
    with pytest.raises(PopdbError, match="no values were found in a column Country"):
        popdb.import_("w", "all.csv", each="Country")


LAYOUT = b"""rows = "2-"\ncolumns = "D"\nvariable = "deaths"
labels = { A = "place", B = "year", C = "age" }"""


@pytest.mark.parametrize(
    "options",
    [
        {"labels": ("oman",)},
        {"where": {"Land": "Korea, South"}},
        {"where": {"place": "Oman"}, "layout": SourceFile("mine.toml", LAYOUT)},
    ],
)
def test_an_excerpt_gives_what_the_whole_would(read, monkeypatch, options):
    rows = TABLE.split("\n", 1)[1]
    table = TABLE + "".join(re.sub("Oman|Korea|Côte", f"Place {n}", rows) for n in range(9))
    whole = read(table, **options).dataset.digest()
    monkeypatch.setattr(discovery, "LARGE", 100)
    [(excerpt, _)] = discovery.find_files([Path("file.csv")], **options)
    assert excerpt.line_numbers is not None and len(excerpt.content) < len(table) / 2
    assert read(table, **options).dataset.digest() == whole


def test_the_users_own_words(read, value, monkeypatch):
    table = "Vuodet;Korcsoportok;Halottak\n2020;0;11\n2020;1+;12"
    Path("words.toml").write_text(
        '[headings]\nyear = ["vuodet"]\nage = ["korcsoportok"]\n[variables]\ndeaths = ["halottak"]'
    )
    with pytest.raises(PopdbError):
        read(table)
    monkeypatch.setenv("POPDB_WORDS", "words.toml")
    reading = read(table)
    assert value(reading, "deaths", 2020) == 23 and "words.toml" in " ".join(reading.notes)
    Path("words.toml").write_text('[headings]\nyaer = ["vuodet"]')
    with pytest.raises(PopdbError, match=r"has headings\.yaer, which is none of headings\.year"):
        read(table)
