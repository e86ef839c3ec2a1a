import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import popdb
from helpers import command
from popdb import MortalityChain, PopdbError
from popdb.plugin import expression


class Rich(popdb.MortalityModel):
    """Has an option of every form."""

    name = "rich"
    text: str = ""
    by_year: dict[int, float] = popdb.option({}, "A mapping.")
    of: popdb.Many[MortalityChain] = ()
    ages: popdb.Span = popdb.option("80-99", "A range whose default is written as text.")
    tiny: float = 1

    def fit(self, history):
        return history.fit(self.of[0])


@pytest.mark.parametrize(
    ("written", "canonical"),
    [
        ("lee-carter:fit=poisson", "lee-carter"),
        (" Lee-Carter : jump-off = fitted , fit=svd ", "lee-carter:fit=svd,jump_off=fitted"),
        ("lee-carter:exclude=2020\u20132022", "lee-carter:exclude=[2020-2022]"),
        ("frozen:exclude=[1918, 2020-2022,]", "frozen:exclude=[1918,2020-2022]"),
        ("rich:by_year={2050:87.0,2030:85.5}", "rich:by_year={2030:85.5,2050:87}"),
        ("rich:of=[(frozen),(lee-carter:fit='svd')]", "rich:of=[(frozen),(lee-carter:fit=svd)]"),
        ("rich:ages=85+,tiny=1e+3", "rich:ages=85+,tiny=1000"),
        ("rich:ages=80-99", "rich"),
        ("rich:text='a, \"b\"+c'", 'rich:text="a, ""b""+c"'),
    ],
)
def test_each_model_has_one_canonical_string(written, canonical):
    popdb.register(Rich)
    assert str(MortalityChain.parse(written)) == canonical
    assert MortalityChain.parse(canonical) == MortalityChain.parse(written)


values = st.recursive(
    st.text(max_size=6),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3)
    ),
    max_leaves=6,
)


@given(values)
def test_any_value_survives_being_written(value):
    parsed = expression.parse(f"m:x={expression.write(value)}+next")
    assert parsed == {"model": "m", "x": value, "adjustments": [{"model": "next"}]}


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("lee-cater", "no mortality plugin 'lee-cater'. Did you mean 'lee-carter'.*frozen"),
        ("net-ar", "name of a migration plugin"),
        ("lee-carter:fitt=svd", "no option 'fitt'. Did you mean 'fit'.*popdb plugins lee-carter"),
        ("lee-carter:fit=ols", "fit=ols: it should be 'poisson' or 'svd'"),
        ("lee-carter:adjust=e0", "add fit=svd"),
        ("lee-carter:years=2019-1970", "lower end first"),
        ("lee-carter:drift=nan", "finite"),
        ("lee-carter:exclude=1918,2020", "expected an option's name at '2020'.*lists in"),
        ("lee-carter:fit=svd,fit=svd", "'fit' twice"),
        ("lee-carter:exclude=[1918", "expected ',' or ']' at the end"),
        ("lee-carter+nothing", "no adjustment plugin 'nothing'"),
    ],
)
def test_a_mistake_says_what_to_do(written, message):
    with pytest.raises(PopdbError, match=message):
        MortalityChain.parse(written)


