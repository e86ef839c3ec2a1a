"""How many people there will be; or where a run has no population, the level of what it has."""

import math

import pandas as pd

from popdb.reporting.measure_choice import Measure
from popdb.reporting.number_format import Rounding
from popdb.reporting.opening.chances import chance, chance_above
from popdb.reporting.opening.outlook import Outlook, has_spread
from popdb.reporting.plain_words import capitalised
from popdb.store.lookup import is_sum

_MOST_SERIES = 2


def of_population(outlook: Outlook) -> list[str]:
    table, run = outlook.series["population"], outlook.run
    first, last = table.iloc[0], table.iloc[-1]
    subject = "the combined population" if is_sum(run) else "the population"
    if outlook.selection.synthetic:
        subject = "this made-up population"
    if first.name == last.name:
        count = Rounding.significant(first["median"], 3).text(first["median"])
        return [f"{capitalised(subject)} numbers {count} at the start of {first.name}."]
    kinds = outlook.selection.rests_on(run["run_id"], "population")
    setting = f"In {outlook.middle}" + (f", given the assumed {kinds}" if kinds else "")
    rounding = rounding_for(first["median"], last, finest=1)
    course = _course(outlook, first.name, first["median"], last, rounding, ("grows", "shrinks"))
    sentences = [f"{setting}, {subject} {course}."]
    if outlook.has_chances:
        condition = "On that assumption, there" if kinds else "There"
        sentences += _range(f"{condition} is a 4 in 5 chance that it will then be", last, rounding)
        if growth := _chance_of_growth(outlook, first, last):
            sentences.append(
                f"The chance that it is larger in {last.name} than in {first.name} is {growth}."
            )
    return sentences


def of_other_series(outlook: Outlook) -> list[list[str]]:
    """A paragraph for each of the first few, such as each sex's life expectancy."""
    youngest = min((each.age or 0 for each in outlook.measures.values()), default=0)
    names = [name for name, each in outlook.measures.items() if (each.age or 0) == youngest]
    return [
        _of_series(outlook, outlook.measures[name], outlook.series[name])
        for name in names[:_MOST_SERIES]
    ]


def rounding_for(before: float, row: pd.Series, finest: float) -> Rounding:
    """A digit is kept if it is worth at least a fortieth of the 80% interval.

    Without an interval there are three digits, or as many as show a change.
    """
    width, median = row["upper_80"] - row["lower_80"], row["median"]
    if has_spread(row) and width > 0:
        wanted = min(Rounding.within(width / 4).step, Rounding.significant(median, 2).step)
    else:
        size = max(abs(before), abs(median))
        steps = [Rounding.significant(size, digits).step for digits in (3, 4, 5)]
        wanted = next((step for step in steps if abs(median - before) >= step), steps[0])
    return Rounding(max(wanted, finest))


def _of_series(outlook: Outlook, measure: Measure, table: pd.DataFrame) -> list[str]:
    past, last = outlook.past(measure), table.iloc[-1]
    year = max(past, default=table.index[0])
    before = past[year] if past else table["median"].iloc[0]
    rounding = rounding_for(before, last, finest=1 if measure.unit == "persons" else 0.01)
    unit = "" if measure.unit in ("persons", "fraction") else f" {measure.unit}"
    subject = _subject(measure) + (" in these made-up data" if outlook.selection.synthetic else "")
    course = _course(outlook, year, before, last, rounding, ("rises", "falls"), unit)
    if outlook.selection.imposed(outlook.run["run_id"], measure):
        return [f"By assumption, {subject} {course}."]
    sentences = [f"In {outlook.middle}, {subject} {course}."]
    if outlook.has_chances:
        sentences += _range("There is a 4 in 5 chance that it will then be", last, rounding)
    return sentences


def _subject(measure: Measure) -> str:
    title = measure.title.removesuffix(", women").removesuffix(", men")
    owner = {"female": "women's ", "male": "men's "}.get(measure.sex)
    if owner is None:
        owner = "" if measure.variable in ("life_expectancy", "net_migration") else "the "
    return owner + title[0].lower() + title[1:]


def _course(
    outlook: Outlook,
    year: int,
    before: float,
    last: pd.Series,
    rounding: Rounding,
    verbs: tuple[str, str],
    unit: str = "",
) -> str:
    """`grows from 5.61 million in 2025 to about 6.3 million in 2075`."""
    about = "about " if outlook.varies else ""
    end = f"{about}{rounding.text(last['median'])}"
    if year >= last.name:
        return f"is {end}{unit} in {last.name}"
    # The past is known better than the future.
    whole = 1 if rounding.step >= 1 and not unit else 0
    exact = Rounding(max(min(rounding.step, Rounding.significant(before, 3).step), whole))
    if math.isclose(exact.value(before), rounding.value(before)):
        exact = rounding
    start = f"{exact.text(before)}{unit}"
    if math.isclose(rounding.value(before), rounding.value(last["median"])):
        return f"is much the same in {last.name} as the {start} of {year}"
    verb = verbs[0] if last["median"] > before else verbs[1]
    return f"{verb} from {start} in {year} to {end} in {last.name}"


def _range(start: str, row: pd.Series, rounding: Rounding) -> list[str]:
    lower, upper = rounding.text(row["lower_80"]), rounding.text(row["upper_80"])
    return [f"{start} between {lower} and {upper}."] if lower != upper else []


def _chance_of_growth(outlook: Outlook, first: pd.Series, last: pd.Series) -> str:
    """Nothing if the start is itself uncertain and no paths were kept."""
    if (paths := outlook.population_paths) is not None:
        return chance(float((paths[-1] > paths[0]).mean()), paths.shape[1])
    if has_spread(first):
        return ""
    return chance_above(first["median"], last, outlook.run["paths"])
