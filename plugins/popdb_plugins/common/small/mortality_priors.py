"""What is typical of countries' mortality: the priors for a small population's death rates.

They are round numbers, wide enough for rich and poor populations. x and z are ages, and a name
that the equations do not define is a field of `MortalityPriors`. The standard schedule is

    standard(x) = child_level (1 + child_slope x)^-child_power + background
                  + accident_level logistic((x - accident_age) / accident_width)
                  + G(x) / (1 + deceleration G(x)),  G(x) = gompertz_level exp(gompertz_slope x)

The log rates differ from its log by a sum of independent normal terms. The sexes share some, and
each sex has others of its own. With K(x, z; w) = exp(-(x - z)^2 / (2 w^2)), their correlations are

    broad(x, z) = sd_by_age(x) sd_by_age(z) K(x, z; broad_bandwidth)
    fine(x, z)  = sd_by_age(x) sd_by_age(z) K(sqrt x, sqrt z; fine_bandwidth)

The yearly fall in the log rates differs from pace PACE_BY_AGE(x) in the same way, with

    smooth(x, z) = sqrt(PACE_BY_AGE(x) PACE_BY_AGE(z)) K(x, z; pace_bandwidth)
"""

from dataclasses import dataclass

import numpy as np

from popdb import Floats, Ints
from popdb.demography import fold_rates
from popdb.stats import RandomWalk
from popdb_plugins.common.estimation.kernel import normal_kernel
from popdb_plugins.common.estimation.link_functions import logistic
from popdb_plugins.common.state_space import Knots

TYPICAL_PACE = 0.018
"""The yearly fall in the log rate at age 50."""
PACE_BY_AGE: Knots = ((0, 10, 25, 50, 75, 90, 100, 110), (2, 2, 1, 1, 1.05, 0.55, 0.2, 0.1))
"""The typical pace at each age, relative to that."""


