"""What the `learned` models share: the script, `pool=`, `constants=` and shared shocks."""

import runpy
import tomllib

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from helpers import ROOT, shared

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
