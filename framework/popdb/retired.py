"""Retiring a public name: it keeps working, and warns once with its replacement."""

import inspect
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

_warned: set[str] = set()


def warn_retired(old: str, new: str) -> None:
    """Call it from the code that the user's line reached, so that the warning points there."""
    if old not in _warned:
        _warned.add(old)
        warnings.warn(f"{old} is now called {new}.", DeprecationWarning, stacklevel=3)


def retired_member(old: str, new: str) -> property:
    """For a class's attribute or method: `old = retired_member("old", "new")`."""

    def forward(self: object) -> object:
        owner = type(self).__name__
        warn_retired(f"{owner}.{old}", f"{owner}.{new}")
        return getattr(self, new)

    return property(forward, doc=f"Now called `{new}`.")


def retired_argument(old: str, new: str) -> Callable[[F], F]:
    """A decorator for a function whose keyword argument has been renamed."""

    def decorate(function: F) -> F:
        name = function.__name__

        @wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Any:
            if old in keywords:
                if new in keywords:
                    raise TypeError(f"{name}() was given both {new} and its former name, {old}")
                warn_retired(f"{name}({old}=)", f"{name}({new}=)")
                keywords[new] = keywords.pop(old)
            return function(*arguments, **keywords)

        # The signature keeps the old name, since programs may rely on it.
        signature = inspect.signature(function)
        former = inspect.Parameter(old, inspect.Parameter.KEYWORD_ONLY, default=None)
        parameters = sorted([*signature.parameters.values(), former], key=lambda each: each.kind)
        call.__dict__["__signature__"] = signature.replace(parameters=parameters)
        return cast(F, call)

    return decorate
