"""The age-period-cohort model, as in Currie (2006); M3 of Cairns et al. (2009)."""

from popdb import Floats
from popdb_plugins.gapc import GapcModel, Predictor


class Apc(GapcModel):
    """Age-period-cohort: one effect for each age, year and year of birth.

    log m(x, t) = a(x) + k(t) + gamma(t - x), where k sums to 0, and gamma has no constant or linear
    trend. Both are forecast with a drift, so it does not matter which of them holds the trend.
    """

    name = "apc"
    replaceable = True

    def predictor(self, ages: Floats) -> Predictor:
        return Predictor(
            static_age=True, period=[1], cohort_constraints=2, cohort_process="arima110"
        )
