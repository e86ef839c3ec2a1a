"""A cell's notes in one plain box, in place of the red lines of standard error."""

import logging

from popdb.api.notebook import markup
from popdb.api.notebook.kernel import CellOutput, current_cell, kernel_shell

_AT_ONCE = 10
"""Later notes wait for the cell's end, since each change sends the whole box again."""


class _CellNotes(logging.Handler):
    def __init__(self, log: logging.Logger) -> None:
        super().__init__()
        self._log, self._output = log, CellOutput()
        self._cell: str | None = None
        self._levels: dict[str, int] = {}
        self._shown = 0

    def emit(self, record: logging.LogRecord) -> None:
        if len(self._log.handlers) > 1 or (self._log.propagate and logging.getLogger().handlers):
            # The user has set up logging, and gets the notes there.
            return
        if self._cell != current_cell():
            self._cell, self._levels, self._shown = current_cell(), {}, 0
        prefix = {logging.WARNING: "Note: ", logging.ERROR: "Error: "}.get(record.levelno, "")
        self._levels[prefix + record.getMessage()] = record.levelno
        if len(self._levels) <= _AT_ONCE:
            self.show()

    def show(self) -> None:
        if self._shown < len(self._levels):
            self._shown = len(self._levels)
            texts = sorted(self._levels, key=lambda text: -self._levels[text])
            self._output.show(markup.block(markup.notes(texts)), "\n".join(texts))


def show_notes_in_cells(log: logging.Logger) -> None:
    if shell := kernel_shell():
        handler = _CellNotes(log)
        log.addHandler(handler)
        shell.events.register("post_execute", handler.show)
