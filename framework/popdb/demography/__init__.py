"""Life tables and cohort arithmetic, as pure functions.

Arrays are [sex, age, ...] with females first, single ages from 0 and an open last age. The
trailing axes are free: years for observations, paths for simulations.
"""

from popdb.demography.arithmetic import (
    SEX_RATIO_AT_BIRTH,
    cohorts,
    fold,
    net_migrants,
    split_births,
    to_cohorts,
)
from popdb.demography.lifetable import (
    HIGHEST_RATE,
    LifeTable,
    both_sexes,
    close_rates,
    fold_rates,
    life_expectancy,
    life_table,
    survivorship,
)
from popdb.demography.measures import mean_age_at_birth
from popdb.demography.oldage import fit_kannisto, kannisto
from popdb.demography.publication import (
    chance_of_peak,
    dependency_ratios,
    five_year_groups,
    peak_year,
    yearly_change,
)

__all__ = [
    "HIGHEST_RATE",
    "SEX_RATIO_AT_BIRTH",
    "LifeTable",
    "both_sexes",
    "chance_of_peak",
    "close_rates",
    "cohorts",
    "dependency_ratios",
    "fit_kannisto",
    "five_year_groups",
    "fold",
    "fold_rates",
    "kannisto",
    "life_expectancy",
    "life_table",
    "mean_age_at_birth",
    "net_migrants",
    "peak_year",
    "split_births",
    "survivorship",
    "to_cohorts",
    "yearly_change",
]
