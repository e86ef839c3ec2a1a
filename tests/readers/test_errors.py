"""Bad input gets a message with the place and the cause, and changes nothing."""

import gzip
import io
import zipfile
from pathlib import Path

import pytest

import popdb
from helpers import command
from popdb import PopdbError, text_files
from popdb_plugins.readers.tabular.cell_grid import text_grid

HEAD = "year,sex,age,deaths\n2020,female,0,5\n"
HMD = "Utopia, Deaths (period 1x1)\tLast modified: 2024\n\nYear Age Female Male Total\n"
FAULTS = [
    ("", "is empty"),
    ("Notes on the data.\n", "is not a data file"),
    (bytes(range(256)), "is not text"),
    ("<!DOCTYPE html><html><form>Log in</form>", "is a web page"),
    ("\ufeff\n <html>\nyear,age\n2020,1".encode("utf-16"), "is a web page"),
    (gzip.compress(HEAD.encode())[:-12], "cannot be unpacked"),
    (b"PK\x03\x04 cut short", "cannot be unpacked"),
    (b"\xd0\xcf\x11\xe0\0\0", "is a damaged workbook"),
    ("year,sex,age,deaths\n", "no data to import"),
    (HEAD + "2020,male,0,-3", r"line 3: deaths in 2020 \(male, age 0\) is -3, and cannot be neg"),
    (HEAD + "2020,female,0,6", "line 3: .* is 6, but file.csv, line 2 gives 5"),
    (HEAD + "2020,male,0,many", "line 3: 'many' in the column deaths is not a number"),
    (HEAD + "2020,mael,0,3\n2020,male,1,3", "line 3: 'mael' in the column sex"),
    (HEAD + "2020,male,4-Jan,3", "line 3: '4-Jan' .* a spreadsheet may have made a date"),
    (HEAD + "20x0,male,0,3", "line 3: '20x0' in the column year"),
    (HEAD + "2020,male,200,3", "line 3: .* that age is impossible"),
    (HEAD + "2020,male,0\n2020,male,1,3", "line 3: has 3 values under 4 headings"),
    (HEAD + "2020,male,0,1,234\n2020,male,1,3", "line 3: has 5 values under 4 headings"),
    (HEAD + '2020,"male,0,3\n2020,male,1,3\n', "line 3: has a quote that is never closed"),
    (HEAD + "2020,total,0,9", "given for female and total only"),
    ("year,age,deaths,deaths\n2020,0,1,2", "two columns headed deaths"),
    ("year,age,value\n2020,0,1", "does not say what its values are.*--variable"),
    ("age,deaths\n0,1\n1,2", "does not say which year.*--year"),
    ("year,births\n2015-2020,3", "not a single calendar year"),
    ("geo,year,births\nNO,2019,1\nSE,2020,2", "column geo: NO, SE. Choose one.* --where geo=NO"),
    ("year,age,deaths\n2020,0-9,5\n2020,5-14,6", "line 2: .* overlaps"),
    ("year,age,fertility_rate\n2020,30,120", "look like rates per 1000.*--unit per-1000"),
    ("year,age,death_rate\n2020,60,8\n2020,61,9", "look like rates per 1000"),
    ("year,age,population (%)\n2020,0,1.2", "needs numbers of persons"),
    ("date,age,population\n15.05.2022,0,5", "line 2: the population is of 15.05.2022.*--date"),
    ("cohort,year,age,fertility_rate\n1990,2020,30,0.1", "by birth cohort"),
    ("Cohort fertility rates\nage,1950,1951\n30,0.1,0.1", "by birth cohort"),
    ("year,age,lx,ex\n2020,0,1000,80", "life table without death rates"),
    (HMD + "2020 0 1 2 3\n2020 1 1", "line 5: has 3 values under 5 headings"),
    (HMD + "2015-2019 0 1 2 3\n", "periods of several years"),
    ("Year Age Female Male Total\n2020 0 1 2 3\n", "has no title.*--variable"),
    ("Year Age mx qx ax lx dx Lx Tx ex\n2020 0 1 1 1 1 1 1 1 1\n", "which sex.*--sex"),
    ('{"class": "dataset", "size": [2', "not valid JSON-stat"),
]


@pytest.mark.parametrize(("content", "message"), FAULTS, ids=[text for _, text in FAULTS])
def test_fault(read, content, message):
    with pytest.raises(PopdbError, match=message) as caught:
        read(content)
    assert type(caught.value) is PopdbError and "file.csv" in str(caught.value)


def test_a_wrong_choice_lists_the_right_ones(read, value):
    table = "geo,year,births\nNO,2020,1\nSE,2020,2\nTotal,2020,3"
    with pytest.raises(PopdbError, match=r"no rows with geo=DK. Choose from: NO, SE, Total"):
        read(table, where={"geo": "DK"})
    with pytest.raises(PopdbError, match="has no column land"):
        read(table, where={"land": "DK"})
    assert value(read(table, where={"country": "se"}), "births", 2020) == 2


def test_a_login_page_in_a_folder_is_not_skipped(read):
    Path("folder").mkdir()
    Path("folder/deaths.csv").write_text(HEAD)
    Path("folder/about.html").write_text("<html>About</html>")
    assert any("about.html: skipped" in note for note in read(Path("folder")).notes)
    Path("folder/Population.txt").write_text("<html>Log in</html>")
    with pytest.raises(PopdbError, match=r"Population.txt: is a web page"):
        read(Path("folder"))


def test_limits(read, monkeypatch):
    large, archive = (HEAD + "\n" * 3000).encode(), io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("large.csv", large)
    monkeypatch.setattr(text_grid, "MAX_ROWS", 1000)
    with pytest.raises(PopdbError, match="limit of 1,000 rows"):
        read(large)
    monkeypatch.setattr(text_files, "MAX_BYTES", 2000)
    with pytest.raises(PopdbError, match="is more than popdb's limit"):
        read(large)
    for content in (gzip.compress(large), archive.getvalue()):
        with pytest.raises(PopdbError, match="unpacks to more than popdb's limit"):
            read(content)


def test_a_failed_import_changes_nothing(db):
    Path("good.csv").write_text("year,births\n2030,5")
    Path("bad.csv").write_text(HEAD + "2020,male,0,-3")
    before = popdb.sql("FROM observation_versions ORDER BY ALL", db=db)
    result = command(db, "import", "synthetic", "good.csv", "bad.csv", status=1)
    assert "bad.csv, line 3" in result.stderr
    assert popdb.sql("FROM observation_versions ORDER BY ALL", db=db).equals(before)


@pytest.mark.parametrize("options", [{"years": "2020-1990"}, {"unit": "dozens"}, {"date": "May"}])
def test_an_impossible_option(options):
    Path("good.csv").write_text(HEAD)
    with pytest.raises(PopdbError, match=f"--{next(iter(options))} cannot be"):
        popdb.import_("x", "good.csv", **options)


def test_a_column_cannot_be_both_grouped_and_summed():
    Path("x.csv").write_text("year,region,sex,age,deaths\n2020,A,male,50,3\n2020,B,male,50,4\n")
    with pytest.raises(PopdbError, match="region cannot be both kept apart and added up"):
        popdb.import_("x", "x.csv", group="region", sum="region", dry_run=True)
