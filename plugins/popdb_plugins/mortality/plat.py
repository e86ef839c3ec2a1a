"""Plat (2009)."""

from popdb import Floats, option
from popdb_plugins.gapc import GapcModel, Predictor


class Plat(GapcModel):
    """Plat: an age pattern whose level and slope change, with an effect for each year of birth.

    log m(x, t) = a(x) + k1(t) + (mean age - x) k2(t) + gamma(t - x), where each k sums to 0, and
    gamma has no constant, linear or quadratic trend. For a range that takes in younger ages, a
    third term is max(mean age - x, 0) k3(t).
    """

    name = "plat"
    replaceable = True

    period_terms: int = option(2, "3 adds an index for the younger half of the ages.", ge=2, le=3)

    def predictor(self, ages: Floats) -> Predictor:
        younger = ages.mean() - ages
        period: list[Floats | float] = [1, younger, younger.clip(min=0)]
        return Predictor(
            static_age=True,
            period=period[: self.period_terms],
            cohort_constraints=3,
            cohort_process="ar2",
        )
