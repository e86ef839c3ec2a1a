"""The Jupyter kernel that this process may be, and outputs that change in place."""

import sys
from typing import Any


def kernel_shell() -> Any:
    """None outside a kernel. IPython is never imported for the asking."""
    ipython: Any = sys.modules.get("IPython")
    shell = ipython.get_ipython() if hasattr(ipython, "get_ipython") else None
    return shell if getattr(shell, "kernel", None) is not None else None


def display(*shown: object, **options: Any) -> Any:
    return sys.modules["IPython"].display.display(*shown, **options)


def current_cell() -> str | None:
    """Identifies this one execution of the cell, or of a widget's callback."""
    request = getattr(kernel_shell(), "parent_header", None) or {}
    return request.get("header", {}).get("msg_id")


class CellOutput:
    """One output in each cell that uses it, however often it is changed."""

    def __init__(self) -> None:
        self._cell: str | None = None
        self._handle: Any = None

    def show(self, html: str, text: str) -> None:
        bundle = {"text/html": html, "text/plain": text}
        if self._handle is not None and self._cell == current_cell():
            self._handle.update(bundle, raw=True)
        else:
            self._cell, self._handle = current_cell(), display(bundle, raw=True, display_id=True)
