"""The two-column file that names a set's sums, as people save it."""

from pathlib import Path

import openpyxl
import pytest

from popdb import PopdbError
from popdb.engine.sets.named_sums import named_sums
from popdb.engine.sets.sets_file import read_sets

STORED = ["0301", "JPN", "NOR", "SWE"]
SUMS = {"NA": ["JPN"], "Væst, nord": ["NOR", "SWE"]}


def sums(content, members=STORED):
    if content is not None:
        Path("s").write_bytes(content if isinstance(content, bytes) else content.encode())
    warnings = []
    found = named_sums(read_sets(Path("s"), STORED), members, STORED, "s", warnings.append)
    return *found, "\n".join(warnings)


@pytest.mark.parametrize(
    "content",
    [
        'NOR,"Væst, nord"\nJPN,NA\nSWE,"Væst, nord"',
        "sep=;\r\nMy sets;\r\n;\r\nland;del\r\nNOR;Væst, nord\r\nJPN;NA\r\nSWE;Væst, nord\r\n",
        "NOR;Væst, nord\nJPN;NA\nSWE;Væst, nord\n".encode("cp1252"),
        "region\tcode\nVæst, nord\tNOR\nNA\tJPN\nVæst, nord\tSWE\n".encode("utf-16"),
        "\ufeff# by hand\n nor ; Væst,  nord\nJPN;NA\nswe\xa0;væst, nord.\nNOR;Væst, nord\n",
        "name;set;dataset\nNorway;Væst, nord;NOR\nJapan;NA;JPN\nSweden;Væst, nord;SWE\n",
        ";NOR;Væst, nord;\n;JPN;NA;\n;SWE;Væst, nord;\n;0301;;\n",
        "NOR  Væst, nord\nJPN  NA\nSWE  Væst, nord\n",
    ],
)
def test_it_is_read_however_it_is_saved(content):
    found, notes, warnings = sums(content)
    assert (found, notes) == (SUMS, {})
    assert warnings == "s: these are in no set, and so only in the total: 0301"


def test_a_workbook_with_a_code_as_a_number():
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in (["area", "county"], [301, "Oslo"], ["NOR", "Oslo"]):
        sheet.append(row)
    book.save("s")
    assert sums(None)[0] == {"Oslo": ["0301", "NOR"]}


def test_a_sum_that_lacks_some_of_its_datasets_says_so():
    found, notes, warnings = sums("DNK,Nordic\nNOR,Nordic\nSWE,Nordic\nNOR,EFTA\nJPN,Asia", ["NOR"])
    assert found == {"EFTA": ["NOR"], "Nordic": ["NOR"]}
    assert notes == {"Nordic": ["the sum Nordic has 1 of its 3 datasets. The run lacks DNK, SWE"]}
    assert "get no sum: Asia" in warnings


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no line has one of the datasets"),
        ("Norway,Europe\n", "no line has one of the datasets"),
        (b"PK\x03\x04 cut short", "not a workbook"),
        ("NOR,Norway,Europe\n", "line 1: has more than two columns"),
        ("dataset,set\nNOR,West, North\n", "line 2: has more values than headings"),
        ("Europe,NOR\n,SWE\nAsia,JPN\n", "line 2: SWE has no set"),
        ("NOR,SWE\n", "both columns"),
        ("NOR,Total\n", "cannot be called 'Total'"),
        ("NOR,EU@27\n", "cannot name a set"),
    ],
)
def test_a_doubtful_file_is_refused(content, message):
    with pytest.raises(PopdbError, match=f"^s.*{message}"):
        sums(content)
