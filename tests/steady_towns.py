"""Steady towns in which people come and go at a few ages. No figure in them is an observation."""

from dataclasses import dataclass, field, replace

import numpy as np

from handmade import AGES, ageless, dataset, fertility, series
from popdb.data.derive import derive
from popdb.demography import cohorts, survivorship
from popdb.engine.fitting import fit_component
from popdb.engine.plan import plan
from popdb.engine.single_run import forecast
from popdb.engine.spec import Spec
from popdb.notes import Notes

START = 2024
DEATH_RATES = 2e-4 + np.array([[1.2e-5], [2.4e-5]]) * np.exp(0.103 * AGES)
FERTILITY = np.exp(-0.5 * ((np.arange(15, 50) - 33) / 3) ** 2)


@dataclass(frozen=True)
class Kind:
    arrivals: dict[int, float]
    """By age, of each sex, as a multiple of a year's births of that sex."""
    departures: dict[int, float] = field(default_factory=dict)
    """By age, the share of the incomers who leave."""
    groups: tuple[str, ...] = ()
    """The age groups that tell whether a forecast has followed them."""
    sexes: tuple[int, int] = (1, 1)


KINDS = {
    "university": Kind({19: 1.5, 20: 0.5}, {22: 0.55, 23: 0.7, 24: 1}, ("15-18", "19-21", "22-24")),
    "garrison": Kind({20: 4}, {22: 1}, ("17-19", "20-21", "22-25"), (0, 1)),
    "boarding school": Kind({13: 2}, {18: 1}, ("9-12", "13-17", "18-21")),
    "prison": Kind(
        dict.fromkeys(range(21, 26), 0.6),
        dict.fromkeys(range(35, 45), 0.2) | {45: 1},
        ("16-20", "21-25", "26-34", "35-44"),
        (0, 1),
    ),
    "retirement": Kind(
        {age: 0.2 * np.exp(-0.5 * ((age - 70) / 7) ** 2) for age in range(55, 90)},
        groups=("50-59", "60-69", "70-79", "80+"),
    ),
    "care homes": Kind(dict.fromkeys(range(82, 94), 0.12), groups=("70-81", "82-89", "90+")),
}


def town(kind, births=300, seed=0, years=24, gross=False, turnover=0.02):
    """A town with about so many births of each sex a year, and its long-run mean population.

    Arrivals, departures and deaths are random. Besides, `turnover` of a cohort comes and goes each
    year at every age below 60.
    """
    kind, rng = KINDS[kind], np.random.default_rng(seed)
    arriving = births * np.outer(kind.sexes, [kind.arrivals.get(age, 0) for age in AGES])
    leaving = np.array([kind.departures.get(age, 0) for age in AGES])
    survival = survivorship(DEATH_RATES[..., None])[..., 0]
    others = np.broadcast_to(turnover * births * (AGES < 60), survival.shape)
    natives, incomers = np.zeros((2, *survival.shape))
    for _ in range(150):
        natives = cohorts(natives, births) * survival
        incomers = cohorts(incomers) * survival * (1 - leaving) + arriving
    expected = natives + incomers
    rates = 2 * births * FERTILITY / (FERTILITY @ expected[0, 15:50])

    natives, incomers = natives.round(), incomers.round()
    found = {name: {} for name in ("population", "births", "immigrants", "emigrants")}
    for year in range(START - years - 30, START + 1):
        found["population"][year] = natives + incomers
        found["births"][year] = born = rng.poisson(births, 2)
        natives = rng.binomial(cohorts(natives, born).astype(int), survival)
        incomers = rng.binomial(cohorts(incomers).astype(int), survival)
        came, left = rng.poisson(arriving), rng.binomial(incomers, leaving)
        settled, went = rng.poisson(others), rng.binomial(natives, others / births)
        natives, incomers = natives + settled - went, incomers + came - left
        found["immigrants"][year], found["emigrants"][year] = came + settled, left + went

    past = range(START - years, START)
    given = [
        series("population", {year: found["population"][year] for year in [*past, START]}),
        series("death_rate", dict.fromkeys(past, DEATH_RATES)),
        fertility(dict.fromkeys(past, rates)),
        ageless("births", {year: found["births"][year] for year in past}),
    ]
    if gross:
        given += [series(n, {y: found[n][y] for y in past}) for n in ("immigrants", "emigrants")]
    return derive(dataset("town", *given), Notes())[0], expected


def with_migrants(data, change):
    """The dataset with `change` applied to its net migrants [sex, age, year]."""
    net = data.series["net_migration"]
    changed = replace(net, values=change(net.values.copy()))
    return replace(data, series={**data.series, "net_migration": changed})


def planned(data, migration, **settings):
    fixed = {"mortality": ["frozen"], "fertility": ["frozen"], "diagnostics": False, "paths": 100}
    spec = Spec.create({"dataset": data.name, "migration": [migration], **fixed, **settings})
    return plan(spec, {data.name: data})[0]


def run(data, migration, **settings):
    """The summaries and the notes of a run on frozen rates, without a database."""
    chosen = planned(data, migration, **settings)
    fitted = {kind: fit_component(chain, chosen.inputs) for kind, chain in chosen.models.items()}
    tables, notes = forecast(chosen, {kind: each.fit for kind, each in fitted.items()}, 1)
    return tables["run_summaries"].to_pandas(), "\n".join([*fitted["migration"].notes, *notes])


def worst_error(summaries, expected, groups):
    """The largest relative error of the groups' median population, in any year."""
    errors = []
    for group in groups:
        first, _, last = group.rstrip("+").partition("-")
        true = expected[:, int(first) : int(last or 100) + 1].sum()
        name = "population_" + group.replace("-", "_").replace("+", "_plus")
        rows = summaries.query(f"variable == '{name}' and sex == 'total'")
        assert len(rows)
        errors += list(rows["median"] / true - 1)
    return max(errors, key=abs)
