"""Layout files: written by the user, or guessed and written out; and stored with the dataset."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import popdb
from helpers import command, shared
from popdb import PopdbError, SourceFile
from readers.test_layouts import workbook

# Two tables side by side, with the years in words and a sum of money among the values.
POLISH = """Zgony i ludność;;;;;;
wiek;K ub. rok;M ub. rok;koszt;;K;M
0;3;4;1200;;510;530
1+;380;400;990;;40100;39800
razem w tys.;0,4;0,4;;;40,6;40,3
"""
POLISH_LAYOUT = """
rows = "3-4"
labels = { A = "age" }

[[table]]
variable = "deaths"
year = 2022
columns = { B = { sex = "female" }, C = { sex = "male" } }

[[table]]
variable = "population"
year = 2023
date = "mid-year"
columns = "F-G"
labels = { 2 = "sex" }
"""
GREEK = "Πίνακας 1\nΈτη,2019,2020\nκάτω του 1,5,11\n1+,700,712\n"
GREEK_LAYOUT = """
rows = "3-"
columns = "B-"
variable = "deaths"
[labels]
A = "age"
2 = "year"
[translate.age]
"κάτω του 1" = "0"
"""
# Each holds 11 and 12 girls and 13 and 14 boys at ages 0 and 1+ in 2020.
FORMS = {
    "a pattern": (
        "y,d_f_a0x,d_f_a1+x,d_m_a0x,d_m_a1+x\n2020,11,12,13,14",
        'rows = "2-"\ncolumns = "B-"\nlabels = { A = "year", 1 = "*_{sex}_a{age}x" }',
    ),
    "merged headings and blank labels": (
        ",,K,,M,\n,,0,1+,0,1+\n2020,a,1,1,1,1\n,b,11,12,13,14",
        'rows = "3-4"\ncolumns = "C-F"\nfill = ["sex", "year"]\nkeep = { part = "b" }\n'
        'labels = { A = "year", B = "part", 1 = "sex", 2 = "age" }',
    ),
    "subheadings and a cell": (
        "Rok 2020/A,\nfemale,\n0,11\n1+,12\nmale,\n0,13\n1+,14\nPozn.: 1 z 2,",
        'rows = "3-"\ncolumns = "B"\nlabels = { A = "age", section = "sex", A1 = "Rok {year}/*" }',
    ),
    "labels by range": (
        "0,11\n1+,12\nsum,23\n0,13\n1+,14",
        'year = 2020\nsex = "female"\ncolumns = "B"\nlabels = { A = "age" }\n'
        '[rows]\n"1-2" = {}\n"4-5" = { sex = "male" }',
    ),
    "rows to skip, flags, and its own separator": (
        "0!11!p!13!\n1+!12!!14!e\nx!1!!1!",
        'separator = "!"\nyear = 2020\nrows = "1-"\nflags = "next"\nlabels = { A = "age" }\n'
        'skip = { age = "x" }\ncolumns = { B = { sex = "f" }, D = { sex = "m" } }',
    ),
    "an encoding, a decimal mark and a unit": (
        "0;0,011;0,013\n1+;0,012;0,014\nЖ".encode("cp1251"),
        'encoding = "cp1251"\ndecimal = ","\nunit = "thousands"\nyear = 2020\nrows = "1-"\n'
        'labels = { A = "age" }\ncolumns = { B = { sex = "f" }, C = { sex = "m" } }',
    ),
    "a sheet for each sex": (
        workbook(Ž=[["v", 2020], [0, 11], ["1+", 12]], M=[["v", 2020], [0, 13], ["1+", 14]]),
        'sheet = "*"\nrows = "2-"\ncolumns = "B-"\ntranslate.sex = { "Ž" = "female" }\n'
        'labels = { A = "age", 1 = "year", sheet = "sex" }',
    ),
}
HARDEST = {
    "Births_by_selected_characteristics.csv": (
        """
        rows = "14-21"
        columns = "B-"
        variable = "births"
        [labels]
        A = "age"
        2 = "year"
        """,
        ("births", 2013, 79_330),
    ),
    "DBW_DB_2024-07-06_2307.csv": (
        """
        rows = "2-"
        columns = "AR"
        variable = "births"
        [labels]
        T = "age"
        AQ = "year"
        [keep]
        age = "Total"
        [skip]
        year = "2023 P1"
        """,
        ("births", 2013, 369_576),
    ),
    "FEH_00200524_260712002121.csv": (
        """
        encoding = "cp932"
        rows = "13-"
        columns = "N-"
        variable = "population"
        unit = "thousands"
        date = "mid-year"
        [labels]
        F = "sex"
        I = "people"
        L = "region"
        12 = "{year}年"
        [keep]
        people = "総人口"
        region = "全国"
        [translate.sex]
        "男女計" = "total"
        "男" = "male"
        "女" = "female"
        """,
        ("population_mid_year", 2020, 126_146_000),
    ),
}


def layout(text):
    return SourceFile("mine.toml", text if isinstance(text, bytes) else text.encode())


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


def test_a_layout_reads_what_the_guesser_cannot(read, value):
    with pytest.raises(PopdbError, match="--write-layout"):
        read(POLISH)
    reading = read(POLISH, layout=layout(POLISH_LAYOUT))
    assert value(reading, "deaths", 2022, "male", 1) == 400
    assert value(reading, "population_mid_year", 2023, "female") == 40_610


@pytest.mark.parametrize(("content", "text"), FORMS.values(), ids=FORMS)
def test_each_form(read, content, text):
    reading = read(content, layout=layout(f'variable = "deaths"\n{text}'))
    deaths = reading.dataset.series["deaths"]
    assert deaths.years.tolist() == [2020] and deaths.whole_of_life
    assert deaths.values.ravel().tolist() == [11, 12, 13, 14]
    assert not [note for note in reading.notes if "Windows-1252" in note]


@pytest.mark.parametrize("name", HARDEST)
def test_the_hardest_files_need_under_twenty_lines(read, value, name):
    text, (variable, year, expected) = HARDEST[name]
    assert len(text.strip().splitlines()) <= 20
    reading = read(shared(f"data/offices/{name}"), layout=layout(text))
    assert value(reading, variable, year) == pytest.approx(expected, rel=1e-4)


def test_the_layout_counts_and_not_the_title_but_options_come_first(read, value):
    table = GREEK.replace("Πίνακας 1", "Births of women in thousands")
    assert value(read(table, layout=layout(GREEK_LAYOUT)), "deaths", 2020, "total", 0) == 11
    told = read(table, layout=layout(GREEK_LAYOUT), variable="emigrants", sex="male")
    assert value(told, "emigrants", 2020, "male", 0) == 11


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_layout_as_notepad_saves_it(read, value, encoding):
    saved = GREEK_LAYOUT.replace("\n", "\r\n").encode(encoding)
    assert value(read(GREEK, layout=layout(saved)), "deaths", 2020) == 723


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('rows = "3-"', "", "mine.toml: rows is missing"),
        ('rows = "3-"', "rows = 3-", "not valid TOML.*line 2"),
        ("columns", "colums", "colums is no key.*Choose from: columns"),
        ('"3-"', '"4-3"', "rows cannot be '4-3'"),
        ('"3-"', '["3-4", "4"]', "overlap"),
        ('"3-"', '"3-40"', "ends at line 4, before 40"),
        ('"3-"', '"1"', "no numbers in those rows"),
        ('"B-"', '"B-F"', "has no column F; its last is C"),
        ('"B-"', '"2-3"', "columns cannot be '2-3'"),
        ('variable = "deaths"', "", "does not say which variable"),
        ('2 = "year"', "", "does not say which year"),
        ('2 = "year"', '1 = "year"', "line 1: column B has no year.*fill"),
        ('2 = "year"', '2 = "sex"', "line 2: '2019' in column B is no sex"),
        ('2 = "year"', '2 = "age"', "age is given in two places"),
        ('2 = "year"', 'year = "2"', 'Write the place first, as in A = "age"'),
        ('2 = "year"', '2 = "{year"', "brace without its pair"),
        ('"0"', '"nul"', "line 3: 'nul' in the column age is not an age.*correct mine.toml"),
        ("translate.age", "translate.sex", "translate.sex names no label"),
        ('"deaths"', '"deaths"\nunit = "dozens"', "'dozens' is no unit"),
        ('"deaths"', '"deaths"\nunit = "per-1000"', "gives deaths the unit per-1000"),
        ('"deaths"', '"deaths"\ndate = "1 May"', "'1 May' is no date"),
        ('"deaths"', '"deaths"\n' + "#" * 10**6, "over 1 MB"),
    ],
    ids=lambda text: text[:20],
)
def test_a_faulty_layout(read, old, new, message):
    with pytest.raises(PopdbError, match=message) as error:
        read(GREEK, layout=layout(GREEK_LAYOUT.replace(old, new)))
    assert len(str(error.value)) <= 400


def test_a_label_becomes_a_profile_only_if_the_layout_says_so(read):
    text = 'rows = "2-"\ncolumns = "C"\nyear = 2020\nlabels = { A = "variable", B = "age" }\n'
    table = "x,y,z\nDeaths,0,1\nLöhne,0,2"
    with pytest.raises(PopdbError, match="'Löhne' is no variable that popdb knows"):
        read(table, layout=layout(text))
    named = read(table, layout=layout(text + 'translate.variable = { "Löhne" = "wages" }'))
    assert set(named.dataset.series) == {"deaths", "wages"}


def test_a_year_beyond_the_ranges_is_noted(read):
    notes = read(GREEK, layout=layout(GREEK_LAYOUT.replace('"B-"', '"B"'))).notes
    assert "file.csv: 2020 is beyond the layout's columns, and is left out" in notes


def test_a_refused_guess_is_written_out_to_be_corrected(db):
    write("t.csv", GREEK)
    result = command(db, "import", "x", "t.csv", "--write-layout", "t.toml")
    assert "does not read the file yet" in result.stderr and "Wrote t.toml" in result.stdout
    written = Path("t.toml").read_text("utf-8")
    assert "# Not understood:" in written and "B: 2019  C: 2020" in written
    again = command(db, "import", "x", "t.csv", "--write-layout", "t.toml", status=1)
    assert "may hold your corrections" in again.stderr
    assert popdb.datasets(db=db)["dataset"].tolist() == ["synthetic"]


def test_a_cell_cannot_break_out_of_the_written_layout(db):
    write("t.csv", '"Deaths\nunit = ""thousands""\x7f",\nAge,2020\n0,11\n1+,12\n')
    popdb.import_("x", "t.csv", unit="persons", write_layout="t.toml", db=db)
    found = popdb.import_("x", "t.csv", layout="t.toml", dry_run=True, db=db)
    assert found.attrs["cells"][0]["value"] == "11"


def test_a_dry_run_shows_cells_beside_their_places(db):
    options = ["--layout", write("t.toml", GREEK_LAYOUT), "--dry-run"]
    shown = " ".join(command(db, "import", "x", write("t.csv", GREEK), *options).stdout.split())
    assert "line 3, column B deaths 2019 total age 0 5" in shown
    assert "line 4, column C deaths 2020 total age 1+ 712" in shown


class TestStoredLayouts:
    NEXT = "Πίνακας 1\nΈτη,2019,2020,2021\nκάτω του 1,5,11,9\n1+,700,713,750\n"

    @pytest.fixture(autouse=True)
    def first_download(self, db):
        options = {"layout": write("t.toml", GREEK_LAYOUT), "sex": "female", "db": db}
        popdb.import_("x", write("table 2020.csv", GREEK), **options)
        Path("t.toml").unlink()

    def test_next_years_download_is_one_command(self, db):
        result = command(db, "import", "x", write("other name.csv", self.NEXT))
        assert "by the stored layout t.toml" in result.stderr
        latest = "FROM observations WHERE dataset = 'x' AND year = 2021 AND sex = 'female'"
        assert sorted(popdb.sql(latest, db=db)["value"]) == [9, 750]
        sources = popdb.sql("FROM datasets WHERE dataset = 'x' AND latest", db=db)["sources"][0]
        assert json.loads(sources)[0]["layout"]["text"] == GREEK_LAYOUT

    @pytest.mark.parametrize(
        ("text", "cause"),
        [
            (NEXT.replace("700,713", "900,913"), "not those of last time"),
            (GREEK.replace("712", "713"), "no later year"),
            (f"\n{NEXT}", "has no year"),
        ],
    )
    def test_a_table_that_may_be_another_is_not_read_by_it_unasked(self, db, text, cause):
        with pytest.raises(PopdbError, match=f"{cause}.*--layout t.toml"):
            popdb.import_("x", write("table 2021.csv", text), db=db)

    def test_it_can_be_named_or_declined(self, db):
        revised = write("table 2021.csv", GREEK.replace("712", "713"))
        assert popdb.import_("x", revised, layout="t.toml", db=db)["version"][0] == 2
        tidy = write("table 2022.csv", "year,births\n2020,800")
        assert "births" in set(popdb.import_("x", tidy, layout="none", db=db)["variable"])

    def test_other_files_are_guessed_as_before(self, db):
        found = popdb.import_("x", write("births.csv", "year,births\n2020,800"), db=db)
        assert set(found["variable"]) == {"births", "deaths"}


def test_finding_the_readers_loads_none_of_their_steps():
    program = (
        "import sys; from popdb.plugin.registry import registry; "
        "assert registry().entries('reader'); "
        "print([name for name in sys.modules if 'readers.tabular.' in name])"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"
