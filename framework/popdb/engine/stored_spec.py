"""A stored run's spec, with the meaning that it had when it was stored."""

from collections.abc import Mapping
from typing import Any

from popdb.plugin.base import option_names
from popdb.plugin.kinds.models import COMPONENTS
from popdb.plugin.registry import registry

_KINDS = {kind: kind for kind in (*COMPONENTS, "projector", "coupling")} | {
    "indicators": "indicator",
    "regions": "regional",
}


def with_former_options(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A stored spec has every option of its time. Those added since take their former values."""
    return {key: _filled(value, _KINDS.get(key, "")) for key, value in settings.items()}


def _filled(value: Any, kind: str) -> Any:
    if isinstance(value, list):
        return [_filled(each, kind) for each in value]
    if not isinstance(value, Mapping) or "model" not in value:
        return value
    former = {}
    for each in (kind, "adjustment"):
        for entry in registry().named(each, value["model"]):
            for name, field in option_names(entry.plugin).items():
                extra = entry.plugin.model_fields[field].json_schema_extra
                if isinstance(extra, dict) and "formerly" in extra:
                    former[name] = extra["formerly"]
    return former | {key: _filled(each, kind) for key, each in value.items()}
