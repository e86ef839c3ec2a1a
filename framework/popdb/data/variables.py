"""The observed variables that popdb knows. Any other name is an age profile."""

BEFORE_CHANGE = "population_before_change"
"""The stock on 1 January within the borders of the year before."""

MID_YEAR = "population_mid_year"
"""The stock on 30 June or 1 July."""

MIGRANTS = ("in_migrants", "out_migrants")
"""Those who crossed a group's border. They are in the age groups that were given, which may differ
from year to year: the axis then has them all, and each year has values in its own."""

MOVES = ("moves", "transitions")
"""By origin and destination."""

ABROAD = "abroad"
"""The origin or destination that readers give for all that lies outside the groups."""

ON_1_JANUARY = ("population", BEFORE_CHANGE)
STOCKS = (*ON_1_JANUARY, MID_YEAR)
COUNTS = (
    *STOCKS,
    "deaths",
    "exposure",
    "births",
    "births_by_age",
    "fertility_exposure",
    "immigrants",
    "emigrants",
    "net_migration",
    *MIGRANTS,
    *MOVES,
)
RATES = ("death_rate", "fertility_rate")
KNOWN = (*COUNTS, *RATES)
PROBABILITY, EXPECTANCY = "qx", "ex"
"""The columns of a life table that are turned into death rates, and not stored."""
PROFILES = ("participation", "labour_income", "consumption")
"""The age profiles that readers know by name."""

EVENTS = ("deaths", "births", "births_by_age", "immigrants", "emigrants", *MIGRANTS)
"""Counts whose tables may leave out the rows in which nothing happened."""

BY_MOTHER = ("births", "births_by_age", "fertility_rate", "fertility_exposure")
"""Their age is the mother's, and their first and last ages are taken as single years."""

SEXLESS = ("fertility_rate", "fertility_exposure")
"""Stored under the sex `total`, whether a file says `female` or nothing."""

SOURCES = {
    "population": "HMD's Population.txt, or a CSV with year, sex, age and population",
    "death_rate": "deaths with population or exposure (HMD's Deaths_1x1.txt and Population.txt), "
    "or death rates (Mx_1x1.txt, or a CSV with year, sex, age and death_rate)",
    "fertility_rate": "HFD's asfrRR.txt, or a CSV with year, age and fertility_rate",
    "net_migration": "the population of consecutive years with their deaths, from which it is "
    "derived, or a CSV with year, sex, age and net_migration",
    "immigrants": "a CSV with year, sex, age, immigrants and emigrants",
    "emigrants": "a CSV with year, sex, age, immigrants and emigrants",
    **dict.fromkeys(MIGRANTS, "a CSV with year, group, sex, age, in_migrants and out_migrants"),
}
"""What to import when a variable is missing."""

DATES = ("1-january", "mid-year", "31-december")
"""The days on which a file's population may have been counted."""

UNITS = {
    "persons": 1.0,
    "thousands": 1e3,
    "millions": 1e6,
    "per-person": 1.0,
    "percent": 1e-2,
    "per-100": 1e-2,
    "per-1000": 1e-3,
    "per-10000": 1e-4,
    "per-100000": 1e-5,
}
