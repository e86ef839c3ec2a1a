"""The report's map: a GeoJSON file's outlines by region, and what did not match."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from popdb.errors import PopdbError
from popdb.notes import listed, short_list
from popdb.reporting.geojson import Feature, read_features
from popdb.reporting.map_matching import Match, match
from popdb.reporting.map_outlines import outlines
from popdb.reporting.run_selection import Selection

_MOST_NAMED = 300


@dataclass(frozen=True)
class RegionMap:
    source: str
    """The file and the properties that were used, in words."""
    problems: dict[str, list[str]]
    """The names that each concerns."""
    data: dict[str, Any]

    def notes(self, most: int = _MOST_NAMED) -> list[str]:
        return [
            f"{text} ({len(names):,}): {listed(names, most)}"
            for text, names in self.problems.items()
        ]


def region_map(path: Path, selection: Selection | None) -> RegionMap:
    """Of the regions, or of the upper level if that is what the file has."""
    if selection is None or not selection.regions:
        raise PopdbError(
            "--map needs a run with regions. Run with --regions auto, or leave it out."
        )
    features = read_features(path)
    properties = [each.properties for each in features]
    areas = [area for each in selection.regions.values() for area in each.values()]
    names = list(dict.fromkeys(area.name for area in areas if not area.is_sum))
    sums = list(dict.fromkeys(area.name for area in areas if area.is_sum))
    found, level = match(properties, names), "regions"
    if sums and found.count < len(names) / 2:
        upper = match(properties, sums)
        if upper.count / len(sums) > found.count / len(names):
            found, names, level = upper, sums, "areas of the upper level"
    _require_match(path, found, features, names)

    drawn = set(found.regions.values())
    shapes: dict[str, list[Any]] = {name: [] for name in names if name in drawn}
    for at, name in found.regions.items():
        shapes[name] += features[at].polygons
    others = {at: each for at, each in enumerate(features) if at not in found.regions}
    background = [polygon for each in others.values() for polygon in each.polygons]
    picture = outlines([*shapes.values(), background], framed=len(shapes))
    key = found.keys[0]
    problems = {
        f"{level} that the file lacks": [name for name in names if name not in drawn],
        "features that match no region, and are hatched or outside the frame": [
            each.properties.get(key, "one without a name") for each in others.values()
        ],
        "matched by a part of the name": [f"{t} as {name}" for name, t in found.unsure.items()],
        "made of several features": _repeated(found.regions.values()),
    }
    used = " and ".join(f"'{each}'" for each in found.keys)
    return RegionMap(
        f"{path.name} has {len(drawn):,} of the {len(names):,} {level}, matched by {used}",
        {text: concerned for text, concerned in problems.items() if concerned},
        {
            "size": [picture.width, picture.height],
            "shapes": list(zip(shapes, picture.paths, picture.boxes, strict=False)),
            "background": picture.paths[-1],
        },
    )


def _repeated(names: Iterable[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]


def _require_match(path: Path, found: Match, features: list[Feature], names: list[str]) -> None:
    if found.rival:
        raise PopdbError(
            f"{path}: the properties '{found.keys[0]}' and '{found.rival}' both fit the regions, "
            "but pair them with different features. Remove the one that is not the region's."
        )
    if not found.regions:
        has = short_list((f"{k}={text}" for k, text in features[0].properties.items()), width=200)
        raise PopdbError(
            f"{path}: no property has the regions' names or codes, such as {short_list(names)}. "
            f"Its first feature has {has or 'no properties'}. Add a property with those names or "
            "codes, or choose a file of these regions."
        )
