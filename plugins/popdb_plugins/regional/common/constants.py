"""The regional models' constants. docs/models/regional.md says how each was chosen."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    half_life: float = 8
    """Years in which a past year's weight in the age patterns halves."""
    age_bandwidth: float = 2.5
    """Years of age over which net rates are smoothed; far fewer around age 20."""
    prior_person_years: float = 600
    """At which an area's own net rate counts as much as that of similar areas, at a usual age."""
    turnover: float = 0.5
    """The share of gross migration that is pooled, where it is not recorded."""
    turnover_by_size: float = 0.2
    """Gross rates fall with this power of the population."""
    settled_mobility: float = 0.02
    """Added to the schedule at every age, to spread a change in the total."""
    lasting_ar: float = 0.98
    passing_ar: float = 0.7
    """The AR coefficients of the two parts of a local trend."""
    trend_sds: tuple[float, float, float] = (0.003, 0.003, 0.002)
    """Prior medians of the lasting part, the passing part and yearly noise, for 20,000 people."""
    trend_prior_sd: float = 0.3
    """Of the logs of those."""
    variance_by_size: float = 0.15
    """Their variances fall with this power of the population."""
    degrees_of_freedom: float = 6
    """Of the t distribution by which some areas are more volatile than others."""
    unforeseen_sd: float = 0.002
    """Of a lasting change in the trend, of a kind that the fitted years did not show."""
    shared_with_parent: float = 0.2
    """The correlation of the trends' shocks within an area of the upper level."""
    age_tilt: float = 1.2
    """Shocks to the migration of families, the young and the old, relative to the total's."""
    fertility_sd: float = 0.12
    fertility_ar: float = 0.97
    """Of the log of an area's fertility relative to the nation's."""
    trend_weight: float = 0.5
    """In `auto`, that of the share's own trend in each year's growth."""


CONSTANTS = Constants()
