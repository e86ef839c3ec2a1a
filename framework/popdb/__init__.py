"""Probabilistic population forecasts by age and sex, versioned in DuckDB.

The public names are listed in __init__.pyi. Each is imported when first used, so that a command
pays only for what it needs.
"""

from typing import Any

import lazy_loader

_find, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

_RETIRED = {"Meter": "IndicatorFunction", "Projection": "RunView"}
"""Each former name, with its replacement."""
__all__ += list(_RETIRED)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version("popdb")
    if name in _RETIRED:
        from popdb.retired import warn_retired

        warn_retired(f"popdb.{name}", f"popdb.{_RETIRED[name]}")
        return _find(_RETIRED[name])
    return _find(name)
