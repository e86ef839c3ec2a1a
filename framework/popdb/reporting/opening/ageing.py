"""How the ages of the population change."""

import re

from popdb.reporting.opening.outlook import Outlook

_FEWEST_PEOPLE = 10
"""The ages of fewer say nothing of a population."""


def sentences(outlook: Outlook) -> list[str]:
    people = outlook.series["population"]["median"]
    if len(people) < 2 or min(people.iloc[0], people.iloc[-1]) < _FEWEST_PEOPLE:
        return []
    start, end = people.index[0], people.index[-1]
    about = "about " if outlook.varies else ""
    found = []
    if "median_age" in outlook.series:
        found += _median_age(outlook, start, end, about)
    if "old_age_ratio" in outlook.series:
        found += _older_people(outlook, start, end, about)
    return found


def _median_age(outlook: Outlook, start: int, end: int, about: str) -> list[str]:
    before, after = (round(outlook.series["median_age"]["median"][year]) for year in (start, end))
    subject = "median age, which half of the people are above,"
    if before == after:
        return [f"In {outlook.middle}, the {subject} is about {after} in both {start} and {end}."]
    trend, verb = ("older", "rises") if after > before else ("younger", "falls")
    course = f"{subject} {verb} from {before} in {start} to {about}{after} in {end}."
    # With more old people and yet a lower median age, it is neither older nor younger.
    ratio = outlook.series.get("old_age_ratio")
    if ratio is not None and (ratio["median"][end] - ratio["median"][start]) * (after - before) < 0:
        return [f"In {outlook.middle}, the {course}"]
    return [f"In {outlook.middle}, the population gets {trend}.", f"The {course}"]


def _older_people(outlook: Outlook, start: int, end: int, about: str) -> list[str]:
    working = re.search(r"(\d+)-(\d+)$", outlook.measures["old_age_ratio"].unit)
    if working is None:
        return []
    ratios = outlook.series["old_age_ratio"]["median"]
    before, after = (round(100 * ratios[year]) for year in (start, end))
    then = "as in" if before == after else f"against {before:,} in"
    return [
        f"For every 100 people aged {working[1]} to {working[2]}, the number aged "
        f"{int(working[2]) + 1} or over is {about}{after:,} in {end}, {then} {start}."
    ]
