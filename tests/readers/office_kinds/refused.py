"""Tables that look like data that popdb stores, and are not: each with words of its refusal."""

from readers.office_kinds.helpers import MOTHERS, YEARS, asfr, births, lines
from readers.office_kinds.wordings import by_age_and_sex, group, of_mothers


def mothers(title, value, corner="Age"):
    rows = [[group(a), *(value(y, a) for y in YEARS)] for a in MOTHERS]
    return lines(title, f"{corner},2019,2020", rows)


REFUSED = {
    "rates under a title of births": (mothers("Live births", asfr), "not whole numbers"),
    "a rate without a unit": (
        of_mothers("Live births\nYear,Age,Unit,Value", lambda y, a: ["Rate", round(asfr(y, a))]),
        "not per how many",
    ),
    "the father's age": (mothers("Live births", births, "Age of father"), "that of the mother"),
    "ages in days": (
        lines("Deaths\nAge (days),2019,2020", [[x, 90 - x, 80 - x] for x in range(28)]),
        "age in years",
    ),
    "tens of thousands": (by_age_and_sex("人口 (万人)"), "unit that popdb lacks"),
    "hundreds": (by_age_and_sex("Population (in hundreds)"), "unit that popdb lacks"),
    "the day of a census": (by_age_and_sex('"Population, Census, 21 March 2021"'), "Say which day"),
    "crude birth rates": ("Year,Birth rate\n2019,8.1\n2020,7.9\n", "crude birth rates"),
    "infant deaths": (
        "Number of infant deaths\nYear,Total\n2019,440\n2020,435\n",
        "no count or rate",
    ),
    "a density": (
        "Population per square kilometre\nYear,Total\n2019,271\n2020,274\n",
        "no count or rate",
    ),
}
