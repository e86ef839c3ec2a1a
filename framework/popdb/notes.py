"""The record of what was done to the data or to the paths."""

import difflib
import re
from collections.abc import Iterable
from threading import Lock

ASSUMED = "assumes"
"""The word by which the notes flag what was given, and not forecast."""
OWN_COURSE = f"{ASSUMED} the model's "
"""How such a note begins if the model is only held to its own forecast, which is no hindsight."""

_COUNTS = re.compile(r": ([\d,]+) of ([\d,]+) \([^()]*%\)")


class Notes:
    """Messages in the order first given, each kept once. Safe to share between threads."""

    def __init__(self) -> None:
        self._texts: dict[str, None] = {}
        self._tallies: dict[str, tuple[int, int]] = {}
        self._lock = Lock()

    def add(self, text: str) -> None:
        self._texts[text] = None

    def tally(self, text: str, count: float, out_of: float) -> None:
        """Add to a running count, which is reported with its share unless it stays zero."""
        with self._lock:
            part, whole = self._tallies.get(text, (0, 0))
            # Whole numbers add up the same in whatever order threads arrive.
            self._tallies[text] = (part + round(count), whole + round(out_of))

    def messages(self) -> list[str]:
        tallies = [
            f"{text}: {part:,} of {whole:,} ({_percent(part / max(whole, part))})"
            for text, (part, whole) in sorted(self._tallies.items())
            if part
        ]
        return [*self._texts, *tallies]


def merged(texts: Iterable[str]) -> dict[str, str]:
    """What to show for each of several runs' notes: a tally that differs only in its counts
    stands once, with the largest share."""
    alike: dict[str, list[str]] = {}
    for text in dict.fromkeys(texts):
        alike.setdefault(_COUNTS.sub("", text), []).append(text)

    shown = {}
    for stem, group in alike.items():
        for text in group:
            if len(group) == 1:
                shown[text] = text
            else:
                shown[text] = f"{stem}: up to {_percent(max(map(_share, group)))}"
    return shown


def _share(text: str) -> float:
    """That of the tally in a note, or 0 if it has none."""
    counts = _COUNTS.search(text)
    if counts is None:
        return 0
    part, whole = (int(number.replace(",", "")) for number in counts.groups())
    return part / max(whole, part, 1)


def _percent(share: float) -> str:
    return "under 0.01%" if share < 1e-4 else f"{100 * share:.3g}%"


def listed(names: Iterable[str], most: int = 5) -> str:
    """The first few: 'A, B, C and 7 more'."""
    every = list(names)
    more = f" and {len(every) - most} more" if len(every) > most else ""
    return ", ".join(every[:most]) + more


def spans(numbers: Iterable[int]) -> str:
    """Years or ages in short: '1970-1999, 2005'."""
    ranges: list[list[int]] = []
    for number in sorted({int(number) for number in numbers}):
        if ranges and number == ranges[-1][1] + 1:
            ranges[-1][1] = number
        else:
            ranges.append([number, number])
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in ranges)


def short_list(texts: Iterable[object], near: str = "", width: int = 90) -> str:
    """A list for a message, of about `width` characters at most: 'Oslo, Bergen and 354 more'.

    Those that are most like `near`, such as a mistyped name, come first.
    """
    names = list(dict.fromkeys(" ".join(str(text).split()) or "(blank)" for text in texts))
    if near:
        word = near.casefold()
        by_case = {name.casefold(): name for name in names[:20_000]}
        holding = sorted((name for key, name in by_case.items() if word in key), key=len)
        alike = [by_case[key] for key in difflib.get_close_matches(word, by_case, n=5)]
        names = list(dict.fromkeys([*holding, *alike, *names]))
    shown: list[str] = []
    for name in names:
        cut = name if len(name) <= 50 else f"{name[:47]}..."
        if shown and len(", ".join([*shown, cut])) > width:
            return f"{', '.join(shown)} and {len(names) - len(shown):,} more"
        shown.append(cut)
    return ", ".join(shown)
