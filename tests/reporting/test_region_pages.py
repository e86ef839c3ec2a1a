"""The regions in the report, in headless Chromium with the network off."""

import json
import re
from pathlib import Path
from urllib.parse import quote

import pytest

import popdb
from helpers import command

OSLO = "0301 Oslo-Oslove"


@pytest.fixture(scope="module")
def towns(stored_regions, tmp_path_factory):
    """The report with a map, on which the towns are squares in rows of six, from the north-west."""
    folder = tmp_path_factory.mktemp("towns")
    names = popdb.sql("SELECT group_name FROM group_parents ORDER BY 1", db=stored_regions)
    features = []
    for at, name in enumerate([*names["group_name"], "<img src=x> Atlantis"]):
        x, y = 10 + at % 6, 60 - at // 6
        ring = [[x, y], [x + 1, y], [x + 1, y - 1], [x, y - 1], [x, y]]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        properties = {"navn": "Oslo" if name == OSLO else name}
        features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    (folder / "m.geojson").write_text(json.dumps({"features": features}))
    words = ["report", "towns", "--map", folder / "m.geojson", "-o", folder / "r.html"]
    said = command(stored_regions, *words).stderr
    assert "27 of the 28 regions, matched by 'navn'" in said
    return folder / "r.html"


def headline(page):
    """A region's population, which is rounded as its range warrants."""
    return int(page.locator("#region-cards .figure").first.inner_text().replace(",", ""))


def heading(page, text):
    page.locator("h1", has_text=text).wait_for()


def test_the_table_is_searched_and_sorted_with_the_upper_level_apart(
    towns, stored_regions, hostile, visit, download
):
    page = visit(towns, width=380)
    rows = popdb.show("towns", "regions", db=stored_regions).query("not is_sum")
    names = page.locator("#region-table tbody a:visible")
    assert page.locator("#upper-table tbody a").all_inner_texts() == ["East", "North", "West"]
    page.locator("#region-table").get_by_role("button", name="Growth to 2033").press("Enter")
    by_growth = rows.sort_values("population_change", ascending=False)
    assert names.all_inner_texts() == by_growth["group_name"].tolist()
    first = by_growth.iloc[0].filter(like="population_change") * 100
    growth = page.locator("#region-table tbody td").nth(1).inner_text()
    assert growth == "{:+.1f}%\n({:+.1f} to {:+.1f})".format(*first)
    assert (
        page.locator("#region-table mark").count() == page.locator("#upper-table mark").count() == 1
    )

    saved = download(page.locator("#regions-download button")).set_index(["Name", "Measure"])
    name = by_growth["group_name"].iloc[0]
    figures = saved.loc[(name, "Growth to 2033 (%)"), ["Middle value", "Lower 80%", "Upper 80%"]]
    assert figures.astype(float).tolist() == pytest.approx(first.tolist(), abs=0.051)
    assert f"'{hostile}" in saved.index

    page.fill("#region-find", "1119 HA")
    assert names.all_inner_texts() == ["1119 Hå"]
    assert page.inner_text("#region-found") == "1 of 28"
    page.fill("#region-find", "north")
    assert names.count() == 9
    page.fill("#region-find", "onerror")
    names.press("Enter")
    heading(page, hostile)
    page.get_by_text("All regions").press("Enter")
    heading(page, "for towns")
    assert page.evaluate("document.activeElement.textContent") == hostile
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 380


def test_a_regions_page_has_its_own_address_and_figures(
    towns, stored_regions, regional, visit, download
):
    page = visit(towns, width=380)
    page.goto(f"{page.url}#region={quote(OSLO)}")
    page.reload()
    heading(page, OSLO)
    assert not page.locator("#summary").is_visible()
    assert not page.locator("#region-assumed").is_visible()
    population, _, _, ratio = page.locator("#region-cards article").all_inner_texts()
    lower, upper = (regional("towns", OSLO, column=each) for each in ("lower_80", "upper_80"))
    shown = re.search(r"between ([\d,]+0) and ([\d,]+0)\.", population).groups()
    shown = [int(each.replace(",", "")) for each in shown]
    assert shown == pytest.approx([lower, upper], abs=(upper - lower) / 40 + 1)
    assert f"{regional('towns', OSLO, 'old_age_ratio'):.3f}" in ratio
    assert page.locator("#fan .observed").count() == 3
    assert page.locator("#pyramid .median").count() == 2
    panels = page.locator("#region-panels figure").all_inner_texts()
    titles = ["Population aged 6-12", "Population aged 90+", "Births", "Deaths", "Net migration"]
    assert [each.split(" persons")[0] for each in panels] == titles
    assert f"2033: {regional('towns', OSLO, 'births'):,.0f} (" in panels[2]
    by_age = page.locator("#age-table td:last-child").all_inner_texts()
    people = sum(int(each.replace(",", "")) for each in by_age)
    assert people == pytest.approx(regional("towns", OSLO, column="mean"), abs=4)
    old = popdb.sql(
        "SELECT median FROM group_forecasts WHERE group_name = ? AND year = 2033 AND age = 80 "
        "AND sex = 'male'",
        OSLO,
        db=stored_regions,
    )
    assert page.evaluate("data.pyramids[0][2033].male[1][80]") == round(old.iloc[0, 0])
    assert page.evaluate("document.documentElement.scrollWidth") == 380

    births = download(page.locator("#region-panels .download").nth(2)).iloc[-1]
    assert births["Middle value"] == pytest.approx(regional("towns", OSLO, "births"), abs=0.5)
    assert page.locator("#change .median").count() == 3

    page.click("#region-place a")
    heading(page, "East")
    assert "the sum of its 9 regions" in page.inner_text("#region-place")
    assert page.locator("#member-table tbody tr").count() == 9
    page.goto(f"{page.url.split('#')[0]}#region={quote('1119 Hå')}")
    heading(page, "Hå")
    assert "given a population of 600,000 in 2030" in page.inner_text("#region-assumed")
    assert "Assumption" in page.inner_text("#fan-title")


