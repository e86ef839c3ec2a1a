"""Files of many places: --each, the excerpts of large tables, and the user's own words."""

import gzip
import json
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


def test_a_workbooks_layout_is_stored_with_each_dataset(db):
    def download(name, rows):
        Path(name).write_bytes(workbook(T=[[str(cell).strip('"') for cell in row] for row in rows]))
        return name

    Path("mine.toml").write_bytes(LAYOUT)
    popdb.import_("w", download("all 2020.xlsx", ROWS), each="place", layout="mine.toml", db=db)
    [sources] = popdb.sql("FROM datasets WHERE dataset = 'w-Oman'", db=db)["sources"]
    assert json.loads(sources)[0]["layout"]["text"] == LAYOUT.decode()

    Path("mine.toml").unlink()
    later = download("all 2021.xlsx", [*ROWS, ["Oman", 2021, "0", 1], ["Oman", 2021, "1+", 2]])
    with pytest.raises(PopdbError, match=r"is named like all 2020.*Give --layout mine\.toml"):
        popdb.import_("w", later, each="Land", db=db)
    found = popdb.import_("w", later, each="place", layout="mine.toml", db=db)
    assert found.loc[found["new"], "dataset"].tolist() == ["w-Oman"]


def test_a_file_without_one_of_the_places_is_noted(db):
    Path("all.csv").write_text(TABLE, "utf-8")
    Path("births.csv").write_text("Land,year,births\nOman,2019,800\nOman,2020,900")
    popdb.import_("w", "all.csv", "births.csv", each="Land", db=db)
    [notes] = popdb.sql("FROM datasets WHERE dataset = 'w-Korea_South'", db=db)["warnings"]
    assert "births.csv: has no rows with Land=Korea, South" in notes


def test_a_column_that_is_given_two_labels(caplog):
    Path("all.csv").write_text(TABLE, "utf-8")
    popdb.import_("w", "all.csv", where=["Land=Korea, South", "Land=Oman"], dry_run=True)
    assert "--where Land is given twice, so Korea, South is left out" in caplog.text


def test_a_break_may_be_given_as_text(caplog):
    Path("all.csv").write_text(TABLE, "utf-8")
    popdb.import_("w", "all.csv", where="Oman", breaks="2010", dry_run=True)
    assert "a break is declared in 2010," in caplog.text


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
