import math

import pytest

from popdb_plugins.readers.tabular.vocabulary import axis_values, variable_names

OPEN = math.inf
AGES = {
    (0, 0): "0|Under 1 year|Less than 1 year|<1|Y_LT1|unter 1 Jahr|Moins de 1 an|Menos de 1 año|"
    "0 år|In 1st year|Á 1. ári|000 0 years",
    (30, 30): "30|30.0|30 years|Age30|Y30|30-Jährige|30-J\ufffdhrige|30-JÃ¤hrige|30 ans|30 años|"
    "30 ára|Y30:30 years|30 bis unter 31|X30|30-year-old|030",
    (5, 9): "5-9|05\u201309|5 to 9 years|From 5 to 9 years|Y5-9|5 bis unter 10 Jahre|5 à 9 ans|"
    "De 5 a 9 años|[5,10)|5 - 9|5-9 år|age_5_9|Y5T9|5 - unter 10",
    (85, OPEN): "85+|85 years and over|85 or older|Y_GE85|85 Jahre und mehr|85 ans ou plus|"
    "85 y más años|85 år eller eldre|85 år og derover|85+ år|85 ára og eldri|85 -|>=85|85 plus",
    (0, 14): "under 15|14 and under|0-14|unter 15 Jahren",
    (-1, -1): "Unknown|UNK|Alter unbekannt|No consta|Not stated",
}


@pytest.mark.parametrize(("meant", "texts"), AGES.items())
def test_ages(meant, texts):
    assert {text: axis_values.age(text) for text in texts.split("|")} == dict.fromkeys(
        texts.split("|"), meant
    )


@pytest.mark.parametrize("text", ["Total", "All ages", "Insgesamt", "Age, total", "Alder i alt"])
def test_all_ages(text):
    assert math.isnan(axis_values.age(text)[0])


@pytest.mark.parametrize("text", ["6 months", "May-09", "-3", "3.5", "thirty", "2020"])
def test_what_is_no_age(text):
    assert not axis_values.parses(axis_values.age, text)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("2020*", (2020, "")),
        ("1914-", (1914, "before")),
        ("31.12.2020", (2020, "31-december")),
        ("12/31/2020", (2020, "31-december")),
        ("2020-01-01 00:00:00", (2020, "1-january")),
        ("1 de julio de 2020", (2020, "mid-year")),
        ("1er janvier 2020", (2020, "1-january")),
        ("Mid-2020", (2020, "mid-year")),
        ("15.05.2022", (2022, "other")),
    ],
)
def test_dates(text, meant):
    assert axis_values.year(text) == meant


@pytest.mark.parametrize("text", ["1990-2020", "2020W07", "2019/20", "31.12.20"])
def test_what_is_no_calendar_year(text):
    assert not axis_values.parses(axis_values.year, text)


@pytest.mark.parametrize(
    ("title", "meant"),
    [
        ("France, Total Population, Deaths (period 1x1)", {"deaths"}),
        ("Population by country of birth", {"population"}),
        ("Average annual population by age", {"exposure"}),
        ("Births and deaths", {"births", "deaths"}),
        ("Folkmängden efter ålder och kön", {"population"}),
        ("Households by size", set()),
    ],
)
def test_titles(title, meant):
    assert variable_names.within(title) == meant