SPEC = """\
# A comment with an accent: café
dataset = "synthetic"
name = "from-file"
end = 2030
paths = 20
age-group = "6-12"
fertility = "frozen"
migration = {model = "frozen", exclude = [2020, "2021-2022"]}

[mortality]
model = "lee-carter"
fit = "svd"
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_spec_file_is_read_however_saved_and_flags_override_it(db, encoding):
    Path("a.toml").write_bytes(
        SPEC.replace("\n", "\r\n").replace("end = ", "end =\xa0").encode(encoding)
    )
    command(db, "run", "--spec", "a.toml", "--paths", 7)
    row = popdb.runs(db=db).iloc[0]
    assert (row["run"], row["paths"], row["end_year"]) == ("from-file", 7, 2030)
    assert row["mortality"] == "lee-carter:fit=svd"
    assert row["migration"] == "frozen:exclude=[2020,2021-2022]"
    spec = json.loads(row["spec"])
    assert spec["age_groups"] == ["6-12"]
    assert (spec["mortality"]["years"], spec["mortality"]["jump_off"]) == ("1985-2024", "observed")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("paths", "path", "a.toml has no setting 'path'. Did you mean 'paths'"),
        ("20\n", "-1\n", "a.toml cannot take paths=-1"),
        ('"frozen"\n', "frozen\n", "a.toml is not valid TOML.*line 7"),
        ('"svd"', '"ols"', "a.toml: The mortality plugin lee-carter cannot take fit=ols"),
        ('dataset = "synthetic"', "", "a.toml names no dataset"),
        ("end = 2030", 'workers = "two"', "a.toml cannot take workers=two"),
    ],
)
def test_a_faulty_spec_file_is_named(db, old, new, message):
    Path("a.toml").write_text(SPEC.replace(old, new), encoding="utf-8")
    with pytest.raises(PopdbError, match=message):
        popdb.run(spec="a.toml", db=db)


def mixed(depth):
    return "mix:of=[(" * (depth - 1) + "frozen" + ")]" * (depth - 1)


def wrapped(depth, wrap, inner="frozen"):
    for _ in range(depth - 1):
        inner = wrap(inner)
    return inner


def circular():
    table = {"model": "mix"}
    table["of"] = [table, table]
    return table


def instances(depth):
    mix = type(popdb.FertilityChain.parse("mix:of=frozen").model)
    return wrapped(depth, lambda inner: mix(of=[inner]))


DEEP = {
    "models": mixed,
    "adjustments": lambda depth: "frozen" + "+hold:after=1" * (depth - 1),
    "both": lambda depth: mixed(25) + "+hold:after=1" * (depth - 25),
    "tables": lambda depth: wrapped(depth, lambda inner: {"model": "mix", "of": [inner]}),
    "instances": instances,
}
SMALL = {"only": "fertility", "end": 2027, "paths": 2, "diagnostics": False}


@pytest.mark.parametrize("make", DEEP.values(), ids=DEEP)
def test_nesting_works_up_to_the_limit_and_is_refused_past_it(db, make):
    popdb.run("synthetic", name="x", fertility=make(50), **SMALL, db=db)
    assert popdb.rerun("x", db=db)["matches"].all()
    for depth in (51, 400, 5000):
        with pytest.raises(PopdbError, match=r"nested too deeply\. The limit is 50"):
            popdb.run("synthetic", fertility=make(depth), **SMALL, db=db)


@pytest.mark.parametrize(
    "settings",
    [
        {"fertility": "frozen:exclude=" + "[" * 400 + "]" * 400},
        {"indicators": "payg:data=" + "{a:" * 5000},
        {"fertility": circular()},
        {"age_groups": wrapped(5000, lambda inner: [inner])},
    ],
    ids=["lists", "mappings", "a table within itself", "another setting"],
)
def test_deep_brackets_are_refused(db, settings):
    with pytest.raises(PopdbError, match="nested too deeply"):
        popdb.run("synthetic", **settings, db=db)


@pytest.mark.parametrize(
    "line",
    [
        "fertility = " + '{model = "mix", of = [' * 400 + '"frozen"' + "]}" * 400,
        "age_groups = " + "[" * 200 + "]" * 200,
        "fertility" + ".of" * 2000 + " = 1",
    ],
    ids=["tables", "lists", "dotted keys"],
)
def test_a_spec_file_nested_too_deeply_is_named(db, line):
    Path("a.toml").write_text(f'dataset = "synthetic"\n{line}')
    assert "a.toml is nested too deeply" in command(db, "run", "--spec", "a.toml", status=1).stderr


def test_the_deepest_models_can_be_sent_to_workers(db):
    deepest = [DEEP["models"](50), DEEP["adjustments"](50)]
    made = popdb.run("synthetic", name="g", fertility=deepest, workers=2, **SMALL, db=db)
    assert list(made["status"]) == ["stored", "stored"]
    command(db, "report", "g")
