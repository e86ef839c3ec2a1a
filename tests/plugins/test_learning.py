"""What the `learned` models share: the script, `pool=`, `constants=` and shared shocks."""

import runpy
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import popdb
from helpers import ROOT, shared
from popdb.notes import Notes
from popdb_plugins.common.learning.shared_shocks import SharedNormal
from popdb_plugins.common.learning.toml_writer import to_toml
from popdb_plugins.fertility.learned import LearnedFertility
from popdb_plugins.migration.learned import LearnedMigration
from popdb_plugins.mortality.learned import LearnedMortality

KINDS = ("mortality", "fertility", "migration")


def learn(*words, status=0):
    main = runpy.run_path(str(ROOT / "scripts/learn_constants.py"))["main"]
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def numbers(table, prefix=""):
    """Every number of a nested table, by its place."""
    if not isinstance(table, dict | list):
        return {prefix: table}
    items = table.items() if isinstance(table, dict) else enumerate(table)
    return {k: v for key, each in items for k, v in numbers(each, f"{prefix}.{key}").items()}


@pytest.mark.parametrize("model", [LearnedMortality, LearnedFertility, LearnedMigration])
def test_the_shipped_constants_are_valid_and_are_written_as_their_file_has_them(model):
    text = model.shipped_file().read_text(encoding="utf-8")
    assert model.shipped() == model.constants_type.model_validate(tomllib.loads(text)[model.kind])
    assert to_toml({model.kind: model.shipped()}) == text


def test_the_default_models_import_no_estimation():
    imports = ", ".join(f"popdb_plugins.{kind}.auto" for kind in KINDS)
    program = [sys.executable, "-c", f"import sys, {imports}; print(*sys.modules)"]
    modules = subprocess.run(program, capture_output=True, text=True, check=True).stdout.split()
    assert "popdb_plugins.fertility.learned" in modules
    assert not [name for name in modules if name.endswith((".learned.estimation", "toml_writer"))]


def test_a_member_of_a_set_has_the_shared_draws_of_its_own_run():
    def draws(seed, dataset, kind, label, paths, in_set):
        years, labels = range(2025, 2028), (seed, dataset, kind)
        sim = popdb.Simulation(years, paths, 2025, 2027, labels, Notes(), in_set=in_set)
        normals = SharedNormal(sim, label)
        return [normals.draw(0.5, year) for year in years]

    # Each differs from the one before it in one respect, and so must not get its draws.
    for case in [
        (1, "A", "fertility", "step", 9),
        (1, "B", "fertility", "step", 9),
        (2, "B", "fertility", "step", 9),
        (2, "B", "mortality", "step", 9),
        (2, "B", "mortality", "drift", 9),
        (2, "B", "mortality", "drift", 4),
    ]:
        assert np.array_equal(draws(*case, in_set=True), draws(*case, in_set=False))


@pytest.mark.slow
def test_the_script_gives_the_shipped_constants_whatever_happened_after_2009(tmp_path):
    rng = np.random.default_rng(1)
    for file in shared("data/world/countries").glob("*/*.csv.gz"):
        rows = pd.read_csv(file, dtype=str)
        later, column = rows["year"].astype(int) > 2009, rows.columns[-1]
        changed = rows.loc[later, column].astype(float) * rng.uniform(0.8, 0.9)
        rows.loc[later, column] = changed.astype(str)
        folder = tmp_path / "world" / file.parent.name
        folder.mkdir(parents=True, exist_ok=True)
        rows.to_csv(folder / file.stem, index=False)

    learn(tmp_path / "world", "--output", tmp_path / "again.toml", "--no-shrink")
    again = tomllib.loads((tmp_path / "again.toml").read_text())
    for kind in KINDS:
        file = ROOT / f"plugins/popdb_plugins/{kind}/learned/constants.toml"
        shipped = numbers(tomllib.loads(file.read_text())[kind], kind)
        # The optimisers stop a little elsewhere when another machine rounds otherwise.
        assert numbers(again[kind], kind) == pytest.approx(shipped, rel=5e-3, abs=1e-4)
