"""The model migration schedule of Rogers and Castro (1981).

m(x) = a1 exp(-alpha1 x)                                        children
       + a2 exp(-alpha2 (x - mu2) - exp(-lambda2 (x - mu2)))    the labour force
       + a3 exp(-alpha3 (x - mu3) - exp(-lambda3 (x - mu3)))    retirement
       + a4 exp(lambda4 x)                                      old age
       + c
"""

from collections.abc import Mapping

import numpy as np

from popdb import Floats, Ints

STANDARD = {"a1": 0.02, "alpha1": 0.1, "a2": 0.06, "alpha2": 0.1, "mu2": 20.0, "lambda2": 0.4}
"""Round values that are typical of migrants: a peak in the early twenties, and their children."""
_MAX_EXPONENT = 50
"""Prevents an overflow far below a peak, where its term is zero anyway."""


def schedule(parameters: Mapping[str, Floats | float], ages: Ints) -> Floats:
    """The curve [..., age] for parameters [...]. A term whose level is not given is left out."""
    p = {name: np.asarray(value)[..., None] for name, value in parameters.items()}

    def peak(term: int) -> Floats:
        since = ages - p[f"mu{term}"]
        ascent = np.exp(np.minimum(-p[f"lambda{term}"] * since, _MAX_EXPONENT))
        return p[f"a{term}"] * np.exp(-p[f"alpha{term}"] * since - ascent)

    curve = p["a1"] * np.exp(-p["alpha1"] * ages) + peak(2)
    if "a3" in p:
        curve += peak(3)
    if "a4" in p:
        curve += p["a4"] * np.exp(p["lambda4"] * ages)
    return curve + p.get("c", 0)


def standard_shares(ages: int) -> Floats:
    """Migrants [sex, age] on the standard schedule, half of each sex, summing to 1."""
    curve = schedule(STANDARD, np.arange(ages))
    return np.stack([curve, curve]) / (2 * curve.sum())
