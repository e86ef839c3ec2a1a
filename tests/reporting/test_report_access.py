"""The report by keyboard, on a phone, in print and as CSV, in headless Chromium."""

import re

import pytest

import popdb
from helpers import forecast


@pytest.fixture(scope="module")
def report(stored, tmp_path_factory):
    return popdb.report("one", "g", output=tmp_path_factory.mktemp("report") / "r.html", db=stored)


def test_the_public_part_is_in_words_and_its_components_add_up(report, visit):
    page = visit(report)
    sections = page.locator("main > section")
    assert sections.last.get_attribute("id") == "behind"
    public = " ".join(sections.all_text_contents()[:-1])
    assert not re.search(r"\w_\w|\w=\w|lee-carter|net-ar|\bTFR\b|\b(10)?0%", public)
    titles = [each.split(", 2045")[0] for each in page.locator("article h3").all_inner_texts()]
    assert titles[3:5] == ["Total fertility rate", "Net migration"]
    assert page.locator("#change .median").count() == 3
    rows = page.locator("#change-table tr").all_inner_texts()[1:]
    columns = [[float(cell.replace(",", "")) for cell in row.split("\t")[1:]] for row in rows]
    for before, births, deaths, migrants, after in zip(*columns, strict=True):
        assert before + births - deaths + migrants == pytest.approx(after)
    page.select_option("#lead", label="Mortality: Lee-Carter; no migration")
    assert "Net migration (assumed)" in page.inner_text("#change-legend")


def test_everything_is_reached_and_worked_by_keyboard(report, stored, visit, download):
    page, reached = visit(report), []
    for _ in range(14):
        page.keyboard.press("Tab")
        reached.append(page.evaluate("document.activeElement.id"))
        assert page.evaluate("getComputedStyle(document.activeElement).outlineStyle") != "none"
    order = ["variable", "lead", "fan", "change-chart", "play", "year", "pyramid-download"]
    assert [each for each in reached if each] == order

    people = forecast(stored, "one", "population")
    page.press("#fan", "End")
    page.press("#fan", "ArrowLeft")
    median = people["median"][2044] / 1e6
    assert page.inner_text("#fan-readout").startswith(f"2044: forecast {median:.2f} (")
    page.press("#change-chart", "Home")
    assert page.inner_text("#change-readout").startswith("1975: births ")

    saved = download(page.locator("#fan-download button"))
    own = saved[saved["Run"] == "one"]
    assert set(own["Unit"]) == {"persons"}
    assert own["Upper 80%"].tolist() == pytest.approx(people["upper_80"].tolist(), rel=1e-4)
    assert saved["Run"].nunique() == 5
    saved = download(page.locator("#change-download button")).query("Status == 'forecast'")
    deaths = saved[saved["Measure"] == "Deaths"]["Middle value"].tolist()
    assert deaths == pytest.approx(forecast(stored, "one", "deaths")["median"].tolist(), rel=1e-4)
    saved = download(page.locator("#pyramid-download"))
    first = saved[saved["Year (1 January)"] == 2025]
    assert first["Middle value"].sum() == pytest.approx(people["median"][2025], rel=1e-3)
    shares = download(page.locator("#spread .download")).groupby("Measure")["Share of the variance"]
    assert shares.sum().tolist() == pytest.approx([1] * shares.ngroups, abs=1e-3)


def test_a_name_stays_text_in_a_spreadsheet(stored, hostile, visit, download):
    page = visit(popdb.report(hostile, output="r.html", db=stored))
    assert set(download(page.locator("#fan-download button"))["Run"].dropna()) == {f"'{hostile}"}


@pytest.mark.parametrize(("motion", "year"), [("no-preference", 2039), ("reduce", 2035)])
def test_the_pyramid_plays_pauses_and_stops_at_the_end(report, visit, motion, year):
    page = visit(report, reduced_motion=motion)
    page.clock.install(time=0)
    page.clock.pause_at(10)
    assert page.inner_text("#year-shown") == "2045"
    page.press("#play", "Space")
    assert page.inner_text("#year-shown") == "2025"
    page.clock.run_for(2150)
    assert page.inner_text("#play") == "Pause"
    page.press("#play", "Space")
    page.clock.run_for(5000)
    assert f"1 January {year}" in page.inner_text("#pyramid-title")
    page.press("#play", "Space")
    page.clock.run_for(5000)
    assert (page.inner_text("#year-shown"), page.inner_text("#play")) == ("2045", "Play")


def test_a_phone_fits_it_and_works_it_by_touch(report, visit):
    page = visit(report, width=320, is_mobile=True, has_touch=True)
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    page.tap("#change-chart")
    assert re.match(r"20\d\d: births ", page.inner_text("#change-readout"))
    for control in ("#play", "#variable", "#pyramid-download"):
        assert page.locator(control).bounding_box()["height"] >= 44


def test_print_has_the_charts_and_the_methods_but_no_controls(report, visit):
    page = visit(report)
    page.evaluate(
        "addEventListener('beforeprint', () => window.printed = byId('diagnostics').open)"
    )
    assert page.pdf(format="A4").startswith(b"%PDF")
    assert page.evaluate("printed")
    assert not page.evaluate("byId('diagnostics').open")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 670, "height": 1000})  # A4 within its margins
    assert page.locator(":is(button, select, input):visible").count() == 0
    assert page.locator(":is(#fan, #change-chart, #pyramid) svg:visible").count() == 3
    assert page.evaluate("document.documentElement.scrollWidth") == 670
