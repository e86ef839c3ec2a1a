"""The report, in headless Chromium with the network off."""

import popdb
from helpers import command, forecast


def test_the_headline_is_in_plain_words(stored, visit):
    command(stored, "report", "one", "--output", "r.html")
    page, last = visit("r.html"), forecast(stored, "one", "population").iloc[-1]
    card = page.locator("article").first.inner_text()
    median, lower, upper = (
        f"{last[key] / 1e6:.2f} million" for key in ("median", "lower_80", "upper_80")
    )
    assert median in card
    assert f"4 in 5 chance that it lies between {lower} and {upper}" in card
    assert "synthetic" in page.locator(".banner").first.inner_text()
    assert "Ljung-Box" in page.locator("#diagnostics").text_content()


def test_the_reader_picks_the_variable_the_runs_and_the_year(stored, hostile, visit):
    popdb.report("one", "g", hostile, output="r.html", db=stored)
    page = visit("r.html")
    assert page.locator("#fan .median").count() == 5
    page.select_option("#variable", label="Total fertility rate")
    assert page.locator("#fan .median").count() == 6
    assert hostile in page.locator("#comparison").inner_text()
    assert page.locator("img").count() == 0
    page.click("#choice summary")
    page.get_by_label("Mortality: the last year's death rates; no migration", exact=True).uncheck()
    assert page.locator("#comparison tr").count() == 1 + 5

    page.select_option("#variable", label="Twins <b>born</b>: town")
    twins = popdb.sql(
        "SELECT median FROM group_forecasts WHERE group_name = 'town' AND year = 2045", db=stored
    )
    assert f"{twins.iloc[0, 0]:.0f} (" in page.text_content("#comparison")
    page.select_option("#variable", label="Teens at age 14, men")

    shape = page.locator("#pyramid .median").first.get_attribute("d")
    page.locator("#year").fill("5")
    assert "1 January 2030" in page.inner_text("#pyramid-title")
    assert page.locator("#pyramid .median").first.get_attribute("d") != shape


def test_fifty_runs_stay_legible_on_a_phone(db, visit):
    models = {
        "mortality": [f"frozen:years={year}" for year in range(2015, 2025)],
        "fertility": [f"frozen:years={year}" for year in range(2020, 2025)],
    }
    popdb.run("synthetic", name="g", end=2028, paths=1, migration="none", db=db, **models)
    popdb.report("g", output="r.html", db=db)
    page = visit("r.html", width=380)
    page.evaluate("document.querySelectorAll('details').forEach((each) => each.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") == 380
    assert page.locator("#fan .median").count() == 50
    _observed, _main, others = page.locator("#fan-legend span").all_inner_texts()
    assert others == "49 other runs"
    assert len(set(page.locator("#lead option").all_inner_texts())) == 50


def test_a_backtest_shows_coverage_by_horizon_and_pit_histograms(db, visit, download):
    settings = {"only": "mortality", "mortality": ["frozen", "lee-carter"], "paths": 30}
    popdb.backtest("synthetic", name="b", start=[1995, 2005], horizon=8, db=db, **settings)
    command(db, "report", "b")
    page = visit("report.html", width=380)
    assert "1. Mortality: Lee-Carter" in page.locator("table").inner_text()
    assert page.locator(".coverage svg").count() == page.locator(".pit svg").count() == 2
    # Two starts, and two sexes in each of the start year and the eight after it.
    assert page.locator(".ranking td:last-child").all_inner_texts() == ["36", "36"]
    assert page.locator(".coverage .cases").first.inner_text() == "Each year rests on 2 cases."
    assert page.locator(".pit .cases").first.inner_text() == "It rests on 18 cases."
    assert download(page.locator(".coverage .download").first)["Cases"].tolist() == [2] * 9
    before = page.locator(".pit").inner_html()
    page.select_option("select", label="Mortality: the last year's death rates")
    assert page.locator(".pit").inner_html() != before
    assert page.evaluate("document.documentElement.scrollWidth") == 380


def test_an_imposed_target_is_not_headlined_as_a_forecast(db, visit):
    mortality = ["lee-carter+target:female={2040:91}", "lee-carter"]
    popdb.run("synthetic", name="g", end=2040, paths=50, mortality=mortality, db=db)
    page = visit(popdb.report("g", output="r.html", db=db), width=390)
    population, women, men = page.locator("article").all_inner_texts()[:3]
    assert "91.0 years Assumption" in women
    assert "given a female life expectancy of 91 in 2040" in women
    assert "chance" not in women
    assert "Given the assumed mortality, there is a 4 in 5 chance" in population
    assert "4 in 5 chance" in men
    assert page.locator("article mark").count() == 1
    assert "91 in 2040" in page.inner_text("#assumed")
    page.select_option("#variable", label="Life expectancy at birth, women")
    assert "Assumption" in page.inner_text("#fan-title")
    assert page.inner_text("#comparison").count("(assumed)") == 1
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    page.select_option("#lead", index=1)
    assert "Assumption" not in page.inner_text("#fan-title")


def test_a_run_of_one_sex_is_drawn(cut, visit):
    page = visit(popdb.report("one", output="r.html", db=cut("sex = 'male'")))
    assert page.locator("#fan .median").count() == page.locator("#pyramid .median").count() == 1
    assert "Population, men" in page.locator("article").first.inner_text()


def test_a_set_has_a_sortable_table_small_multiples_and_a_page_for_each_area(
    stored_set, hostile, visit, download
):
    page = visit(popdb.report("w", output="r.html", db=stored_set), width=380)
    names = page.locator("#area-table tbody a")
    assert names.all_inner_texts() == ["total", hostile, "a town", "north", "south"]
    page.click("#area-table th:nth-child(2) button")
    assert names.all_inner_texts() == ["total", hostile, "south", "north", "a town"]
    assert page.locator("#multiples svg").count() == 5
    assert download(page.locator("#multiples-download button"))["Area"].nunique() == 5
    assert page.evaluate("document.documentElement.scrollWidth") == 380
    for name in ("north", hostile):
        names.get_by_text(name, exact=True).click()
        page.wait_for_selector("#way-back")
        median = forecast(stored_set, f"w/{name}", "population")["median"].iloc[-1]
        assert name in page.inner_text("h1")
        assert f"{median / 1e6:.2f} million" in page.locator("article").first.inner_text()
        page.click("#way-back a")
    assert page.locator("img").count() == 0
