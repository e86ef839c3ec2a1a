"""Model M6 of Cairns et al. (2009)."""

from popdb import Floats
from popdb_plugins.gapc import GapcModel, Predictor


class M6(GapcModel):
    """M6: the line of Cairns, Blake and Dowd, with an effect for each year of birth.

    log m(x, t) = k1(t) + (x - mean age) k2(t) + gamma(t - x), where gamma has no constant or linear
    trend.
    """

    name = "m6"
    replaceable = True

    def predictor(self, ages: Floats) -> Predictor:
        return Predictor(
            static_age=False,
            period=[1, ages - ages.mean()],
            cohort_constraints=2,
            cohort_process="ar2-mean",
        )
