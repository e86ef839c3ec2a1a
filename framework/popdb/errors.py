"""Errors that are the user's to mend. The command line and IPython show no traceback."""

import difflib
import os
from collections.abc import Callable, Iterable


class PopdbError(Exception):
    """A mistake in the input. The message gives the cause and the next step."""

    @property
    def _render_traceback_(self) -> Callable[[], list[str]]:
        """What IPython shows in place of the traceback, if the error has this attribute."""
        if os.environ.get("POPDB_DEBUG"):
            raise AttributeError("_render_traceback_")
        return lambda: [f"{type(self).__name__}: {self}"]


class PluginError(PopdbError):
    """A plugin crashed or broke its contract. The message names the plugin."""


class MissingDataError(PopdbError):
    """The data are too few for what was asked. A backtest skips such a start, and counts it."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A 'Did you mean' sentence with a leading space, or nothing if no choice is close."""
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1)
    return f" Did you mean '{by_lower[close[0]]}'?" if close else ""
