"""Which features of a map are which regions, by the property that fits their names best."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from popdb.reporting.region_names import RegionNames

Properties = Sequence[Mapping[str, str]]
"""Of each feature."""


@dataclass(frozen=True)
class Match:
    keys: tuple[str, ...]
    """The properties that were used, the best first."""
    regions: dict[int, str]
    """By the feature's place in the file."""
    unsure: dict[str, str]
    """The file's text for each region that only a part of a name has matched."""
    rival: str | None = None
    """A property that fits as well, but pairs them otherwise."""

    @property
    def count(self) -> int:
        return len(set(self.regions.values()))


def match(properties: Properties, names: Sequence[str]) -> Match:
    keys = dict.fromkeys(key for each in properties for key in each)
    found = [each for key in keys if (each := _by_property(key, properties, names)).regions]
    if not found:
        return Match((), {}, {})

    def merit(each: Match) -> tuple[float, int, int]:
        # Row numbers match small codes by accident.
        weight = 0.5 if _is_row_number(each.keys[0], properties) else 1
        return each.count * weight, -len(each.unsure), -len(each.regions)

    best, *others = sorted(found, key=merit, reverse=True)
    rivals = [each for each in others if merit(each) == merit(best) and _disagree(best, each)]
    for other in others:
        best = _completed(best, other)
    return replace(best, rival=rivals[0].keys[0] if rivals else None)


def _by_property(key: str, properties: Properties, names: Sequence[str]) -> Match:
    texts = list(dict.fromkeys(each[key] for each in properties if key in each))
    known, found = RegionNames(names, texts), dict[str, str]()
    unsure = {}
    for way in (known.by_code_or_name, known.by_words, known.by_part):
        taken = set(found.values())
        new = {text: name for text in texts if text not in found and (name := way(text))}
        claims = Counter(new.values())
        # A region goes to the surest claim, and to none of several loose ones.
        if way != known.by_code_or_name:
            new = {t: name for t, name in new.items() if name not in taken and claims[name] == 1}
        if way == known.by_part:
            unsure = {name: text for text, name in new.items()}
        found |= new
    regions = {at: found[each[key]] for at, each in enumerate(properties) if each.get(key) in found}
    return Match((key,), regions, unsure)


def _is_row_number(key: str, properties: Properties) -> bool:
    texts = [each.get(key) for each in properties]
    return any(texts == [str(first + at) for at in range(len(texts))] for first in (0, 1))


def _disagree(one: Match, other: Match) -> bool:
    return any(other.regions.get(at, name) != name for at, name in one.regions.items())


def _completed(best: Match, other: Match) -> Match:
    """A property that never contradicts the best one fills its gaps, as a name does for a code
    that has changed, or a code for a name that two regions share."""
    if _disagree(best, other) or not best.regions.keys() & other.regions.keys():
        return best
    taken, claims = set(best.regions.values()), Counter(other.regions.values())
    added = {
        at: name
        for at, name in other.regions.items()
        if at not in best.regions and name not in taken and claims[name] == 1
    }
    confirmed = {other.regions[at] for at in best.regions if at in other.regions}
    confirmed -= other.unsure.keys()
    unsure = {name: text for name, text in best.unsure.items() if name not in confirmed}
    unsure |= {name: other.unsure[name] for name in added.values() if name in other.unsure}
    return Match(best.keys + other.keys if added else best.keys, best.regions | added, unsure)
