"""What a command has to import before it can start."""

import subprocess
import sys


def test_a_default_run_imports_no_slow_library_and_no_other_model(db):
    script = (
        "import sys; from popdb.cli import main; "
        f"main(['--db', {str(db)!r}, 'run', 'synthetic', '--paths', '5'], standalone_mode=False); "
        "print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "popdb_plugins.mortality.learned" in loaded
    slow = {"scipy", "statsmodels", "sqlalchemy", "matplotlib", "xarray", "popdb.importing"}
    assert not loaded & {*slow, "popdb_plugins.mortality.lee_carter"}
