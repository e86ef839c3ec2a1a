"""`popdb tables`, read back by libraries other than the one that wrote it."""

import shutil
import zipfile

import numpy as np
import openpyxl
import pandas as pd
from python_calamine import CalamineWorkbook

import popdb
from helpers import command, forecast, paths

MODELS = {"mortality": "lee-carter", "fertility": "lee", "migration": "net-ar"}
SHORT = {"end": 2028, "paths": 20, "diagnostics": False}


class Book:
    def __init__(self, db, run, **options):
        self.file = popdb.tables(run, output="book.xlsx", db=db, **options)
        read = CalamineWorkbook.from_path(self.file)
        self.rows = {name: read.get_sheet_by_name(name).to_python() for name in read.sheet_names}
        read.close()

    def table(self, name, labels):
        """Its headings stand below the first empty row."""
        rows = self.rows[name]
        headings, *body = rows[[any(row) for row in rows].index(False) + 1 :]
        return pd.DataFrame(body, columns=headings).set_index(headings[:labels]).astype(float)

    def text(self, name):
        return "\n".join(" ".join(map(str, row)) for row in self.rows[name])

    def indicator(self, name, figure):
        return self.table("Indicators", 3).droplevel("Unit").loc[name, figure].to_numpy()


def close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-6, atol=1e-6)


def test_a_run_without_flags_adds_up_and_has_the_runs_figures(stored):
    book = Book(stored, "one")
    change = book.table("Components", 2)
    start, end = change["Population on 1 January"], change["Population at year's end"]
    close(start + change["Births"] - change["Deaths"] + change["Net migration"], end)
    close(end["Male"].iloc[:-1], start["Male"].iloc[1:])
    close(change.loc["Female"] + change.loc["Male"], change.loc["Both sexes"])
    close(change["Births"]["Female"], forecast(stored, "one", "births", "female")["mean"])

    for name, last, count in (("Single ages", "100+", 101), ("Five-year groups", "100+", 21)):
        men = book.table(name, 2).loc["Male"]
        assert (list(men.columns), men.index[-1], len(men)) == (
            [*range(2025, 2046)],
            last,
            count + 1,
        )
        close(men.iloc[1:].sum(), start["Male"])
        close(men.loc["All ages"], start["Male"])
    groups = book.table("Five-year intervals", 3)
    macro = popdb.sql("FROM age_group('one', 80, 84) WHERE sex = 'female'", db=stored)
    close(groups.loc["Female", "80-84", "95% lower"], macro["lower_95"])

    natural = paths(stored, "one", "births") - paths(stored, "one", "deaths")
    close(book.indicator("Natural change", "80% upper"), natural.quantile(0.9, axis=1))
    close(
        book.indicator("Total fertility rate", "Median"), forecast(stored, "one", "tfr")["median"]
    )
    assert "Population aged 6-12" in book.text("Indicators")
    assert "Means of" in book.text("Components")
    assert "Medians of" in book.text("Indicators")
    assert "were kept" not in "".join(map(book.text, book.rows))
    assert all("Synthetic data" in book.text(name) for name in book.rows)
    assert "net-ar" not in book.text("Assumptions")


def test_what_is_derived_is_what_the_indicator_stores(db):
    settings = MODELS | SHORT | {"max_age": 87, "working_ages": "15-64", "db": db}
    indicator = "publication:by_age=quantiles"
    popdb.run("synthetic", name="stored", indicators=indicator, keep_paths=0, **settings)
    popdb.run("synthetic", name="derived", **settings)
    popdb.run("synthetic", name="small ones", indicators="publication", **settings)
    stored = Book(db, "stored")
    for run in ("derived", "small ones"):
        derived = Book(db, run)
        for name, labels in (("Indicators", 3), ("Five-year intervals", 3), ("Peak", 1)):
            pd.testing.assert_frame_equal(stored.table(name, labels), derived.table(name, labels))
    assert stored.table("Five-year groups", 2).index[-1] == ("Male", "85+")
    change = stored.table("Components", 2)
    for name, column in (("Deaths by age", "Deaths"), ("Migration by age", "Net migration")):
        close(stored.table(name, 2).loc["Male"].iloc[1:].sum(), change[column]["Male"])
    close(stored.table("Births by age", 1).iloc[1:].sum(), change["Births"]["Both sexes"])


