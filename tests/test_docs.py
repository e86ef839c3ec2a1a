"""The manual's commands, SQL and code, run page by page in the order written.

Fences marked sh, sql and python are run; one with title="NAME" is saved as that file instead.
Fences marked text or shell (installation, which .ci/run follows) are not run. A page starts in
an empty folder with the dataset `synthetic`, `examples/`, and where it names them, `data/` (the
countries) and `downloads/` (all the published files).
"""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import popdb
from helpers import ROOT, command, shared

FENCE = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.S | re.M)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SLOW = {"papers.md", "accuracy.md"}


def runnable(page):
    fences = FENCE.findall(page.read_text("utf-8"))
    return [fence for fence in fences if fence[1] or fence[0] in ("sh", "sql", "python")]


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def links(page):
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [(page.parent / (path or page.name), anchor) for path, anchor in found]


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def named(page):
    marks = [pytest.mark.slow] * (page.name in SLOW)
    return pytest.param(page, id=str(page.relative_to(ROOT)), marks=marks)


@pytest.mark.parametrize("page", [named(page) for page in PAGES if runnable(page)])
def test_page_runs(page, db):
    db = shutil.move(db, "popdb.duckdb")
    shutil.copytree(ROOT / "examples", "examples")
    code = "".join(body for *_, body in runnable(page))
    for link, target in (("data", "data/countries"), ("downloads", "data")):
        if re.search(rf"(?<![\w/]){link}/", code):
            Path(link).symlink_to(shared(target))
    scope = {"__name__": "__main__"}
    for language, title, body in runnable(page):
        if title:
            Path(title).write_text(body, "utf-8")
        elif language == "python":
            exec(body, scope)
        elif language == "sql":
            assert len(popdb.sql(body, db=db)) > 0, body
        else:
            for line in re.split(r"^(?=popdb )", body.replace("\\\n", " "), flags=re.M):
                if words := shlex.split(line, comments=True):
                    assert words[0] == "popdb", line
                    fewer = ["--paths", "60"] * (words[1] in ("run", "backtest"))
                    command(db, *words[1:], *fewer)


def test_the_schema_page_is_up_to_date():
    generate = runpy.run_path(ROOT / "docs/generate.py")
    assert generate["PAGE"].read_text("utf-8") == generate["page"](), "run `make docs`"


def test_the_list_of_models_is_whole():
    listed = (ROOT / "docs/models.md").read_text("utf-8")
    bundled = popdb.plugins().query("package == 'popdb'")["name"]
    assert [name for name in bundled if f"`{name}`" not in listed] == []


def test_the_tutorial_has_at_most_thirty_lines():
    (source,) = (body for _, title, body in runnable(ROOT / "docs/tutorial.md") if title)
    assert len(source.splitlines()) <= 30


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists()
        if anchor:
            assert anchor in anchors(target), target


def test_every_page_is_in_an_index():
    indexes = (ROOT / "README.md", ROOT / "docs/models.md")
    listed = {target for index in indexes for target, _ in links(index)}
    assert set(PAGES) - listed == {ROOT / "README.md"}
