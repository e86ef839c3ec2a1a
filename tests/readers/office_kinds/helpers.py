"""Made-up numbers, and what a table of them must yield."""

from typing import NamedTuple

YEARS = (2019, 2020)
FIVES = [(first, first + 4) for first in range(0, 85, 5)] + [(85, 110)]
ONES = [(age, age) for age in range(100)] + [(100, 110)]
MOTHERS = [(first, first + 4) for first in range(15, 50, 5)]
ALL = (0, 110)


def _sum(single, year, sex, ages):
    sexes = {"f": [0], "m": [1], "t": [0, 1]}[sex]
    span = range(ages[0], ages[1] + 1)
    return sum(round(single(year - 2019, at, age)) for at in sexes for age in span)


def people(year, sex, ages=ALL):
    return _sum(
        lambda y, s, a: (30011 + 1507 * s + 331 * y) / (1 + (a / 80) ** 14), year, sex, ages
    )


def deaths(year, sex, ages=ALL):
    def single(y, s, a):
        return 4 + y + s + 90 * (a == 0) + 800 * 2.718 ** (-(((a - 85 + 3 * s) / 14) ** 2))

    return _sum(single, year, sex, ages)


def births(year, ages=(15, 49)):
    return _sum(
        lambda y, s, a: (3700 + 50 * y) * 2.718 ** (-(((a - 30) / 8) ** 2)), year, "f", ages
    )


def asfr(year, ages):
    return round(1000 * births(year, ages) / people(year, "f", ages), 1)


def qx(sex, age):
    return round(min(0.0002 + (2e-5 if sex == "m" else 1e-5) * 1.11**age, 0.6), 6)


def label(ages, group, last, one=None):
    first, end = ages
    return (last if end == 110 else one if first == end and one else group).format(first, end)


def lines(*parts, separator=","):
    rows = [row for part in parts for row in ([part] if isinstance(part, str) else part)]
    return "".join(f"{x if isinstance(x, str) else separator.join(map(str, x))}\n" for x in rows)


def spaced(number, mark=" "):
    return f"{number:,}".replace(",", mark)


class Kind(NamedTuple):
    text: str
    options: dict
    variable: str
    year: int
    sex: str | None
    ages: tuple[int, int] | None
    value: float
    name: str = "download.csv"


def population(text, variable="population", year=2020, sex="f", name="download.csv", **options):
    """The girls aged 5-9 in the table's last year. The option --variable is `variable_`."""
    options = {key.rstrip("_"): value for key, value in options.items()}
    stored = {"f": "female", "t": None}[sex]
    return Kind(text, options, variable, year, stored, (5, 9), people(2020, sex, (5, 9)), name)


def dead(text, sex="m", **options):
    stored = {"m": "male", "t": None}[sex]
    return Kind(text, options, "deaths", 2020, stored, (80, 84), deaths(2020, sex, (80, 84)))


def born(text, **options):
    return Kind(text, options, "births", 2020, None, (25, 29), births(2020, (25, 29)))


def fertility(text, **options):
    return Kind(text, options, "fertility_rate", 2020, None, (25, 29), asfr(2020, (25, 29)) / 200)


def life_table(text, year=2020, **options):
    return Kind(text, options, "death_rate", year, "female", (60, 60), 1 / (1 / qx("f", 60) - 0.5))


MID = "population_mid_year"
