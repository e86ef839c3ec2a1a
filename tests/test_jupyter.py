"""The example notebook in a real kernel, and after it some cells that try the displays."""

import os
import re
from html import escape, unescape

import nbformat
import pytest
from nbclient import NotebookClient

import popdb
from helpers import ROOT, store
from popdb.api.notebook import tables
from popdb.store.database import Database
from popdb.testing import trial

EXAMPLE = ROOT / "examples/forecast.ipynb"
HOSTILE = "<img src=x onerror=alert(1)> $x_$"
SMALL = 'end=2027, paths=5, only="fertility", diagnostics=False'
FURTHER = {
    "setup": f"import logging, os, pickle\nname = {HOSTILE!r}\nsmall = dict({SMALL})",
    "hostile": 'made = popdb.run("town", name=name, fertility="frozen", **small)\nmade',
    "plain": """
        assert type(made) is pd.DataFrame and list(made["status"]) == ["stored"]
        pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(made)), made)
        made["mine"] = 1
        made""",
    "deleted": "shown = popdb.show(name)\npopdb.delete(name)\nshown",
    "many notes": 'for n in [*range(40), 0]: logging.getLogger("popdb").warning(f"{name} {n}")',
    "error": 'popdb.show("bas")',
    "debug": 'os.environ["POPDB_DEBUG"] = "1"\npopdb.show("bas")',
    "own logging": 'logging.basicConfig()\nlogging.getLogger("popdb").warning("once")',
}
SLOWER = {
    "setup": FURTHER["setup"],
    "grid": 'popdb.run("town", name="g", fertility=["frozen", "lee:years=2024"], **small)',
    "differences": 'popdb.compare("base", "no-migration", variables="births", part="differences")',
    "own progress": """
        stages = []
        popdb.rerun("g", progress=lambda stage, *_: stages.append(stage))
        assert stages""",
    "assigned chart": 'figure = popdb.plot("base", variables="tfr")\npickle.dumps(figure);',
    "saved chart": 'figure = popdb.plot("base", variables="tfr", output="tfr.svg")',
    "with pyplot": '%matplotlib inline\npopdb.plot("base", variables="tfr")',
}


class Recording(NotebookClient):
    """Also keeps what was shown for a while and then replaced."""

    def process_message(self, msg, cell, cell_index):
        if text := msg["content"].get("data", {}).get("text/html"):
            cell.metadata.setdefault("seen", []).append(text)
        return super().process_message(msg, cell, cell_index)


def execute(folder, sources):
    """The folder, the example's cells of code, and the further cells by name."""
    notebook = nbformat.read(EXAMPLE, 4)
    example = [cell for cell in notebook.cells if cell.cell_type == "code"]
    further = {
        name: nbformat.v4.new_code_cell(re.sub(r"\n +", "\n", source))
        for name, source in sources.items()
    }
    notebook.cells += further.values()
    own = {k: v for k, v in os.environ.items() if k not in ("POPDB", "POPDB_DEBUG", "MPLBACKEND")}
    own |= {"IPYTHONDIR": str(folder / "ipython"), "POPDB_THREADS": "1"}
    resources = {"metadata": {"path": folder}}
    Recording(notebook, allow_errors=True, timeout=300, resources=resources).execute(env=own)
    return folder, example, further


@pytest.fixture(scope="module")
def executed(tmp_path_factory):
    return execute(tmp_path_factory.mktemp("notebook"), FURTHER)


@pytest.fixture(scope="module")
def slower(tmp_path_factory):
    return execute(tmp_path_factory.mktemp("notebook"), SLOWER)


def html(cell):
    return "".join(output.get("data", {}).get("text/html", "") for output in cell.outputs)


def text(cell):
    return " ".join(unescape(re.sub("<.*?>", " ", html(cell))).split())


def charts(cell):
    return sum("image/png" in output.get("data", {}) for output in cell.outputs)


def failures(cell):
    return [each for each in cell.outputs if each.output_type in ("error", "stream")]


def with_code(cells, code):
    return next(cell for cell in cells if code in cell.source)


