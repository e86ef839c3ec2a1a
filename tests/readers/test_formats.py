"""Formats that state their axes, other workbooks, Parquet, and data frames."""

import io
import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import popdb
from popdb import PopdbError

PX = """CHARSET="ANSI";
CODEPAGE="iso-8859-2";
LANGUAGES="sl","en";
MATRIX="X1";
TITLE="Prebivalstvo; "
"po spolu";
TITLE[en]="Population by sex";
UNITS="1000";
STUB="občina","spol";
STUB[en]="municipality","sex";
HEADING="starost","leto";
HEADING[en]="age","year";
VALUES("občina")="Država","Črna";
VALUES[en]("municipality")="Country","Crna";
VALUES("spol")="women","men";
VALUES[en]("sex")="women","men";
VALUES("starost")="0","1+";
VALUES[en]("age")="0 years","1 +";
VALUES("leto")="2020";
VALUES[en]("year")="2020";
CODES("občina")="0","016";
CODES[en]("municipality")="0","016";
TIMEVAL("leto")=TLIST(A1),"2020";
ELIMINATION[en]("municipality")="Country";
UNITS[en]="thousand persons";
REFPERIOD[en]="1 July";
DATA=
11 12
13 14
1.5 ".." 1.6 "-";
"""
CONTENTS = """MATRIX="X2";TITLE="Population changes";STUB="contents";HEADING="tid";
CONTVARIABLE="contents";VALUES("contents")="Population","Deaths","Marriages";VALUES("tid")="2020";
UNITS("Population")="thousands";UNITS("Deaths")="persons";UNITS("Marriages")="number";
REFPERIOD("Population")="31 December each year";DATA=2.125,17,9;"""


def json_stat(values=(1.125, 2.5), **more):
    units = {"POP": {"label": "persons", "multiplier": 3.0}, "PCT": {"label": "%"}}
    labels = {"POP": "population", "PCT": "share"}
    dimension = {
        "when": {"category": {"index": {"t0": 0}, "label": {"t0": "2020"}}},
        "what": {"category": {"index": list(labels), "label": labels, "unit": units}},
    }
    about = {"id": ["when", "what"], "size": [1, 2], "role": {"time": ["when"]}}
    return {"value": list(values), "dimension": dimension | about, **more}


def test_pc_axis_uses_what_the_file_states(read, value):
    reading = read(PX.encode("iso-8859-2"), name="x.px")
    assert value(reading, "population_mid_year", 2020, "male", 1) == 14_000
    assert not [note for note in reading.notes if "Windows-1252" in note]


@pytest.mark.parametrize("label", ["Crna", "016"])
def test_pc_axis_by_label_or_code_with_its_marks(read, label):
    series = read(PX, labels=(label,)).dataset.series["population_mid_year"]
    assert str(series.values.ravel().tolist()) == "[1500.0, nan, 1600.0, 0.0]"


def test_pc_axis_in_its_first_language_and_code_page(read, value):
    options = {"labels": ("Črna",), "variable": "deaths"}
    assert value(read(PX.encode("iso-8859-2"), **options), "deaths", 2020, "male", 0) == 1600


def test_each_content_has_its_own_unit_and_day(read, value):
    reading = read(CONTENTS)
    assert value(reading, "population", 2021) == 2125 and value(reading, "deaths", 2020) == 17
    assert set(read(CONTENTS, labels=("Deaths",)).dataset.series) == {"deaths"}
    with pytest.raises(PopdbError, match="does not say what 'Marriages' is"):
        read(CONTENTS, labels=("Marriages",))


def test_pc_axis_with_keys(read):
    text = """MATRIX="K";TITLE="Deaths";STUB="sex","age";HEADING="year";VALUES("year")="2020";
    VALUES("sex")="women","men";VALUES("age")="0","1+";CODES("sex")="2","1";
    KEYS("sex")=CODES;KEYS("age")=VALUES;DATA="1","1+",14\n"2","0",11\n"2","1+",12;"""
    assert read(text).dataset.series["deaths"].values.ravel().tolist() == [11, 12, 0, 14]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PX[: PX.index("1.5")], "has 4 values after DATA=, and its axes call for 8"),
        (PX[: PX.index("DATA")], "ends before DATA="),
        (PX.replace('"X1"', '"X1'), "line 4: is not of the form"),
        (PX.replace('VALUES[en]("sex")', 'VALUES[en]("gender")'), "no VALUES for 'sex'"),
        (
            'MATRIX="B";STUB=' + '"a",' * 40 + '"a";VALUES("a")="1","2";DATA=1;',
            "more than popdb's limit",
        ),
    ],
    ids=range(5),
)
def test_a_faulty_pc_axis_file(read, text, message):
    with pytest.raises(PopdbError, match=message):
        read(text)


