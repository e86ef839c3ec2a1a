"""Model M7 of Cairns et al. (2009)."""

from popdb import Floats
from popdb_plugins.gapc import GapcModel, Predictor


class M7(GapcModel):
    """M7: a parabola in age, with an effect for each year of birth.

    log m(x, t) = k1(t) + u k2(t) + (u^2 - mean u^2) k3(t) + gamma(t - x), where u is x less the
    mean age, and gamma has no constant, linear or quadratic trend.
    """

    name = "m7"
    replaceable = True
    examples = ("m7", "m7:ages=60-89,link=logit,jump_off=observed,bootstrap=3")

    def predictor(self, ages: Floats) -> Predictor:
        u = ages - ages.mean()
        return Predictor(
            static_age=False,
            period=[1, u, u**2 - u.var()],
            cohort_constraints=3,
            cohort_process="ar2",
        )
