"""A progress bar that needs no widgets, and is gone when the work is done."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from popdb.api.notebook.kernel import CellOutput
from popdb.api.notebook.markup import block, tag

if TYPE_CHECKING:
    from popdb.progress import Progress

_SECONDS_BETWEEN = 0.25
_output = CellOutput()


@contextmanager
def progress_bar() -> Iterator["Progress"]:
    shown, due = "", 0.0

    def advance(stage: str, done: int, total: int) -> None:
        nonlocal shown, due
        if stage != shown or time.monotonic() >= due:
            shown, due = stage, time.monotonic() + _SECONDS_BETWEEN
            bar = tag("progress", value=done, max=max(total, 1))
            _output.show(block(bar, f" {stage}"), f"{stage}: {done} of {total}")

    try:
        yield advance
    finally:
        if shown:
            _output.show("", "")
