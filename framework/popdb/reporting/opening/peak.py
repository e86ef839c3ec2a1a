"""When the population is at its largest."""

from popdb.reporting.number_format import Rounding
from popdb.reporting.opening.chances import FEWEST_PATHS, chance
from popdb.reporting.opening.outlook import Outlook
from popdb.reporting.opening.size import rounding_for
from popdb.reporting.population_peak import Peak, stored_peak


def sentences(outlook: Outlook) -> list[str]:
    medians = outlook.series["population"]["median"]
    if len(medians) < 2:
        return []
    past = outlook.past(outlook.measures["population"])
    year = max(past, key=past.__getitem__, default=None)
    if year is not None and past[year] > medians.iloc[0] and (found := _past(outlook, year, past)):
        return found
    peak = stored_peak(outlook.selection.db, outlook.run) if outlook.has_chances else None
    if peak is None or peak.paths < FEWEST_PATHS:
        return _of_the_median(outlook)
    return _of_the_paths(peak)


def _past(outlook: Outlook, year: int, past: dict[int, float]) -> list[str]:
    """Of a record in the data, unless the population is more likely than not to pass it."""
    record, medians = past[year], outlook.series["population"]["median"]
    count = Rounding(max(1, Rounding.significant(record, 3).step)).text(record)
    fact = f"In the data since {min(past)}, the population was largest in {year}, at {count}."
    if (paths := outlook.population_paths) is None:
        if medians.max() > record:
            return []
        return [fact, f"In {outlook.middle}, it does not pass that by {medians.index[-1]}."]
    share = float((paths.max(axis=0) > record).mean())
    if share > 0.5:
        return []
    passing = chance(share, paths.shape[1])
    return [fact, f"The chance of passing that by {medians.index[-1]} is {passing}."]


def _of_the_paths(peak: Peak) -> list[str]:
    start, end = peak.years[0], peak.years[-1]
    early, middle, late = (peak.year(level) for level in (0.1, 0.5, 0.9))
    if middle is None:
        peaked = chance(1 - peak.still_growing, peak.paths)
        likely = "very likely" if peak.still_growing > 0.9 else "more likely than not"
        return [
            f"The population is {likely} to be still growing in {end}. The chance "
            f"that it has peaked by then is {peaked}."
        ]
    if middle == start:
        never = chance(float(peak.chance[0]), peak.paths)
        return [
            f"The population has probably peaked already. The chance that it stays at or below "
            f"its size of {start} all the way to {end} is {never}."
        ]
    found = [f"The population is as likely to peak before about {middle} as after."]
    if late is None:
        growing = chance(peak.still_growing, peak.paths)
        found.append(f"The chance that it is still growing in {end} is {growing}.")
    elif early == start:
        found.append(f"There is a 9 in 10 chance that it has peaked by {late}.")
    elif early != late:
        found.append(f"There is a 4 in 5 chance that the peak comes between {early} and {late}.")
    return found


def _of_the_median(outlook: Outlook) -> list[str]:
    """The highest point of the medians is not the median of the paths' peaks, nor said to be."""
    table = outlook.series["population"]
    medians, start, end = table["median"], table.index[0], table.index[-1]
    year = medians.idxmax()
    if year == start:
        return [f"In {outlook.middle}, the population never rises above its size of {start}."]
    if year == end:
        return [f"In {outlook.middle}, the population is still growing in {end}."]
    rounding = rounding_for(medians[end], table.loc[year], finest=1)
    count = rounding.text(medians[year])
    if not outlook.varies:
        return [f"The population peaks in {year}, at {count}."]
    highest = f"In the middle forecast, the population is largest around {year}"
    if count == rounding.text(medians[end]):
        return [f"{highest}, and is little smaller in {end}."]
    return [f"{highest}, at about {count}."]
