"""A median that was imposed is marked wherever it is shown."""

import shutil

import numpy as np
import pytest

import popdb
from helpers import command, store, table

WOMEN, MEN = ("life_expectancy", "female"), ("life_expectancy", "male")
TFR, NET = ("tfr", "total"), ("net_migration", "total")
FORECAST = {"mortality": "lee-carter", "fertility": "lee", "migration": "net-ar"}


class Borrowed(popdb.FertilityModel):
    """Another dataset's later rates, with noise."""

    name = "borrowed"

    def fit(self, history):
        series = history.assumption("fertility_rate")

        def simulate(sim):
            for _ in sim.years:
                yield series.values[0, :, -1:] * sim.rng.uniform(0.9, 1.1, sim.paths)

        return popdb.Fit(history.start - 1, series.ages.astype(int), simulate)


class Aimed(popdb.Adjustment):
    """Stores a target, and writes no note."""

    name = "aimed"

    def adjust(self, base, history):
        target = popdb.Parameter("target_male", [80], years=np.array([2030]))
        return popdb.Fit(base.last_year, base.ages, base.simulate, [target])


def run(db, name="x", **models):
    settings = {"start": 2020, "end": 2024, "paths": 20, "diagnostics": False} | FORECAST | models
    popdb.run("synthetic", name=name, db=db, **settings)


def marked(db, name="x"):
    rows = popdb.compare(name, variables=["population", *dict([WOMEN, TFR, NET])], db=db)
    rows = rows.dropna(subset="assumption")
    return dict(
        zip(zip(rows["variable"], rows["sex"], strict=True), rows["assumption"], strict=True)
    )


@pytest.mark.parametrize(
    ("kind", "model", "series", "words"),
    [
        ("mortality", "lee-carter+target:female={2050:93}", [WOMEN], "93 in 2050"),
        ("mortality", "lee-carter+target:male={2050:90}+kannisto", [MEN], "90 in 2050"),
        ("mortality", "frozen+target:male={2050:90}", [WOMEN, MEN], "life expectancy"),
        ("mortality", "lee-carter+blend:towards=frozen,weight=0.5", [WOMEN, MEN], "0.5"),
        ("mortality", "lee-carter:drift=-3", [WOMEN, MEN], "drift of -3"),
        ("mortality", "lee-carter+aimed", [MEN], "80 in 2030"),
        ("mortality", "table", [WOMEN, MEN], "death_rate of 2020-2024"),
        ("fertility", "table:years=2000-2010", [TFR], "2020-2024"),
        ("fertility", "borrowed", [TFR], "from dataset synthetic"),
        ("fertility", "frozen", [TFR], "stays level"),
        ("fertility", "mix:of=[(lee),(lee:mean=2.1)]", [TFR], "mean of 2.1"),
        ("migration", "none", [NET], "of zero"),
        ("migration", "net-ar:mean=0", [NET], "mean of 0"),
        ("migration", "rate:per_1000=2", [NET], "per 1000"),
        ("mortality", "lee-carter+hold:after=2", [], ""),
        ("fertility", "mix:of=[(lee),(auto)],weights=[1,2]", [], ""),
        ("migration", "auto", [], ""),
    ],
)
def test_just_the_imposed_series_are_marked(db, kind, model, series, words):
    popdb.register(Borrowed)
    popdb.register(Aimed)
    run(db, **{kind: model})
    found = marked(db)
    assert list(found) == series
    assert all(words in text for text in found.values())


def test_one_path_is_no_assumption(db):
    run(db, paths=1)
    assert marked(db) == {}


@pytest.fixture(scope="module")
def aimed(tmp_path_factory, synthetic):
    db = tmp_path_factory.mktemp("aimed") / "popdb.duckdb"
    store(db, synthetic)
    run(db, "free")
    run(db, "aimed", mortality="lee-carter+target:female={2024:88}", migration="none")
    return db


def test_summaries_mark_the_row_and_list_the_assumptions(aimed):
    lines = command(aimed, "show", "aimed").stdout.splitlines()
    (row,) = [line for line in lines if "(assumed)" in line]
    assert row.startswith("Life expectancy at birth, women (assumed)")
    assert "  - mortality: a female life expectancy of 88 in 2024" in lines
    assert "  - migration: net migration of zero" in lines
    assert "ssumed" not in command(aimed, "show", "free").stdout
    assert table(aimed, "show", "aimed")["assumption"].notna().any()
    compared = command(aimed, "compare", "free", "aimed").stdout
    assert compared.count("aimed (assumed)") == compared.count("(assumed)") == 1
    assert "net migration of zero (aimed)" in compared


def test_charts_mark_the_panel_and_dash_the_line(aimed):
    def titles(*runs, **options):
        figure = popdb.plot(*runs, db=aimed, **options)
        return figure, [axes.get_title("left").replace("\n", " ") for axes in figure.axes]

    figure, found = titles("aimed")
    assert [t for t in found if "assumed" in t] == ["Life expectancy at birth, women (assumed)"]
    assert [axes.lines[0].get_linestyle() for axes in figure.axes[:3]] == ["-", "--", "-"]
    assert "rests on the assumed mortality and migration" in figure.get_suptitle()
    assert titles("free", "aimed")[1][1].endswith("women (assumed in 1 of 2 runs)")
    assert titles("aimed", kind="schedule", variables="death_rate")[1] == [
        "Death rate in 2024, women (assumed)",
        "Death rate in 2024, men",
    ]


def test_a_combined_run_has_its_parts_assumptions(aimed):
    db = shutil.copy(aimed, "copy.duckdb")
    popdb.combine("free", "aimed", name="both", db=db)
    assert "migration in aimed: net migration of zero" in command(db, "show", "both").stdout


def test_a_switch_ends_what_stands_before_it(db):
    second = "lee+target:tfr={2040:1.2}"
    fertility = f"lee:mean=1.7+target:tfr={{2050:1.8}}+switch:year=2023,to=({second})"
    migration = "net-ar+central+switch:year=2020,to=(none)+target:net={2024:500}"
    run(db, fertility=fertility, migration=migration)
    rows = popdb.compare("x", variables=["tfr", "net_migration"], years=[2022, 2023], db=db)
    assert rows["assumption"].tolist() == [
        "a TFR of 1.8 in 2050, until the switch in 2023; "
        "a long-run mean of 1.7, until the switch in 2023",
        f"the model {second} from 2023 on",
        *["no migration from 2020 on; net migration of 500 in 2024"] * 2,
    ]
