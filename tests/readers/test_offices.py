"""Offices' real downloads, each with one value that it must give."""

import csv
import io
import shlex
from pathlib import Path

import pytest

import popdb
from helpers import command, shared
from popdb.data.variables import KNOWN
from popdb.text_files import decode

pytestmark = pytest.mark.slow


def cases():
    with shared("data/offices/expected.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def is_right(db, case):
    first, last = map(int, case["ages"].split("-")) if case["ages"] else (None, None)
    stored = popdb.sql("FROM observations", db=db)
    rows = stored[(stored["variable"] == case["variable"]) & (stored["year"] == int(case["year"]))]
    rows = rows[rows["sex"] == case["sex"]] if case["sex"] else rows
    rows = rows[rows["age"].between(first, last)] if case["ages"] else rows
    known = set(stored["variable"]) <= set(KNOWN)
    return known and rows["value"].sum() == pytest.approx(float(case["value"]), rel=0.005)


def test_each_is_right_by_the_guess_and_by_its_written_layout():
    wrong = []
    for number, case in enumerate(cases()):
        db, layout = f"{number}.duckdb", f"{number}.toml"
        words = [
            "import",
            "x",
            shared("data/offices") / case["file"],
            *shlex.split(case["options"]),
        ]
        command(db, *words)
        command(db, *words, "--write-layout", layout)
        same = "unchanged" in command(db, *words, "--layout", layout).stdout
        wrong += [] if same and is_right(db, case) else [case["file"]]
    assert wrong == []


@pytest.mark.parametrize(("encoding", "separator"), [("utf-16", "\t"), ("utf-8-sig", ";")])
def test_saved_in_another_way_they_are_still_right(encoding, separator):
    wrong = []
    for number, case in enumerate(x for x in cases() if x["file"].endswith(".csv")):
        options = shlex.split(case["options"].replace("--encoding cp932", ""))
        # Without commas between its fields, this file's 127,768 could be a decimal, and popdb asks.
        options += ["--decimal", "."] if case["file"].startswith("FEH") else []
        content = (shared("data/offices") / case["file"]).read_bytes()
        text, _ = decode(content, "cp932" if "cp932" in case["options"] else None)
        old = max(",;\t", key=text.count)
        Path(str(number)).mkdir()
        with (path := Path(str(number), case["file"])).open("w", encoding=encoding) as file:
            rows = csv.reader(io.StringIO(text), delimiter=old)
            csv.writer(file, delimiter=separator).writerows(rows)
        command(f"{number}.duckdb", "import", "x", path, *options)
        wrong += [] if is_right(f"{number}.duckdb", case) else [case["file"]]
    assert wrong == []
