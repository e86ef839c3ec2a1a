"""The variables that every run reports, each computed path by path."""

from collections.abc import Iterator

import numpy as np

from popdb.arrays import SEXES, Floats, Ints, distinct
from popdb.demography import both_sexes, mean_age_at_birth
from popdb.demography.measures import median_age
from popdb.notes import Notes
from popdb.plugin.kinds.indicator import Output
from popdb.plugin.kinds.projector import Outcome
from popdb.plugin.options import Span

_WITH_TOTAL = (*SEXES, "total")
_EXPECTANCY_AGES = (0, 65)


def mortality_variables(rates: Floats, model_rates: Floats, first_age: int = 0) -> Iterator[Output]:
    """`rates` are at the run's ages; `model_rates` may go on above them.

    Life expectancy is also given at the first age of a table that does not begin at birth.
    """
    ages = tuple(sorted({*_EXPECTANCY_AGES, min(first_age, rates.shape[1] - 1)}))
    model_rates = distinct(model_rates)
    rates = rates[..., : model_rates.shape[-1]]
    pooled, expectancy = both_sexes(rates, ages)
    if model_rates.shape[1] > rates.shape[1]:
        expectancy = both_sexes(model_rates, ages)[1]
    yield from _by_age("death_rate", rates, pooled, "Death rate", "per person")
    yield Output(
        "life_expectancy",
        expectancy,
        sexes=_WITH_TOTAL,
        ages=ages,
        title="Life expectancy",
        unit="years",
    )
    gap = expectancy[0, 0] - expectancy[1, 0]
    yield Output("sex_gap", gap, title="Women's lead in life expectancy at birth", unit="years")


def fertility_variables(rates: Floats, ages: Ints, notes: Notes) -> Iterator[Output]:
    tfr = rates.sum(axis=0)
    yield Output(
        "fertility_rate",
        rates,
        ages=ages,
        title="Fertility rate",
        unit="per woman",
        keep_paths=False,
    )
    yield Output("tfr", tfr, title="Total fertility rate", unit="children per woman")
    if (barren := tfr == 0).any():
        stand_in = rates.sum(axis=1, keepdims=True) if tfr.any() else 1.0
        rates = np.where(barren, stand_in, rates)
    notes.tally(
        "mean_age_at_birth is that of the other paths where there are no births; values affected",
        barren.sum(),
        barren.size,
    )
    mean_age = mean_age_at_birth(rates, ages)
    yield Output("mean_age_at_birth", mean_age, title="Mean age at birth", unit="years")


def population_variables(
    population: Floats, age_groups: tuple[Span, ...], working_ages: Span, notes: Notes
) -> Iterator[Output]:
    both = population[0] + population[1]
    yield from _by_age("population", population, both, "Population", "persons")
    yield Output.with_total("population", population.sum(axis=1), "Population", "persons")
    for group in age_groups:
        people = population[:, age_slice(group)].sum(axis=1)
        yield Output.with_total(
            f"population_{group_suffix(group)}", people, f"Population aged {group}", "persons"
        )
    yield Output("median_age", median_age(both), title="Median age", unit="years")
    workers = both[age_slice(working_ages)].sum(axis=0)
    notes.tally(
        "old_age_ratio is per one person where nobody is of working age; values affected",
        (workers == 0).sum(),
        workers.size,
    )
    older = both[age_slice(working_ages).stop :].sum(axis=0)
    yield Output(
        "old_age_ratio",
        older / np.where(workers > 0, workers, 1),
        title="Old-age ratio",
        unit=f"older people per person aged {working_ages}",
    )


def event_variables(outcome: Outcome, adjustment: Floats | None) -> Iterator[Output]:
    """`adjustment` [sex, path] is what a coupling added to net migration, if there is one."""
    net = outcome.net_migration.sum(axis=1)
    yield Output.with_total("births", outcome.births, "Births", "persons")
    yield Output.with_total("deaths", outcome.deaths.sum(axis=1), "Deaths", "persons")
    yield Output.with_total("net_migration", net, "Net migration", "persons")
    if adjustment is not None:
        title = "Net migration added by the coupling"
        yield Output.with_total("migration_adjustment", adjustment, title, "persons")


def gross_migration(outcome: Outcome, immigrants: Floats | None) -> Iterator[Output]:
    """`immigrants` [sex, path] are known if the migration model is of gross flows."""
    if immigrants is not None:
        net = outcome.net_migration.sum(axis=1)
        # A projector that rounds to whole people can admit a fraction more than came.
        immigrants = np.maximum(immigrants, net)
        yield Output.with_total("immigrants", immigrants, "Immigrants", "persons")
        yield Output.with_total("emigrants", immigrants - net, "Emigrants", "persons")


def _by_age(name: str, apart: Floats, both: Floats, title: str, unit: str) -> Iterator[Output]:
    ages = np.arange(len(both))
    for values, sexes in ((apart, SEXES), (both, None)):
        yield Output(name, values, sexes=sexes, ages=ages, title=title, unit=unit, keep_paths=False)


def group_suffix(group: Span) -> str:
    return f"{group.first}_{'plus' if group.last is None else group.last}"


def age_slice(span: Span) -> slice:
    return slice(span.first, None if span.last is None else span.last + 1)