def test_few_kept_paths_or_none_are_told_of(db):
    settings = MODELS | SHORT | {"migration": "none", "db": db}
    popdb.run("synthetic", name="few", keep_paths=5, **settings)
    book = Book(db, "few")
    for name in ("Five-year intervals", "Indicators", "Peak", "Notes"):
        assert "From the 5 futures that were kept, of 20 simulated" in book.text(name)
    assert "Growth rate *" in book.text("Indicators")
    assert "Net migration (assumed)" in book.text("Indicators")
    assert "Assumed Net migration of zero" in book.text("Assumptions")

    popdb.run("synthetic", name="none", keep_paths=0, **settings)
    assert "--keep-paths" in command(db, "tables", "none").stderr
    book = Book(db, "none")
    assert {"Components", "Five-year groups", "Indicators"} <= set(book.rows)
    assert not {"Peak", "Five-year intervals"} & set(book.rows)
    assert "Left out" in book.text("Notes")


def test_a_run_of_one_component_is_laid_out_and_its_text_stays_text(stored, hostile):
    source = "<r>Office</r>"
    book = Book(stored, hostile, title=hostile, source=source)
    assert list(book.rows) == ["Contents", "Assumptions", "Indicators", "Fertility rates", "Notes"]
    rates = book.table("Fertility rates", 3).loc["Female", 30, "Median"]
    close(rates, forecast(stored, hostile, "fertility_rate", age=30)["median"])
    assert source in book.text("Notes")
    with zipfile.ZipFile(book.file) as file:
        assert not any(b"<f>" in file.read(name) for name in file.namelist())

    read = openpyxl.load_workbook(book.file)
    contents, sheet = read["Contents"], read["Indicators"]
    assert (contents["A1"].value, contents["A1"].data_type) == (hostile, "s")
    links = [cell.hyperlink.location for cell in contents["A"] if cell.hyperlink]
    assert links == [f"'{name}'!A1" for name in read.sheetnames[1:]]
    first = sheet[sheet.freeze_panes]
    assert (first.data_type, first.number_format, first.offset(-1).value) == ("n", "0.00", 2025)
    assert (sheet.print_title_rows, sheet.print_title_cols) == ("$6:$6", "$A:$C")
    assert sheet.column_dimensions["A"].width > len("Total fertility rate")


def test_regions_add_up_and_the_upper_level_is_marked(stored_regions, regional, hostile):
    book = Book(stored_regions, "towns")
    people = book.table("Regions", 4)
    assert people.index[0][:2] == ("East", "Upper level")
    close(people.loc[hostile, "Region", "North", "Median"][2033], regional("towns", hostile))
    assert "1119 Hå (assumed)" in people.index.get_level_values("Area")
    assert "600,000" in book.text("Assumptions")
    change = book.table("Regional components", 4)
    start, end = (
        change.xs(f"Population {when}", level="Component")
        for when in ("on 1 January", "at year's end")
    )
    np.testing.assert_allclose(end.iloc[:, :-1], start.iloc[:, 1:], rtol=1e-5)
    nation = book.table("Components", 2)["Population on 1 January"]["Both sexes"]
    close(start.xs("Region", level="Level").sum(), nation)
    ages = book.table("Regional ages", 5).drop("All ages", level="Age")
    close(ages.xs("Region", level="Level").sum(), nation[[2025, 2030, 2033]])


def test_sums_have_workbooks_and_weighted_ones_and_grids_do_not(stored_set, stored):
    db = shutil.copy(stored_set, "copy.duckdb")
    popdb.combine("w/north", "w/south", name="both", db=db)
    for name, run in (("closed", "closed/total"), ("both", "both")):
        book = Book(db, name)
        assert "Forecasts of 2 populations are added" in book.text("Assumptions")
        assert ("sums to zero" in book.text("Assumptions")) == (name == "closed")
        natural = paths(db, run, "births") - paths(db, run, "deaths")
        close(book.indicator("Natural change", "Median"), natural.median(axis=1))
    popdb.combine("w/north", "w/south", name="gdp", weights=[2, 3], db=db)
    assert "without --weight" in command(db, "tables", "gdp", status=1).stderr
    assert "Name one of them" in command(stored, "tables", "g", status=1).stderr
    assert "End it in .xlsx" in command(stored, "tables", "one", "-o", "t.csv", status=1).stderr
    assert "Cannot write" in command(db, "tables", "both", "-o", "no/t.xlsx", status=1).stderr
