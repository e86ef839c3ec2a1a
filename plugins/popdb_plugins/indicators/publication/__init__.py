"""The further variables that statistical offices publish with a projection."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from popdb import (
    SEXES,
    Floats,
    Indicator,
    IndicatorFunction,
    Ints,
    Output,
    RunView,
    Year,
    option,
)
from popdb.demography import (
    chance_of_peak,
    dependency_ratios,
    five_year_groups,
    peak_year,
    yearly_change,
)
from popdb_plugins.indicators.common.count_outputs import ByAge, with_total
from popdb_plugins.indicators.publication.event_ages import births_by_age, deaths_by_age

_COUNTS = {
    "population_mid_year": "Mid-year population",
    "natural_change": "Natural change",
    "total_change": "Total change",
}
_RATES = {
    "crude_birth_rate": "Crude birth rate",
    "crude_death_rate": "Crude death rate",
    "net_migration_rate": "Net migration rate",
    "growth_rate": "Growth rate",
}
_RATIOS = {
    "young_age_ratio": ("Young-age ratio", "younger people"),
    "total_dependency_ratio": ("Total dependency ratio", "younger and older people"),
}
_WITH_TOTAL = (*SEXES, "total")


class Publication(Indicator):
    """What offices publish: crude rates, dependency, five-year groups, the peak, events by age.

    population_five_year is at each group's first age. deaths_by_age is by age at death, and
    births_by_age by the mother's; deaths_by_age_reached and net_migration_by_age_reached are by age
    at the end of the year. peak_year is the year after the end on paths that are still growing.
    """

    name = "publication"
    replaceable = True
    examples = ("publication", "publication:by_age=quantiles")

    by_age: ByAge = option("none", "What to store by single age: none, quantiles or paths.")

    def prepare(self, run: RunView) -> IndicatorFunction:
        totals: list[Floats] = []

        def measure(year: Year) -> Iterator[Output]:
            people = year.population.sum(axis=1)
            yield from _change(people, year, run)
            yield from self._structure(year.population, run)
            if self.by_age != "none":
                yield from self._single_ages(year, run)
            totals.append(people.sum(axis=0))
            if year.year == run.end:
                totals.append(year.outcome.population.sum(axis=1).sum(axis=0))
                yield from _peak(np.array(totals), run)

        return measure

    def prepare_regions(self, run: RunView) -> Callable[[int, Floats], Iterable[Output]]:
        return lambda _, population: self._structure(population, run)

    def _structure(self, population: Floats, run: RunView) -> Iterator[Output]:
        """Of a population [sex, age, path], or [region, sex, age, path]."""
        people = np.moveaxis(population, (-3, -2), (0, 1))
        first, last = run.working_ages.first, run.working_ages.last or 0
        nobody = ~people[:, first : last + 1].any(axis=(0, 1))
        text = "dependency ratios are per one person where nobody is of working age; values"
        run.tally(text, nobody.sum(), nobody.size)
        for name, values in dependency_ratios(people, first, last).items():
            title, who = _RATIOS[name]
            yield Output(
                name, values, title=title, unit=f"{who} per person aged {run.working_ages}"
            )
        groups = np.moveaxis(five_year_groups(people), (0, 1), (-3, -2))
        ages = 5 * np.arange(groups.shape[-2])
        # The kept paths of the population already hold these.
        yield from _by_sex("population_five_year", groups, ages, "Five-year age group", False)

    def _single_ages(self, year: Year, run: RunView) -> Iterator[Output]:
        outcome, keep = year.outcome, self.by_age == "paths"
        ages = np.arange(year.population.shape[1])
        mid_year = (year.population + outcome.population) / 2
        for name, counts, title in (
            ("population_mid_year", mid_year, _COUNTS["population_mid_year"]),
            ("deaths_by_age", deaths_by_age(year, run.rng), "Deaths by age at death"),
            ("deaths_by_age_reached", outcome.deaths, "Deaths by age at the end of the year"),
            (
                "net_migration_by_age_reached",
                outcome.net_migration,
                "Net migration by age at the end of the year",
            ),
        ):
            yield from _by_sex(name, counts, ages, title, keep)
        ages, births = births_by_age(year, run.ages("fertility"), run.rng)
        title = "Births by the mother's age"
        yield Output(
            "births_by_age", births, ages=ages, title=title, unit="persons", keep_paths=keep
        )


def _change(people: Floats, year: Year, run: RunView) -> Iterator[Output]:
    """`people` is [sex, path]."""
    outcome = year.outcome
    balance = (people, outcome.births, outcome.deaths.sum(1), outcome.net_migration.sum(1))
    change = yearly_change(*map(with_total, balance))
    for name, title in _COUNTS.items():
        yield Output(name, change[name], sexes=_WITH_TOTAL, title=title, unit="persons")
    empty = change["population_mid_year"][-1] == 0
    run.tally("crude rates are set to 0 where nobody is left; values", empty.sum(), empty.size)
    for name, title in _RATES.items():
        yield Output(name, change[name][-1], title=title, unit="per 1000 people")


def _by_sex(name: str, counts: Floats, ages: Ints, title: str, keep: bool) -> Iterator[Output]:
    """From [..., sex, age, path]."""
    for values, sexes in ((counts, SEXES), (counts.sum(axis=-3), None)):
        yield Output(
            name, values, sexes=sexes, ages=ages, title=title, unit="persons", keep_paths=keep
        )


def _peak(totals: Floats, run: RunView) -> Iterator[Output]:
    """`totals` [year, path] go on to the day after the run's last year."""
    years = range(run.end + 2 - len(totals), run.end + 1)
    title = "Chance that the population has peaked"
    for year, chance in zip(years, chance_of_peak(totals), strict=True):
        yield Output(
            "chance_of_peak", chance, year=year, title=title, unit="fraction", keep_paths=False
        )
    peaks, later = peak_year(totals, years[0]), run.end + 1
    text = f"peak_year is {later} where the population is still growing at the end; paths"
    run.tally(text, (peaks == later).sum(), len(peaks))
    title = f"Year of the peak ({later}: still growing)"
    yield Output("peak_year", peaks.astype(float), title=title, unit="calendar year")
