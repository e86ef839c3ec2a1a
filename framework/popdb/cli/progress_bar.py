"""Progress, on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from popdb.progress import Progress


@contextmanager
def progress_shown() -> Iterator["Progress"]:
    """A bar on a terminal; elsewhere, a line as each stage begins."""
    if not sys.stderr.isatty():
        current = ""

        def line(stage: str, done: int, total: int) -> None:
            nonlocal current
            if stage != current:
                current = stage
                click.echo(f"{stage}...", err=True)

        yield line
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress as Bar

    with Bar(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=None)

        def advance(stage: str, done: int, total: int) -> None:
            bar.update(task, description=escape(stage), completed=done, total=total)

        yield advance
