"""Several areas step through the years together, with or without something that couples them."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from popdb.engine.plan import plan
from popdb.engine.simulation.step import step
from popdb.engine.single_run import build_area, forecast
from popdb.engine.spec import Spec
from popdb.engine.threads import INLINE
from popdb.testing import trial

YEARS = range(2025, 2031)


def planned(name):
    spec = Spec.create({"dataset": name, "end": YEARS[-1], "paths": 20})
    (only,) = plan(spec, {name: trial.country(name, trial.LARGE)})
    return only, {kind: each.fit for kind, each in trial.fit(only).items()}


def stepped(couplings):
    areas = [build_area(*planned(name), INLINE) for name in ("north", "south")]
    for year in YEARS:
        step(year, areas, couplings)
    return [area.finish()[0] for area in areas]


def test_uncoupled_areas_have_the_numbers_that_they_have_alone():
    north, _ = stepped(())
    assert north["run_summaries"].equals(forecast(*planned("north"), 1)[0]["run_summaries"])


def test_a_coupling_can_close_the_areas_to_the_outside():
    def closed(year, areas, rates):
        people = np.array([area.population.current().sum(axis=(0, 1)) for area in areas])
        excess = sum(each.models["migration"].values for each in rates)
        coupled = []
        for share, own in zip(people / people.sum(axis=0), rates, strict=True):
            migrants = own.models["migration"]
            migrants = replace(migrants, values=migrants.values - share * excess)
            coupled.append(replace(own, models={**own.models, "migration": migrants}))
        return coupled

    north, south = (trial.values(tables, "net_migration", "mean") for tables in stepped([closed]))
    assert np.abs(north).min() > 100
    assert_allclose(north, -south, atol=1)