@pytest.mark.parametrize("options", [{}, {"where": {"what": "POP"}}, {"labels": ("population",)}])
def test_json_stat_1_with_its_units_and_roles(read, value, options):
    reading = read(json.dumps({"only": json_stat()}), **options)
    assert value(reading, "population", 2020) == 1125 and len(reading.dataset.series) == 1


def test_percentages_are_no_population(read):
    with pytest.raises(PopdbError):
        read(json.dumps(json_stat(label="Population")), labels=("PCT",))


def test_bundles_and_collections_are_like_workbooks(read, value):
    bundle = {"north": json_stat(label="north"), "south": json_stat((7, 1), label="south")}
    for whole in (bundle, {"class": "collection", "link": {"item": list(bundle.values())}}):
        with pytest.raises(PopdbError, match="as in --sheet north"):
            read(json.dumps(whole))
        assert value(read(json.dumps(whole), sheet="south"), "population", 2020) == 7000


def test_an_ods_workbook(read, value):
    rows = [["Deaths"], ["Age", "2020"], ["0", "11"], ["1+", "12"]]
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    body = "".join(
        f"<table:table-row>{''.join(map(cell.format, x))}</table:table-row>" for x in rows
    )
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<x><table:table table:name="T">{body}</table:table></x>')
    assert value(read(content.getvalue(), name="t.ods"), "deaths", 2020) == 23


TIDY = pd.DataFrame(
    {"year": 2020, "sex": [*"ffmm"], "age": ["0", "1+"] * 2, "deaths": [1.125, 12, 13, None]}
)
FRAMES = {
    "tidy": TIDY,
    "with a named index": TIDY.set_index(["year", "sex", "age"]),
    "filtered and categorical": TIDY.set_axis([7, 3, 9, 1]).astype({"sex": "category"}),
    "dates": TIDY.assign(year=pd.Timestamp("2020-01-01")),
    "sexes across": TIDY.pivot(index=["year", "age"], columns="sex", values="deaths"),
}


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_a_data_frame_and_its_parquet_file(read, frame):
    frame.to_parquet("t.parquet")
    deaths = read(Path("t.parquet"), variable="deaths").dataset.series["deaths"]
    assert str(deaths.values.ravel().tolist()) == "[1.125, 12.0, 13.0, nan]"
    cells = popdb.import_("x", frame, variable="deaths", dry_run=True).attrs["cells"]
    assert {cell["value"] for cell in cells} == {"1.125", "12", "13"}


def test_a_frame_with_two_rows_of_headings():
    frame = TIDY.pivot(index="age", columns=["year", "sex"], values="deaths")
    cells = popdb.import_("x", frame, variable="deaths", dry_run=True).attrs["cells"]
    assert [(x["sex"], x["value"]) for x in cells][-1] == ("male", "13")


def test_what_is_no_frame_or_is_damaged(read):
    with pytest.raises(PopdbError, match="A dict cannot be imported"):
        popdb.import_("x", TIDY.to_dict())
    with pytest.raises(PopdbError, match="damaged Parquet"):
        read(TIDY.to_parquet()[:-20])


def test_garbled_text_is_named_as_the_likely_cause(read):
    table = "Год;Возраст;Мужчины;Женщины;Итого;Жители\n2020;0;11;12;23;23\n2020;1;13;14;27;27"
    with pytest.raises(PopdbError, match="looks garbled: first give an --encoding"):
        read(table.encode("cp1251"))


def test_a_multiplier_as_pandas_saves_it(read, value):
    table = "TIME_PERIOD,UNIT_MULT,Population\n2020,3.0,5400\n2021,3.0,5410"
    assert value(read(table), "population", 2020) == 5_400_000