def test_the_map_follows_the_measure_the_pointer_and_the_keys(towns, regional, visit):
    page = visit(towns)
    notes = page.locator("#map-notes").text_content()
    assert "Regions that the file lacks (1): rest of towns" in notes
    assert "<img src=x> Atlantis" in notes
    assert f"Oslo as {OSLO}" in notes
    oslo, smallest = (page.locator(f"#map [data-shape='{at}']") for at in (0, 25))
    page.select_option("#map-measure", label="People, 2025")
    assert (oslo.get_attribute("fill"), smallest.get_attribute("fill")) == ("#0c2c84", "#ffffcc")
    oslo.hover()
    expected = f"{OSLO}. People, 2025: {regional('towns', OSLO, year=2025):,.0f}"
    assert page.inner_text("#map-readout") == expected
    for key, reached in {"ArrowRight": "1119 Hå", "ArrowDown": "2015 Town 15"}.items():
        page.press("#map svg", key)
        assert page.inner_text("#map-readout b") == reached
    page.keyboard.press("Enter")
    heading(page, "2015 Town 15")
    page.go_back()
    width = oslo.bounding_box()["width"]
    page.click("#zoom-in")
    assert oslo.bounding_box()["width"] == pytest.approx(2 * width, rel=0.05)
    oslo.click()
    heading(page, OSLO)


@pytest.mark.slow
def test_a_grid_shows_each_regional_model(stored_regions, regional, visit):
    page = visit(popdb.report("g", output="r.html", db=stored_regions))
    assert "differ only in their regions" in page.inner_text("#regions")
    assert page.locator("#spread").count() == page.locator("#region-table mark").count() == 0
    page.select_option("#region-run", index=1)
    assert page.locator("#region-table mark").count() == 1
    page.locator("#region-table").get_by_text("coast").click()
    heading(page, "coast")
    assert page.locator("#fan .median").count() == 2
    assert page.locator("#region-panels .observed").count() == 3
    free, held = popdb.runs("g", db=stored_regions)["run"]
    assert headline(page) == pytest.approx(regional(held, "coast"), rel=5e-4)
    page.select_option("#lead", index=0)
    assert headline(page) == pytest.approx(regional(free, "coast"), rel=5e-4)
    assert regional(free, "coast") != pytest.approx(regional(held, "coast"), rel=1e-3)
    assert not page.locator("#region-assumed").is_visible()


@pytest.mark.slow
def test_with_thousands_of_areas_a_page_has_fewer_years(stored_regions, monkeypatch, visit):
    for limit in ("_MOST_WITH_PYRAMIDS_BETWEEN", "_MOST_WITH_PYRAMIDS", "_MOST_YEARLY"):
        monkeypatch.setattr(f"popdb.reporting.region_pages.{limit}", 1)
    page = visit(popdb.report("plain", "g", output="r.html", db=stored_regions))
    page.goto(f"{page.url}#region=coast&run=2")
    heading(page, "coast")
    assert page.evaluate("data.measures[0].runs[1].years") == [2025, 2027, 2030, 2033]
    assert page.locator("#pyramid .median").count() == 2


def test_a_report_without_regions_carries_none_of_this(stored_regions):
    assert "region-" not in Path(
        popdb.report("plain", output="r.html", db=stored_regions)
    ).read_text("utf-8")
    with pytest.raises(popdb.PopdbError, match="--map needs a run with regions"):
        popdb.report("plain", output="r.html", map="m.geojson", db=stored_regions)
