"""The layout as plain data: written by hand, or guessed and written out."""

import json
import subprocess
import sys
import tomllib

import pandas as pd
import pytest
from pydantic import ValidationError

from popdb import PopdbError, SourceFile
from popdb_plugins.readers import tabular
from popdb_plugins.readers.tabular.layout import Layout

# Polish, with two tables side by side, the years in words, and a sum of money among the values.
POLISH = """Zgony i ludność;;;;;;
wiek;K ub. rok;M ub. rok;koszt;;K;M
0;3;4;1200;;510;530
1+;380;400;990;;40100;39800
razem w tys.;0,4;0,4;;;40,6;40,3
"""
POLISH_LAYOUT = """
meanings = [
    { variable = "deaths", year = "2022", when = { title = "Zgony" } },
    { variable = "population", year = "2023", date = "mid-year" },
]

[[tables]]
title = "Zgony"
rows = [[3, 4]]
labels = [{ column = 1, name = "age" }]
values = [{ column = 2, labels = { sex = "female" } }, { column = 3, labels = { sex = "male" } }]

[[tables]]
rows = [[3, 4]]
labels = [{ column = 1, name = "age" }]
values = [{ column = 6, labels = { sex = "female" } }, { column = 7, labels = { sex = "male" } }]
"""
TABLES = {
    "tidy": ("year,sex,age,population,deaths\n2023,f,0,510,2\n2023,m,0,530,3\n", {}),
    "years over sexes": (
        "Deaths\n;2020;;2021;\nAge;Females;Males;Females;Males\n0;1;2;3;4\n\n1+;5;6;7;8\nSource: x",
        {},
    ),
    "sections": ("Deaths\nAge,2020,2021\nFemales\n0,1,2\n1+,3,4\nMales\n0,5,6\n1+,7,8\n", {}),
    "blank labels": ("Year,Sex,Age,Deaths\n2020,F,0,1\n,,1+,2\n,M,0,3\n,,1+,4\n", {}),
    "flags": ("year,age,deaths,flag\n2020,0,1,\n2021,0,2,b\n", {}),
    "stated above": ("Population in thousands\nSEX,Females\nAge,2020,2021\n0,1,2\n1+,3,4\n", {}),
    "two titles": (
        "Deaths\nAge,2020,2021\n0,1,2\n1+,3,4\n\nImmigrants\nAge,2020,2021\n0,5,6\n1+,7,8\n",
        {},
    ),
    "a region": (
        "geo,time,age,deaths\nNO,2020,0,1\nSE,2020,0,2\nSE,2021,0,3\n",
        {"where": {"geo": "SE", "time": "2020"}},
    ),
}


def opened(text, **options):
    file = SourceFile("file.csv", text.encode(), **options)
    return file, [tabular.grid_of_text(file, file.text)]


def polish_layout(**changes):
    written = tomllib.loads(POLISH_LAYOUT)
    written["tables"][0] |= changes
    return Layout.model_validate(written)


def test_a_written_layout_reads_what_the_guesser_cannot(read):
    with pytest.raises(PopdbError):
        read(POLISH)
    cells = tabular.read_layout(*opened(POLISH), polish_layout())
    assert cells[["variable", "year", "sex", "age", "value", "line"]].to_numpy().tolist() == [
        ["deaths", 2022, "female", 0, 3, 3],
        ["deaths", 2022, "female", 1, 380, 4],
        ["deaths", 2022, "male", 0, 4, 3],
        ["deaths", 2022, "male", 1, 400, 4],
        ["population", 2023, "female", 0, 510, 3],
        ["population", 2023, "female", 1, 40100, 4],
        ["population", 2023, "male", 0, 530, 3],
        ["population", 2023, "male", 1, 39800, 4],
    ]
    assert cells["date"].eq("mid-year").tolist() == [False] * 4 + [True] * 4


@pytest.mark.parametrize(("text", "options"), TABLES.values(), ids=TABLES)
def test_a_guessed_layout_reads_the_same_once_written_out(text, options):
    file, grids = opened(text, **options)
    guessed = tabular.guess_layout(file, grids)
    written = json.dumps(guessed.model_dump(mode="json", exclude_defaults=True))
    assert "null" not in written, "TOML has no null"
    layout = Layout.model_validate(json.loads(written))
    assert layout == guessed
    cells = tabular.read_layout(*opened(text, **options), layout)
    assert cells["value"].notna().any()
    pd.testing.assert_frame_equal(cells, tabular.read_layout(file, grids, guessed))


def test_what_is_guessed_is_all_in_the_layout():
    layout = tabular.guess_layout(*opened(TABLES["sections"][0]))
    assert layout.model_dump(mode="json", exclude_defaults=True) == {
        "tables": [
            {
                "rows": [[4, 5], [7, 8]],
                "values": [
                    {"column": 2, "heading": "2020", "labels": {"year": "2020"}},
                    {"column": 3, "heading": "2021", "labels": {"year": "2021"}},
                ],
                "labels": [{"column": 1, "name": "age"}],
                "sections": [
                    {"line": 3, "name": "sex", "text": "Females"},
                    {"line": 6, "name": "sex", "text": "Males"},
                ],
                "aliases": {"age": "age"},
                "width": 3,
                "title": "Deaths",
            }
        ],
        "meanings": [{"variable": "deaths"}],
    }


def test_the_layout_counts_and_not_the_headings():
    file, grids = opened("Deaths in thousands\nAge,2020,2021\n0,1,2\n1+,3,4\n")
    written = tabular.guess_layout(file, grids).model_dump(mode="json")
    written["meanings"] = [{"variable": "immigrants", "sex": "male"}]
    written["tables"][0]["values"][0]["labels"]["year"] = "1999"
    cells = tabular.read_layout(file, grids, Layout.model_validate(written))
    assert cells["year"].tolist() == [1999, 1999, 2021, 2021]
    assert {*cells["variable"], *cells["sex"]} == {"immigrants", "male"}
    assert cells["unit"].isna().all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sheet": "Dane"}, "has no sheet 'Dane'"),
        ({"rows": [[30, 40]]}, "has nothing on lines 30-40"),
        ({"rows": [[3, 5]]}, "line 5: 'razem w tys.' in the column age"),
        ({"values": [{"column": 9}]}, "has no column 9"),
    ],
)
def test_a_layout_that_does_not_fit_its_file(changes, message):
    with pytest.raises(PopdbError, match=message):
        tabular.read_layout(*opened(POLISH), polish_layout(**changes))


def test_a_value_without_a_meaning_is_refused():
    layout = polish_layout()
    layout = Layout(tables=layout.tables, meanings=layout.meanings[:1])
    with pytest.raises(PopdbError, match="line 3: the layout does not say what this value is"):
        tabular.read_layout(*opened(POLISH), layout)


@pytest.mark.parametrize("changes", [{"rows": [[4, 3]]}, {"rows": []}, {"colums": 3}])
def test_a_faulty_layout(changes):
    with pytest.raises(ValidationError):
        polish_layout(**changes)


def test_finding_the_readers_loads_none_of_their_steps():
    program = (
        "import sys, popdb_plugins; assert list(popdb_plugins.popdb_readers()); "
        "print([name for name in sys.modules if 'readers.tabular.' in name])"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"
