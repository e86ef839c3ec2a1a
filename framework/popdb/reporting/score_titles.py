"""The measures of a backtest, in words."""

from popdb.reporting.measure_choice import sex_suffix

TITLES = {
    "population": "Population",
    "old_age_ratio": "Old-age ratio",
    "life_expectancy": "Life expectancy",
    "tfr": "Total fertility rate",
}


def measure_title(variable: str, sex: str) -> str:
    ages = variable.removeprefix("population_").replace("_plus", "+").replace("_", "-")
    return TITLES.get(variable, f"Population aged {ages}") + sex_suffix(sex)
