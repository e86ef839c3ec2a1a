"""The decorator that gives a function of the API its progress bar and its display."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import wraps
from typing import Any, ParamSpec, TypeAlias, TypeVar

from popdb.api.notebook.kernel import kernel_shell
from popdb.api.notebook.progress import progress_bar

P = ParamSpec("P")
R = TypeVar("R")

Arguments: TypeAlias = Mapping[str, Any]
"""Those of a call by name, with the defaults."""


def in_notebook(
    present: Callable[[Any, Arguments], None] | None = None,
) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """In a kernel, a `progress` that is left at its default is a bar, and the result is handed to
    `present` before it is returned."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        signature = inspect.signature(function)
        progress = signature.parameters.get("progress")

        @wraps(function)
        def call(*args: P.args, **kwargs: P.kwargs) -> R:
            if kernel_shell() is None:
                return function(*args, **kwargs)
            with ExitStack() as stack:
                if progress and kwargs.get("progress", progress.default) is progress.default:
                    kwargs["progress"] = stack.enter_context(progress_bar())
                result = function(*args, **kwargs)
            if present:
                given = signature.bind(*args, **kwargs)
                given.apply_defaults()
                present(result, given.arguments)
            return result

        return call

    return decorate
