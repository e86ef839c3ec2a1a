"""Plugins by other people: packages, single files and classes, sound and faulty."""

import json
import re
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import popdb
from helpers import command, table
from popdb import PluginError
from popdb.plugin.kinds import KINDS
from popdb.plugin.registry import registry

QUICK = ["--end", 2027, "--paths", 10, "--no-diagnostics"]


@pytest.fixture
def install(monkeypatch):
    """What pip would leave in site-packages for a package that `plugin new` wrote."""
    site = Path("site").absolute()
    site.mkdir()
    monkeypatch.syspath_prepend(site)

    def place(folder, edit=lambda source: source):
        project = tomllib.loads(Path(folder, "pyproject.toml").read_text())["project"]
        ((point, module),) = project["entry-points"]["popdb"].items()
        (site / f"{module}.py").write_text(edit(Path(folder, f"{module}.py").read_text()))
        info = site / f"{module}-0.1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
        (info / "entry_points.txt").write_text(f"[popdb]\n{point} = {module}\n")
        monkeypatch.delitem(sys.modules, module, raising=False)
        monkeypatch.syspath_prepend(site)
        registry.cache_clear()
        return info

    return place


@pytest.mark.parametrize("kind", KINDS)
def test_a_new_package_of_each_kind_passes_its_checks(db, install, kind):
    command(db, "plugin", "new", "my-own", "--kind", kind)
    assert "File exists" in command(db, "plugin", "new", "my-own", "--kind", kind, status=1).stderr
    install("my-own")
    listed = table(db, "plugins").query("name == 'my-own'")
    assert listed[["kind", "package"]].to_numpy().tolist() == [[kind, "popdb-my-own"]]
    assert "FAILED" not in command(db, "plugin", "check", "my-own").stdout


def test_a_run_records_the_version_and_stays_readable_without_the_plugin(db, install):
    popdb.plugin_new("mine", kind="mortality")
    info = install("mine")
    command(
        db,
        "run",
        "synthetic",
        "--name",
        "g",
        "--mortality",
        "mine",
        "--mortality",
        "frozen",
        *QUICK,
    )
    assert json.loads(popdb.runs(db=db)["software"][0])["mortality mine"] == "popdb-mine 0.1.0"
    assert "How many years to fit" in command(db, "plugins", "mine").stdout
    (info / "entry_points.txt").unlink()
    registry.cache_clear()
    assert "mortality mine" in command(db, "compare", "g").stdout
    command(db, "report", "g")
    command(db, "plot", 1, "--kind", "parameters")
    assert "no mortality plugin 'mine'" in command(db, "rerun", 1, status=1).stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "import popdb\n",
            "import popdb, absent\n",
            "ModuleNotFoundError: No module named 'absent'",
        ),
        ("popdb_mortality()", "popdb_mortalty()", "Did you mean 'popdb_mortality'"),
        ("@popdb.hookimpl\n", "", "lacks the decorator"),
        ("popdb_mortality()", "popdb_fertility()", "not a subclass of popdb.FertilityModel"),
        ('name = "mine"', 'name = "frozen"', "'frozen' is defined twice, by the packages popdb"),
    ],
)
def test_a_faulty_package_is_named_and_the_rest_works(db, install, old, new, message):
    popdb.plugin_new("mine", kind="mortality")
    install("mine", lambda source: source.replace(old, new))
    said = command(db, "run", "synthetic", "--only", "mortality", *QUICK).stderr
    assert message in said
    assert "popdb-mine 0.1.0" in said
    listing = command(db, "plugins", status=int("Module" not in message))
    assert "lee-carter" in listing.stdout
    name = "frozen" if "twice" in message else "mine"
    assert message in command(db, "run", "synthetic", "--mortality", name, status=1).stderr


def test_a_single_file_works_with_or_without_hooks(db):
    source = popdb.plugin_new("mine", kind="fertility").read_text()
    for text in (source, source.split("@popdb.hookimpl")[0]):
        Path("one.py").write_text(text)
        command(db, "run", "synthetic", "--plugin", "one.py", "--fertility", "mine:span=12", *QUICK)
        assert "matches" in command(db, "rerun", "synthetic", "--plugin", "one.py").stdout
    assert "one.py sha256:" in popdb.runs(db=db)["software"][0]
    Path("one.py").write_text("import popdb\n1 / 0\n")
    assert (
        "ZeroDivisionError: division by zero (line 2)"
        in command(db, "plugins", "--plugin", "one.py", status=1).stderr
    )


