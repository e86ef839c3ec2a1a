"""Renshaw and Haberman (2006), in the simpler form of Haberman and Renshaw (2011)."""

from popdb import Floats, option
from popdb_plugins.gapc import GapcModel, Predictor


class RenshawHaberman(GapcModel):
    """Renshaw-Haberman: Lee-Carter with an effect for each year of birth.

    log m(x, t) = a(x) + b(x) k(t) + gamma(t - x), where b sums to 1, and k and gamma to 0. The data
    hardly tell a trend in gamma from one in k. Where the two are steep and cancel, the forecast is
    from a fit in which gamma has none.
    """

    name = "renshaw-haberman"
    replaceable = True

    hunt_villegas: bool = option(
        False, "Fit with Hunt and Villegas's (2015) constraint that gamma has no linear trend."
    )
    max_cohort_trend: float = option(
        0.015, "The steepest yearly trend in gamma that is forecast as it was fitted.", ge=0
    )

    def predictor(self, ages: Floats) -> Predictor:
        return Predictor(
            static_age=True,
            period=["estimated"],
            cohort_constraints=2 if self.hunt_villegas else 1,
            cohort_process="arima110",
            max_cohort_trend=self.max_cohort_trend,
        )
