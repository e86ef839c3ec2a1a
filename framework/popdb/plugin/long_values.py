"""Options as they are shown: a list of 20,000 pensioners is counted, and not printed."""

import hashlib
import re
from dataclasses import dataclass

_MOST_ITEMS, _MOST_CHARACTERS = 12, 200
_SYMBOL = re.compile(r'"[^"]*"|[\[\]{}(),]')


@dataclass
class _Open:
    at: int
    items: int = 1


def shortened(expression: str) -> str:
    """With each long list or mapping as `20,000 rows (3fa9c1d2)`. The digest tells them apart."""
    brackets: list[_Open] = []
    cuts: list[tuple[int, int, int]] = []
    for found in _SYMBOL.finditer(expression):
        if found[0] in "[{(":
            brackets.append(_Open(found.start()))
        elif brackets and found[0] == ",":
            brackets[-1].items += 1
        elif brackets and found[0] in "]})":
            closed, end = brackets.pop(), found.end()
            is_long = closed.items > _MOST_ITEMS and end - closed.at > _MOST_CHARACTERS
            if is_long and found[0] != ")":
                cuts = [
                    *(cut for cut in cuts if cut[0] < closed.at),
                    (closed.at, end, closed.items),
                ]
    for start, end, items in reversed(cuts):
        value = expression[start:end]
        digest = hashlib.sha256(value.encode(errors="replace")).hexdigest()[:8]
        noun = "rows" if value.startswith("[[") else "values"
        expression = f"{expression[:start]}{items:,} {noun} ({digest}){expression[end:]}"
    return expression