@dataclass(frozen=True)
class MortalityPriors:
    """Pairs are for women and men. Standard deviations are of log rates, or their yearly fall."""

    # The standard schedule, with a life expectancy of about 73
    child_level: tuple[float, float] = (0.009, 0.011)
    """The rate of the childhood term at age 0."""
    child_slope: float = 8
    """How soon that term falls."""
    child_power: float = 1.2
    """The power of age at which it goes on falling."""
    background: float = 1e-4
    """The rate that is the same at all ages."""
    accident_level: tuple[float, float] = (2.5e-4, 8e-4)
    """The rate that adults have in addition."""
    accident_age: float = 17
    """The age at which they have half of it."""
    accident_width: float = 1.5
    """The years of age over which its logit rises by 1."""
    gompertz_level: tuple[float, float] = (2e-5, 5e-5)
    """The rate of the old-age term at age 0."""
    gompertz_slope: tuple[float, float] = (0.102, 0.096)
    """The rise in its log with each year of age."""
    deceleration: float = 0.8
    """That term levels off at 1 over this."""
    last_age: int = 110
    """The schedule is computed at least to this age, and then closed at the data's open age."""

    # The level a(x), about the standard
    high_mortality_by_age: Knots = ((0, 1, 4, 15, 40, 65, 90), (1, 1.7, 1.6, 0.9, 0.75, 0.35, 0.08))
    """How the log rates of a population with high mortality exceed the standard's."""
    high_mortality_sd: float = 1.3
    """Of the multiple of that pattern, which the sexes share."""
    shared_constant_sd: float = 0.15
    """Of a term for all ages and both sexes."""
    shared_broad_sd: float = 0.3
    """Of a term for both sexes that changes over decades of age."""
    shared_fine_sd: float = 0.12
    """Of a term for both sexes that changes over a few years of age."""
    end_sd: float = 0.2
    """Of a term for infants, and one for the open group, which are unlike their neighbours."""
    own_constant_sd: float = 0.08
    """Of each sex's own term for all ages."""
    own_broad_sd: float = 0.17
    """Of each sex's own broad term."""
    own_fine_sd: float = 0.06
    """Of each sex's own fine term."""
    sd_by_age: Knots = ((40, 90), (1, 0.5))
    """A factor on the broad and fine terms, since populations differ less in old age."""
    broad_bandwidth: float = 18
    """In years of age."""
    fine_bandwidth: float = 0.4
    """In the square root of age, because childhood's rates bend the fastest."""

    # The pace at each age, which gives b(x)
    pace_sd: float = 0.007
    """Of the drift, and of each shared term in the pace: proportional, smooth, and for infants."""
    own_pace_sd: float = 0.004
    """Of each sex's own smooth term."""
    pace_bandwidth: float = 18
    """In years of age."""
    min_loading: float = 0.3
    """The floor of b over PACE_BY_AGE. With loadings of both signs, any large k would be fatal."""

    # The index k(t)
    drift_correlation: float = 0.85
    """Between the sexes' drifts."""
    innovation_sd: float = 0.02
    """The typical sd of the index's innovations."""
    innovation_correlation: float = 0.8
    """Between the sexes' innovations."""

    # The ratio of observed to fitted deaths in the last years
    departure_sd: float = 0.08
    """Its prior sd about 1."""
    departure_bandwidth: float = 6
    """Of the kernel that pools ages for it, in years of age."""
    departure_half_life: float = 2
    """Of the weights that pool years for it."""

    def standard(self, ages: Ints) -> Floats:
        """The rates [sex, age]."""
        x = np.arange(max(self.last_age + 1, len(ages)))
        childhood = np.outer(self.child_level, (1 + self.child_slope * x) ** -self.child_power)
        adult = logistic((x - self.accident_age) / self.accident_width)
        accidents = np.outer(self.accident_level, adult)
        G = np.array(self.gompertz_level)[:, None] * np.exp(np.outer(self.gompertz_slope, x))
        rates = childhood + self.background + accidents + G / (1 + self.deceleration * G)
        return fold_rates(rates, int(ages[-1]))

    def level_covariance(self, ages: Ints) -> Floats:
        """Of the log rates about the standard, over [sex, age]."""
        high_mortality = np.interp(ages, *self.high_mortality_by_age)
        sd = np.interp(ages, *self.sd_by_age)
        broad = np.outer(sd, sd) * normal_kernel(ages, ages, self.broad_bandwidth)
        fine = np.outer(sd, sd) * normal_kernel(np.sqrt(ages), np.sqrt(ages), self.fine_bandwidth)
        ends = np.zeros(broad.shape)
        ends[0, 0] = ends[-1, -1] = 1
        shared = (
            self.high_mortality_sd**2 * np.outer(high_mortality, high_mortality)
            + self.shared_constant_sd**2
            + self.shared_broad_sd**2 * broad
            + self.shared_fine_sd**2 * fine
            + self.end_sd**2 * ends
        )
        own = self.own_constant_sd**2 + self.own_broad_sd**2 * broad + self.own_fine_sd**2 * fine
        return _over_sexes(shared, own)

    def pace_covariance(self, ages: Ints) -> Floats:
        """Of the yearly fall in the log rates about the typical one, over [sex, age]."""
        by_age = np.interp(ages, *PACE_BY_AGE)
        proportional = np.outer(by_age, by_age)
        smooth = np.sqrt(proportional) * normal_kernel(ages, ages, self.pace_bandwidth)
        infants = np.diag(np.where(ages == 0, 1, 0))
        shared = self.pace_sd**2 * (proportional + smooth + infants)
        return _over_sexes(shared, self.own_pace_sd**2 * smooth)

    def walk(self, drift: float, drift_sd: float) -> RandomWalk:
        """Of the two sexes' k."""
        return RandomWalk(
            last=np.zeros(2),
            drift=np.full(2, drift),
            covariance=self.innovation_sd**2 * _correlation(self.innovation_correlation),
            drift_covariance=drift_sd**2 * _correlation(self.drift_correlation),
        )


def _over_sexes(shared: Floats, own: Floats) -> Floats:
    """The covariance over [sex, age] of a term that the sexes share, plus one for each."""
    return np.block([[shared + own, shared], [shared, shared + own]])


def _correlation(rho: float) -> Floats:
    return np.array([[1, rho], [rho, 1]])
