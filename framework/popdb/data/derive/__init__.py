"""The series that follow from the given ones.

rules            what is derived from what, and in which order
births           women's exposure, and the births that fertility rates imply
residual         net migration from the balance of each cohort
coarse_totals    series without ages or sexes, beside the detail that a run needs
underived_years  notes on the years that could not be derived
"""

from popdb.data.derive.births import births_by_sex, implied_births, women
from popdb.data.derive.rules import derive

__all__ = ["births_by_sex", "derive", "implied_births", "women"]
