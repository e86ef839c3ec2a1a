"""What Windows does differently, imitated. These do not show that popdb runs there."""

import io
import os
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import duckdb
import pytest
from click.testing import CliRunner

import popdb
from helpers import store, tidy
from popdb import cli
from popdb.api import import_files
from popdb.cli import output
from popdb.store import atomic_write, connections

CANNOT_OPEN = 'IO Error: Cannot open file "C:\\data\\popdb.duckdb": '
IN_USE = "The process cannot access the file because it is being used by another process.\r\n"
HOLDER = "C:\\Program Files (x86)\\Python\\python.exe (PID 12)"


def failing(function, times, error, applies=lambda *_: True):
    errors = [error] * times

    def stand_in(*arguments, **options):
        if errors and applies(*arguments):
            raise errors.pop()
        return function(*arguments, **options)

    return stand_in


def on_windows(monkeypatch, module, **more):
    monkeypatch.setattr(module, "sys", SimpleNamespace(platform="win32", **more))


def test_free_space_is_asked_of_a_folder(synthetic, monkeypatch):
    asked, usage = [], shutil.disk_usage
    monkeypatch.setattr(shutil, "disk_usage", lambda path: asked.append(path) or usage(path))
    store("bare.duckdb", synthetic)
    assert asked == [Path.cwd()]


def test_a_held_file_is_waited_for(db, monkeypatch):
    held = duckdb.IOException(f"{CANNOT_OPEN}{IN_USE}\nFile is already open in \n{HOLDER}")
    denied = PermissionError(13, "Permission denied")
    monkeypatch.setattr(Path, "open", failing(Path.open, 9, denied, lambda path, *_: path == db))
    monkeypatch.setattr(duckdb, "connect", failing(duckdb.connect, 4, held))
    monkeypatch.setenv("POPDB_WAIT", "0")
    with pytest.raises(popdb.PopdbError, match=r"in use by C:.*python.exe \(PID 12\)"):
        popdb.datasets(db=db)
    monkeypatch.delenv("POPDB_WAIT")
    assert len(popdb.datasets(db=db)) == 1


@pytest.mark.parametrize(
    ("reason", "holder"),
    [
        (f"Zugriff nicht möglich.\r\n\nFile is already open in \n{HOLDER}", HOLDER),
        ("Zugriff nicht möglich.", "another program"),
        (IN_USE, "another program"),
        ("Access is denied.", None),
    ],
)
def test_the_lock_is_recognised_in_any_language(reason, holder, monkeypatch):
    on_windows(monkeypatch, connections)
    assert connections.lock_holder(CANNOT_OPEN + reason) == holder


def test_a_database_is_made_without_hard_links(monkeypatch):
    monkeypatch.setattr(os, "link", failing(os.link, 1, OSError(22, "Incorrect function")))
    assert popdb.runs(db="new.duckdb").empty
    assert [path.name for path in Path().iterdir()] == ["new.duckdb"]


def test_a_file_that_a_scanner_holds_for_a_moment_is_still_replaced(monkeypatch):
    Path("draft").write_text("new")
    Path("out.csv").write_text("old")
    monkeypatch.setattr(Path, "replace", failing(Path.replace, 2, PermissionError()))
    atomic_write.replace_file(Path("draft"), Path("out.csv"))
    assert Path("out.csv").read_text() == "new"


def test_redirected_output_is_utf_8(monkeypatch):
    stdout = io.TextIOWrapper(io.BytesIO(), "cp1252")
    on_windows(monkeypatch, cli, stdout=stdout)
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    cli._prepare_output()
    print("Łódź", end="", file=stdout, flush=True)
    assert stdout.buffer.getvalue().decode() == "Łódź"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_piped_query_is_read_however_it_was_saved(db, encoding):
    query = "SELECT 'Malmö' AS town\r\n".encode(encoding)
    done = CliRunner().invoke(cli.main, ["--db", str(db), "sql", "-", "--format", "csv"], query)
    assert done.stdout == "town\nMalmö\n"


def test_arguments_reach_a_query_unexpanded(db, monkeypatch, capsys):
    from click import core

    monkeypatch.setattr(core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setenv("TOWN", "Oslo")
    monkeypatch.setattr(
        sys, "argv", ["popdb", "--db", str(db), "sql", 'SELECT $$x$$, 1 AS "$TOWN"']
    )
    cli.main(standalone_mode=False)
    assert capsys.readouterr().out.splitlines()[0].split() == ["'x'", "$TOWN"]


def test_import_expands_wildcards(db, synthetic, monkeypatch):
    on_windows(monkeypatch, import_files)
    tidy(synthetic, "deaths").query("year > 2020").to_csv("deaths.csv", index=False)
    assert list(popdb.import_("new", Path("*.csv").absolute(), db=db)["origin"]) == ["deaths.csv"]


def test_suggested_commands_are_quoted_for_its_shells(monkeypatch):
    on_windows(monkeypatch, output)
    assert [output.quoted(each) for each in ("C:\\a.duckdb", "a b")] == ["C:\\a.duckdb", '"a b"']
