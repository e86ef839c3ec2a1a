"""The command line: a thin layer over the API, with one file for each command.

Commands import what they need when they run, so that `popdb --help` starts at once.
"""

import io
import logging
import os
import sys
import threading
from importlib import import_module
from typing import Any

import click

from popdb.errors import PopdbError
from popdb.process_tuning import tune_process

_COMMANDS = (
    "demo",
    "import",
    "fetch",
    "run",
    "rerun",
    "combine",
    "backtest",
    "show",
    "compare",
    "probability",
    "quantile",
    "life-table",
    "past-errors",
    "plot",
    "report",
    "tables",
    "export",
    "sql",
    "runs",
    "backtests",
    "datasets",
    "delete",
    "plugins",
    "plugin",
)


class _Messages(logging.Handler):
    """Each message once, however many runs of a command give it."""

    def __init__(self) -> None:
        super().__init__()
        self._printed: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() in self._printed:
            return
        self._printed.add(record.getMessage())
        prefix = {logging.WARNING: "Note: ", logging.ERROR: "Error: "}.get(record.levelno, "")
        # Through sys.stderr as it is now, which a progress bar replaces to print above itself.
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


def _prepare_output() -> None:
    if not isinstance(sys.stdout, io.TextIOWrapper):
        return
    # Windows would write to a file or a pipe in its local code page, which lacks most letters.
    if sys.platform == "win32" and not os.environ.get("PYTHONIOENCODING"):
        sys.stdout.reconfigure(encoding="utf-8")
    # A name that the terminal's encoding lacks must not end a command that has worked.
    sys.stdout.reconfigure(errors="backslashreplace")


class _Commands(click.Group):
    def main(self, *args: Any, **options: Any) -> Any:
        # On Windows click would expand *, ~, $1 and %NAME% in every argument, queries included.
        options.setdefault("windows_expand_args", False)
        return super().main(*args, **options)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = cmd_name.replace("import", "import_").replace("-", "_")
        return import_module(f"popdb.cli.{module}").command

    def invoke(self, ctx: click.Context) -> Any:
        tune_process()
        _prepare_output()
        log, handler = logging.getLogger("popdb"), _Messages()
        log.setLevel(logging.INFO)
        log.addHandler(handler)
        try:
            return super().invoke(ctx)
        except PopdbError as error:
            if os.environ.get("POPDB_DEBUG"):
                raise
            raise click.ClickException(str(error)) from None
        except MemoryError:
            raise click.ClickException("The memory ran out. Ask for fewer paths or rows.") from None
        except KeyboardInterrupt:
            click.echo("\nInterrupted. Finished runs are kept.", err=True)
            if any(thread.name.startswith("popdb") for thread in threading.enumerate()):
                # Python would wait for a thread that is still inside a plugin.
                sys.stdout.flush()
                os._exit(130)
            raise click.exceptions.Exit(130) from None
        finally:
            log.removeHandler(handler)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.option("--db", metavar="FILE", help="The database; else $POPDB, else ./popdb.duckdb.")
@click.version_option(package_name="popdb")
@click.pass_context
def main(ctx: click.Context, db: str | None) -> None:
    """Forecast a population by age and sex, with its uncertainty. Try `popdb demo`."""
    ctx.obj = db
