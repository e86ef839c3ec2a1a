"""The measures that statistical offices publish with a projection."""

import numpy as np

from popdb.arrays import Floats, Ints


def five_year_groups(counts: Floats) -> Floats:
    """Counts [sex, age, ...] at ages 0-4, 5-9 and so on. The last group is open."""
    groups = [counts[:, age : age + 5] for age in range(0, counts.shape[1], 5)]
    return np.stack([group.sum(axis=1, dtype=float) for group in groups], axis=1)


def dependency_ratios(population: Floats, first: int, last: int) -> dict[str, Floats]:
    """`young_age_ratio` and `total_dependency_ratio` of a population [sex, age, ...].

    They are the people below the working ages `first` to `last`, and those below or above them,
    per person of working age; or per one person where there is none.
    """
    young, workers, old = (
        part.sum(axis=(0, 1), dtype=float) for part in np.split(population, [first, last + 1], 1)
    )
    workers = np.where(workers > 0, workers, 1)
    return {"young_age_ratio": young / workers, "total_dependency_ratio": (young + old) / workers}


def yearly_change(
    population: Floats, births: Floats, deaths: Floats, net_migration: Floats
) -> dict[str, Floats]:
    """From the people on 1 January and the year's events, in arrays of one shape.

    `natural_change`, `total_change` and `population_mid_year` are in persons; the last is the mean
    of the year's two ends. `crude_birth_rate`, `crude_death_rate`, `net_migration_rate` and
    `growth_rate` are per 1000 of it, and 0 where there is nobody.
    """
    natural = births - deaths
    total = natural + net_migration
    mid_year = np.maximum(population + total / 2, 0)
    per_1000 = 1000 / np.where(mid_year > 0, mid_year, np.inf)
    return {
        "population_mid_year": mid_year,
        "natural_change": natural,
        "total_change": total,
        "crude_birth_rate": births * per_1000,
        "crude_death_rate": deaths * per_1000,
        "net_migration_rate": net_migration * per_1000,
        "growth_rate": total * per_1000,
    }


def peak_year(totals: Floats, first_year: int) -> Ints:
    """The year in which each path of a population [year, path] is highest.

    The first year means then or earlier. The last means that the path is still growing, and that
    its peak is not known; so a mean of these years means nothing.
    """
    return first_year + totals.argmax(axis=0)


def chance_of_peak(totals: Floats) -> Floats:
    """For each year but the last of a population [year, path], the share of the paths that are
    highest in that year or before. The others are still growing at the end, or peak later."""
    years, paths = totals.shape
    return np.bincount(peak_year(totals, 0), minlength=years)[:-1].cumsum() / paths
