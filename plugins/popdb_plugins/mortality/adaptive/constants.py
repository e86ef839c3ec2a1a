"""The constants of the model. Its equations are in the package's docstring."""

from dataclasses import dataclass

from popdb_plugins.common.small.mortality_priors import PACE_BY_AGE
from popdb_plugins.common.state_space import Knots

TRUST, HALF_LIFE, WANDER = 0.6, 8, 0.006
"""The defaults of those options, which `learned` uses too."""


@dataclass(frozen=True)
class MortalityConstants:
    """Standard deviations are of log rates, or of their yearly changes. Bandwidths are the
    standard deviations of normal kernels, in years of age."""

    # Observations
    min_open_age: int = 100
    """Single ages are fitted up to this one, even if the run's open group starts earlier."""
    few_deaths: float = 300
    """With fewer deaths a year, chance swamps V, so the rates are graduated first."""
    assumed_births: float = 30_000
    """Rates without counts get the precision of a stationary population with these births..."""
    assumed_above_deaths: float = 10_000
    """...unless their scatter shows that there were fewer deaths a year than this."""
    schedule_years: int = 10
    """The last years, which are pooled for M."""
    schedule_penalty: float = 200
    """The penalty on the squared second differences of log M."""
    schedule_end_weights: tuple[float, float] = (0.003, 0.1)
    """On the first and last difference, as infants and the open group are off the line."""
    max_schedule_rate: float = 1.5
    """The cap on M."""

    # Shocks
    shock_sds: float = 3
    """A shock starts this many robust sds of the yearly changes above the trend of all ages..."""
    min_shock: float = 0.045
    """...and at least this far above it."""
    shock_end_share: float = 0.5
    """It ends below this share of the threshold at which it starts."""
    max_shock_years: int = 3
    """A rise that lasts longer is a change of level."""
    shock_trend_gain: float = 0.5
    """The weight of each ordinary year in updating that trend."""

    # Pace
    pace_by_age: Knots = PACE_BY_AGE
    """The typical pace relative to that at age 50, as in the prior for small populations."""
    pace_bandwidth: float = 8
    """Of y, where it gives the pace."""
    deviation_sd: float = 0.01
    """The prior sd of a population's deviation from the typical pace."""
    sex_pooling: float = 0.5
    """The shrinkage of each sex's deviation toward the mean of both."""
    deviation_ar: float = 0.93
    """The share of the deviation that lasts from one year to the next."""

    # Jump-off
    level_bandwidth: float = 3
    """Of y, where it gives the level."""
    level_sd: float = 0.02
    """The sd of the level's innovations in the filter."""
    observation_sd: float = 0.012
    """The sd of y about the level, other than by Poisson chance."""
    broad_bandwidth: float = 12
    """Of the last year's residual e."""
    broad_sd: float = 0.03
    """The prior sd of the lasting part of e."""
    broad_observation_sd: float = 0.015
    """The sd of the passing part of e, other than by Poisson chance."""

    # Forecast
    loading_by_age: Knots = ((0, 60, 85, 100), (1.3, 1, 0.8, 0.4))
    """Women's loading on the common factor."""
    male_loading: float = 1.2
    """Men's loadings, as a multiple of women's."""
    sex_loading: float = 0.55
    """A sex's loading on its own factor, as a multiple of that on the common one."""
    tilt_by_age: Knots = ((40, 70, 90), (-0.5, 0, 0.5))
    """The loading on the tilt, as a multiple of that on the common factor."""
    drift_ar: float = 0.95
    """The AR coefficient of each factor's drift."""
    transitory_ar: float = 0.3
    """The AR coefficient of each factor's transitory term."""
    scale_log_sd: float = 0.25
    """The sd of the log of a path's scale."""
    scale_limit: float = 2.5
    """That log is winsorised at this many sds."""
    excess_ar: float = 0.5
    """The share of a shock's passing excess that lasts from one year to the next."""
    max_permanent: float = 0.5
    """The largest share of the excess that lasts for ever."""

    # Variances
    adult_ages: tuple[int, int] = (40, 85)
    """Each sex's deviation is averaged from the first of these ages to below the second."""
    drift_sd_per_deviation: float = 0.4
    """A population that is far from the typical pace is the less predictable for it."""
    variance_years: int = 20
    """The last years without a shock, which give V and C."""
    innovation_share: float = 0.25
    """The share of V - C that adds to the variance of k's innovations."""
    min_innovation_sd: float = 0.008
    """The sd of those innovations where V is all chance."""
    transitory_share: float = 0.5
    """The transitory variance as a share of V: differencing white noise doubles its variance."""
    min_transitory_sd: float = 0.008
    """The floor of the transitory sd."""
