"""A shock in words, for the run's notes."""

from collections.abc import Mapping, Sequence

from popdb import History, Span, spans

_SUBJECTS = {"mortality": "death rate", "fertility": "TFR", "migration": "net migration"}
_MOST_LISTED = 4


def assumed(
    history: History, given: Mapping[Span, float], is_factor: bool, sex: str, ages: Span | None
) -> list[str]:
    """What it assumes, such as `a male death rate of 1.3 times the model's in 2035 only`."""
    subject = _SUBJECTS[history.component]
    if history.component == "fertility":
        subject = "fertility rate" if is_factor else subject
    elif sex != "total":
        subject = f"{sex} {subject}"
    at = f" at {'age' if ages.first == ages.last else 'ages'} {ages}" if ages else ""
    if len(given) > _MOST_LISTED:
        sizes = f"{min(given.values()):,.10g} to {max(given.values()):,.10g}"
        size = f"{sizes} times the model's" if is_factor else f"the model's plus {sizes}"
        return [f"a {subject} of {size}{at} {_when(list(given), history)}"]
    return [
        f"a {subject} {_size(size, is_factor)}{at} {_when([years], history)}"
        for years, size in given.items()
    ]


def _size(size: float, is_factor: bool) -> str:
    if is_factor:
        return f"of {size:,.10g} times the model's"
    return f"{abs(size):,.10g} {'below' if size < 0 else 'above'} the model's"


def _when(years: Sequence[Span], history: History) -> str:
    """In the two forms by which reports tell the assumed years from the others."""
    if years[-1].last is None:
        return f"from {max(years[0].first, history.start)} on"
    forecast = range(history.start, history.end + 1)
    return f"in {spans(year for year in forecast if any(s.covers(year) for s in years))} only"
