"""Pieces of HTML, in which any text stays text. Colours are left to the notebook's theme."""

from collections.abc import Iterable, Sequence
from html import escape

_NOTES_IN_VIEW = 3


class Html(str):
    """Markup. Any other value is escaped when it is put into a tag."""


def tag(name: str, *content: object, **attributes: object) -> Html:
    opening = "".join(f' {key}="{escape(str(value))}"' for key, value in attributes.items())
    inner = "".join(each if isinstance(each, Html) else escape(str(each)) for each in content)
    return Html(f"<{name}{opening}>{inner}</{name}>")


def block(*content: object) -> Html:
    """A whole output. The classes keep text between dollar signs from being set as a formula."""
    return tag("div", *content, **{"class": "tex2jax_ignore mathjax_ignore"})


def line(*content: object) -> Html:
    return tag("div", *content, style="margin:0.4em 0")


def aside(*content: object) -> Html:
    return tag("div", *content, style="margin:0.4em 0;font-size:0.9em;opacity:0.75")


def table(headings: Sequence[object], rows: Iterable[Sequence[object]], texts: int = 1) -> Html:
    """The first `texts` columns are words, and the others figures."""

    def row(name: str, cells: Sequence[object]) -> Html:
        styles = ["text-align:left"] * texts + ["white-space:nowrap"] * (len(cells) - texts)
        pairs = zip(cells, styles, strict=True)
        return tag("tr", *(tag(name, cell, style=style) for cell, style in pairs))

    head, body = tag("thead", row("th", headings)), tag("tbody", *(row("td", r) for r in rows))
    return tag("table", head, body, style="margin:0.6em 0;table-layout:auto")


def folded(summary: str, lines: Iterable[object]) -> Html:
    return tag("details", tag("summary", summary, style="cursor:pointer"), *map(line, lines))


def notes(texts: Sequence[str]) -> Html:
    """The first few, with the rest a click away."""
    count = len(texts) if len(texts) <= _NOTES_IN_VIEW + 1 else _NOTES_IN_VIEW
    rest = [folded(f"{len(texts) - count} more notes", texts[count:])] if texts[count:] else []
    style = "border-left:3px solid #a0a7ad;padding-left:0.7em;font-size:0.9em"
    return tag("div", *map(line, texts[:count]), *rest, style=style)
