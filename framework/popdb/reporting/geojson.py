"""Reading the areas of a GeoJSON file: their properties and their outlines."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from popdb.arrays import Floats
from popdb.errors import PopdbError
from popdb.text_files import decode, read_bytes

_CONVERT = "Save the boundaries as GeoJSON, for example with QGIS, ogr2ogr or mapshaper."
_OTHER_FORMATS = {
    b"PK\x03\x04": "a ZIP archive",
    b"\x1f\x8b": "compressed with gzip",
    b"\x00\x00\x27\x0a": "a shapefile",
    b"SQLite format": "a GeoPackage",
    b"<": "XML, such as KML or a web page",
}


@dataclass(frozen=True, eq=False)
class Feature:
    properties: dict[str, str]
    """Those that are text or whole numbers, and the feature's own `id`."""
    polygons: list[list[Floats]]
    """Each one's outer ring and then its holes, as [point, 2]."""


def read_features(path: Path) -> list[Feature]:
    """Those that have an area. Points and lines, such as of towns and roads, are passed over."""
    document = _document(path)
    listed = [document] if document.get("type") == "Feature" else document.get("features")
    if not isinstance(listed, list):
        what = "is TopoJSON" if document.get("type") == "Topology" else "has no list of features"
        raise PopdbError(f"{path}: {what}. {_CONVERT}")
    features = []
    for number, each in enumerate(listed, start=1):
        try:
            polygons = [rings for rings in _polygons(each.get("geometry")) if rings]
            properties = {**(each.get("properties") or {})}
            properties["feature id" if "id" in properties else "id"] = each.get("id")
        except (AttributeError, KeyError, TypeError, ValueError):
            raise PopdbError(
                f"{path}: feature {number:,} is damaged. It needs properties, and a geometry whose "
                f"rings are lists of points such as [10.7, 59.9]. {_CONVERT}"
            ) from None
        if polygons:
            texts = {key: text for key, value in properties.items() if (text := _text(value))}
            features.append(Feature(texts, polygons))
    if not features:
        raise PopdbError(
            f"{path}: none of its {len(listed):,} features is a Polygon or a MultiPolygon. A map "
            f"needs the regions' outlines, not points or lines. {_CONVERT}"
        )
    return features


def _document(path: Path) -> dict[str, Any]:
    content = read_bytes(path)
    for start, what in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise PopdbError(f"{path}: is {what}. {_CONVERT}")
    try:
        document = json.loads(decode(content)[0], object_hook=_with_arrays)
    except json.JSONDecodeError as error:
        raise PopdbError(
            f"{path}, line {error.lineno}, column {error.colno}: is not JSON ({error.msg}). If the "
            f"file is cut short, download it again. Otherwise: {_CONVERT}"
        ) from None
    except RecursionError:
        raise PopdbError(f"{path}: is nested too deeply to be GeoJSON. {_CONVERT}") from None
    return document if isinstance(document, dict) else {}


def _with_arrays(node: dict[str, Any]) -> dict[str, Any]:
    """As lists, a whole file's points would take eight times the memory."""
    if node.get("type") in ("Polygon", "MultiPolygon"):
        # A fault is reported later, when it is known which feature has it.
        with suppress(KeyError, TypeError, ValueError):
            return {"type": "MultiPolygon", "coordinates": list(_polygons(node))}
    return node


def _polygons(geometry: Any) -> Iterator[list[Floats]]:
    kind = geometry and geometry.get("type")
    if kind == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _polygons(part)
    elif kind in ("Polygon", "MultiPolygon"):
        polygons = [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]
        for rings in polygons:
            yield [_ring(points) for points in rings if len(points)]


def _ring(points: Any) -> Floats:
    try:
        ring = np.asarray(points, dtype=float)
    except ValueError:
        # Some points have a height, and some have none.
        ring = np.array([point[:2] for point in points], dtype=float)
    if ring.ndim != 2 or ring.shape[1] < 2 or not np.isfinite(ring[:, :2]).all():
        raise ValueError("not a list of points")
    return ring[:, :2]


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value).strip() if type(value) in (str, int) else ""