def mortality(simulate):
    class Mine(popdb.MortalityModel):
        """A class as a notebook would define it."""

        name = "mine"

        def fit(self, history):
            data = history.mortality()
            return popdb.Fit(data.years[-1], data.ages, lambda sim: simulate(sim, data, history))

    return Mine


def constant(sim, data, history):
    return (np.exp(data.log_rates()[..., -1:]) for _ in sim.years)


class Scale(popdb.Adjustment):
    name = "scale"
    by: float = 1

    def adjust(self, base, history):
        return popdb.Fit(
            base.last_year, base.ages, lambda sim: (self.by * x for x in base.simulate(sim))
        )


@pytest.mark.parametrize(
    ("simulate", "by", "message"),
    [
        (
            lambda sim, *_: [np.ones((101, 2, sim.paths))],
            1,
            r"mine: .* should have shape \(2, 101, 5\)",
        ),
        (lambda *_: [np.full((2, 101, 1), np.nan)], 1, "mine: its array for 2025 has NaN"),
        (lambda *_: [np.ones((2, 101, 1))], 1, "mine: it yielded nothing for 2026"),
        (lambda *_: [np.zeros((2, 101, 1))], 1, "mine: .* 0 in the open group"),
        (lambda *_: {}["x"], 1, r"mine failed at test_outside_plugins.py, line \d+: KeyError"),
        (constant, -1, r"\+scale: its array for 2025 has negative values"),
    ],
)
def test_bad_output_is_blamed_on_the_plugin_that_made_it(db, simulate, by, message):
    model = mortality(simulate)() + Scale(by=by)
    with pytest.raises(PluginError, match=f"^mortality {message}"):
        popdb.run("synthetic", only="mortality", mortality=model, paths=5, db=db)


def test_a_projector_that_loses_people_and_an_indicator_of_nan_are_caught(db):
    class Leaky(popdb.Projector):
        name = "leaky"

        def project(self, step):
            nobody = np.zeros(step.population.shape)
            return popdb.Outcome(step.population, nobody[:, 0], nobody, nobody)

    class Void(popdb.Indicator):
        name = "void"

        def prepare(self, run):
            return lambda year: [popdb.Output("void", np.full(run.paths, np.nan))]

    frozen = dict.fromkeys(["mortality", "fertility", "migration"], "frozen")
    with pytest.raises(PluginError, match=r"^projector leaky: .* does not balance"):
        popdb.run("synthetic", projector=Leaky, paths=2, db=db, **frozen)
    with pytest.raises(PluginError, match=r"^indicator void: its void for 2025 has NaN"):
        popdb.run("synthetic", indicators=Void, paths=2, db=db, **frozen)


def own_random_numbers(sim, *given):
    return (x * np.random.default_rng().uniform(1, 1.1, sim.paths) for x in constant(sim, *given))


def path_by_path(sim, *given):
    noise = sim.rng.uniform(1, 1.1, (sim.paths, len(sim.years))).T
    return (x * each for x, each in zip(constant(sim, *given), noise, strict=True))


@pytest.mark.parametrize(
    ("simulate", "fails"),
    [
        (own_random_numbers, "same_seed_same_paths"),
        (path_by_path, "looking_ahead_changes_nothing"),
        (lambda *given: (100 * x for x in constant(*given)), "possible_values"),
        (lambda sim, data, _: (data.rates[..., -1:] for _ in sim.years), "zero_counts"),
        (
            lambda sim, data, _: (
                data.rates.mean(-1)[..., None] for _ in range(sim.start, sim.end + 1)
            ),
            "gap_before_the_start",
        ),
        (
            lambda sim, _, history: (
                np.nanmean(history.series("death_rate").values, -1)[..., None] for _ in sim.years
            ),
            "excluded_years",
        ),
    ],
)
def test_the_checks_find_faults(simulate, fails):
    results = popdb.plugin_check(mortality(simulate)).set_index("check")["passed"]
    assert not results[fails]
    assert results["description"]


def test_a_hook_that_takes_a_name_is_asked_only_for_what_is_used(db, install):
    popdb.plugin_new("mine", kind="mortality")
    hook = (
        "popdb_mortality(name):\n"
        "    if name not in (None, 'mine'):\n        return []\n"
        "    import absent\n"
    )
    install("mine", lambda source: re.sub(r"popdb_mortality\(\).*\n", hook, source))
    assert "absent" not in command(db, "run", "synthetic", "--only", "mortality", *QUICK).stderr
    assert "absent" in command(db, "run", "synthetic", "--mortality", "mine", status=1).stderr
    assert "popdb-mine 0.1.0 was not loaded" in command(db, "plugins").stderr