def test_the_example_is_kept_without_outputs():
    notebook = nbformat.read(EXAMPLE, 4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


def test_the_example_runs_with_nothing_in_red_and_each_chart_once(executed):
    folder, example, _ = executed
    for cell in example:
        assert failures(cell) == []
        assert charts(cell) == cell.source.count("popdb.plot(")
    assert 'href="outlook.html"' in html(with_code(example, "popdb.report("))
    assert (folder / "outlook.html").exists()


def test_the_tables_have_the_stored_figures(executed):
    folder, example, _ = executed
    db = folder / "popdb.duckdb"
    for code, run in (("popdb.run(", "base"), ("popdb.compare(", "no-migration")):
        row = popdb.show(run, years=2060, db=db).set_index("variable").loc["old_age_ratio"]
        figures = f"{row['median']:.3f} ({row['lower_80']:.3f}-{row['upper_80']:.3f})"
        assert figures in text(with_code(example, code))
    assert "Assumed, not forecast: migration" in text(with_code(example, "popdb.compare("))
    best = popdb.backtests("past", db=db).iloc[0]
    assert f"cohort {best['skill']:.2f}" in text(with_code(example, "popdb.backtest("))


@pytest.mark.slow
def test_differences_are_shown_with_their_intervals(slower):
    folder, _, further = slower
    base, other = (
        popdb.paths(run, "births", sex="total", years=2060, db=folder / "popdb.duckdb")
        for run in ("base", "no-migration")
    )
    low, median, high = (other - base).quantile([0.1, 0.5, 0.9]).values
    assert f"{median:,.0f} ({low:,.0f} to {high:,.0f})" in text(further["differences"])


@pytest.mark.slow
def test_a_small_area_keeps_its_digits_beside_a_large_one(db):
    frozen = {"mortality": "frozen", "fertility": "frozen", "migration": "none"}
    store(db, trial.country("island", 20_000))
    for name, dataset in (("small", "island"), ("large", "synthetic")):
        popdb.run(dataset, name=name, end=2026, paths=2, diagnostics=False, **frozen, db=db)
    rows = popdb.compare("small", "large", variables="population", years=2025, db=db)
    shown = "".join(tables.comparison(Database(db), rows, 80, None))
    assert f">{rows['median'].iloc[0]:,.0f}<" in shown
    assert "large, millions" in shown


def test_progress_is_shown_and_then_gone(executed):
    _, example, _ = executed
    for code in ("popdb.run(", "popdb.backtest("):
        cell = with_code(example, code)
        assert any("<progress" in each for each in cell.metadata["seen"])
        assert "<progress" not in html(cell)


@pytest.mark.slow
def test_a_callers_own_progress_replaces_the_bar(slower):
    assert slower[2]["own progress"].outputs == []


def test_a_frame_stays_a_frame_and_a_name_stays_text(executed):
    *_, further = executed
    assert f"Run {escape(HOSTILE)}" in html(further["hostile"])
    assert "Total fertility rate (assumed)" in text(further["hostile"])
    assert "<th>mine</th>" in html(further["plain"])
    assert "<th>lower_80</th>" in html(further["deleted"])
    assert not any("<img" in html(cell) for cell in further.values())


@pytest.mark.slow
def test_a_grid_says_what_failed(slower):
    *_, further = slower
    assert "1 of 2 runs are stored" in text(further["grid"])
    assert text(further["grid"]).startswith("Error: g/")
    assert failures(further["grid"]) == []


def test_notes_are_folded_or_go_to_the_users_logging(executed):
    *_, further = executed
    assert len(further["many notes"].outputs) == 1
    assert "37 more notes" in text(further["many notes"])
    assert text(further["many notes"]).count(HOSTILE) == 40
    assert [each.text for each in further["own logging"].outputs] == ["WARNING:popdb:once\n"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "count"), [("assigned chart", 1), ("saved chart", 0), ("with pyplot", 1)]
)
def test_a_chart_is_shown_once_unless_it_is_only_saved(slower, name, count):
    cell = slower[2][name]
    assert (charts(cell), failures(cell)) == (count, [])


def test_an_error_is_one_line_unless_debugging(executed):
    *_, further = executed
    (short,), (long,) = further["error"].outputs, further["debug"].outputs
    assert short.traceback == [f"PopdbError: {short.evalue}"]
    assert "Did you mean 'base'?" in short.evalue
    assert "lookup.py" in "".join(long.traceback)
