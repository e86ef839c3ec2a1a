import subprocess
import sys
from pathlib import Path

import popdb
from helpers import command


def test_the_demo_forecasts_compares_and_reports_a_labelled_country():
    printed = command("demo.duckdb", "demo").stdout
    for words in ("synthetic data", "Life expectancy at birth, women", "Shares of the variance"):
        assert words in printed
    page = Path("synthetic-demo.html").read_text("utf-8")
    for words in ("They describe no real population", "Contribution rate", "Support ratio"):
        assert words in page
    for words in ("Region by region", "Where the uncertainty comes from", "Mortality: Lee-Carter"):
        assert words in page
    runs = popdb.runs(db="demo.duckdb")
    assert len(runs) == 9
    assert runs["run"].str.startswith("synthetic-").all()
    assert popdb.datasets(db="demo.duckdb")["synthetic"].all()
    for line in printed.split("Try next:\n")[1].splitlines():
        subprocess.run(f"{sys.executable} -m {line.strip()}", shell=True, check=True)


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from popdb.cli import main; main(['--help'], standalone_mode=False); "
        "print({'numpy', 'pandas', 'duckdb', 'pydantic'} & set(sys.modules))"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "compare" in printed
    assert printed.endswith("set()\n")
