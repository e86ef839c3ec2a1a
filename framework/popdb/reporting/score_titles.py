"""The measures of a backtest, in words."""

TITLES = {
    "population": "Population",
    "old_age_ratio": "Old-age ratio",
    "life_expectancy": "Life expectancy",
    "tfr": "Total fertility rate",
}


def measure_title(variable: str, sex: str) -> str:
    ages = variable.removeprefix("population_").replace("_plus", "+").replace("_", "-")
    who = {"female": ", women", "male": ", men"}.get(sex, "")
    return TITLES.get(variable, f"Population aged {ages}") + who
