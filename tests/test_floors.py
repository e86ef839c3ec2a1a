"""The pins behind `make test-lowest`."""

import subprocess
import sys
from pathlib import Path

from helpers import ROOT


def pins(project):
    words = [sys.executable, ROOT / ".ci/lowest.py", project]
    return subprocess.run(words, capture_output=True, text=True)


def test_each_dependency_is_pinned_at_its_floor():
    project = '[project]\ndependencies = ["a>=1.5,<2"]\noptional-dependencies.dask = ["b[c]>=3"]'
    Path("good.toml").write_text(project)
    assert pins("good.toml").stdout.split() == ["a==1.5", "b==3"]
    Path("bad.toml").write_text(project.replace(">=3", ""))
    assert "b[c] has no floor" in pins("bad.toml").stderr


def test_all_of_popdbs_dependencies_have_floors():
    assert pins(ROOT / "pyproject.toml").returncode == 0
