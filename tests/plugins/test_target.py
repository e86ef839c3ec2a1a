import numpy as np
import pytest

import popdb
from helpers import command, forecast, notes, parameter, paths
from popdb.demography import life_expectancy
from popdb_plugins.common.assumptions.given_life_expectancy import with_life_expectancy


class TwoFlows(popdb.MigrationModel):
    """Random immigrants aged 25 and emigrants aged 30."""

    name = "two-flows"
    leaving: float = popdb.option(1000, "Emigrants of each sex.")

    def fit(self, history):
        def simulate(sim):
            for _ in sim.years:
                flows = np.zeros((2, 2, 101, sim.paths))
                flows[0, :, 25] = sim.rng.uniform(2000, 4000, sim.paths)
                flows[1, :, 30] = self.leaving
                yield flows

        return popdb.Fit(history.start - 1, np.arange(101), simulate)


def run(db, name, component, model, **settings):
    only = {} if component == "migration" else {"only": component}
    settings = {"end": 2045, "paths": 101, component: model, **only, **settings}
    popdb.run("synthetic", name=name, db=db, **settings)


def about_the_median(values):
    return values.sub(values.median(axis=1), axis=0).to_numpy()


@pytest.mark.parametrize(
    ("component", "model", "option", "series", "first", "second", "tolerance"),
    [
        ("mortality", "lee-carter", "female", ("life_expectancy", "female", 0), 85, 91, 1e-4),
        ("fertility", "lee", "tfr", ("tfr",), 1.9, 2.2, 1e-5),
        ("migration", "net-ar", "net", ("net_migration",), 60_000, 30_000, 1),
        ("migration", "two-flows", "net", ("net_migration",), 9000, -3000, 0.01),
    ],
)
def test_the_median_moves_and_the_spread_stays(
    db, component, model, option, series, first, second, tolerance
):
    popdb.register(TwoFlows)
    run(db, "plain", component, model)
    run(db, "aimed", component, f"{model}+target:{option}={{2040:{second},2030:{first}}}")
    plain, aimed = (paths(db, name, *series) for name in ("plain", "aimed"))
    own = plain.loc[2025].median()
    line = np.interp(range(2025, 2041), [2025, 2030, 2040], [own, first, second])
    assert aimed.median(axis=1).loc[:2040].to_numpy() == pytest.approx(line, abs=tolerance)
    assert about_the_median(aimed) == pytest.approx(about_the_median(plain), abs=tolerance)
    assert list(parameter(db, "aimed", f"target_{option}")) == [first, second]
    assert "assumes" in notes(db, "aimed")


def test_life_expectancy_goes_on_rising_and_the_other_sex_is_left(db):
    run(db, "plain", "mortality", "lee-carter")
    run(db, "trend", "mortality", "lee-carter+target:male={2030:85}")
    run(db, "level", "mortality", "lee-carter+target:male={2030:85},beyond=level")
    plain, trend, level = (
        forecast(db, name, "life_expectancy", "male", 0)["median"]
        for name in ("plain", "trend", "level")
    )
    assert trend[2045] == pytest.approx(85 + plain[2045] - plain[2030], abs=1e-4)
    assert level[2045] == pytest.approx(85, abs=1e-4)
    women = [paths(db, name, "life_expectancy", "female", 0) for name in ("plain", "trend")]
    assert women[0].equals(women[1])


@pytest.mark.parametrize(
    ("targets", "in_2025", "in_2045"),
    [("{2015:1,2065:2}", 1.2, 1.6), ("{2000:1.7}", 1.7, 1.7), ("{2025:2,2035:1}", 2, 1)],
)
def test_target_years_outside_the_run(db, targets, in_2025, in_2045):
    run(db, "x", "fertility", f"frozen+target:tfr={targets}")
    tfr = forecast(db, "x", "tfr")
    assert list(tfr["median"][[2025, 2045]]) == pytest.approx([in_2025, in_2045])
    assert tfr["sd"].max() < 1e-9


def test_a_closed_population_gets_young_migrants(db):
    run(db, "closed", "migration", "none", end=2026, paths=1)
    run(db, "open", "migration", "none+target:net={2025:10000}", end=2026, paths=1)
    assert forecast(db, "open", "net_migration")["median"][2025] == pytest.approx(10_000)
    young, old = (
        forecast(db, "open", "population", age=age)["median"][2026]
        - forecast(db, "closed", "population", age=age)["median"][2026]
        for age in (24, 70)
    )
    assert young > 300 > 10 > old > 0


def test_net_emigration_from_a_model_without_emigrants(db):
    popdb.register(TwoFlows)
    run(db, "x", "migration", "two-flows:leaving=0+target:net={2025:-9000}", end=2026)
    assert forecast(db, "x", "emigrants")["median"][2025] == pytest.approx(9000)


def test_a_tfr_cannot_be_moved_below_zero(db):
    run(db, "x", "fertility", "lee+target:tfr={2025:0.01}")
    assert paths(db, "x", "tfr").min().min() == 0
    assert "TFRs below 0 were raised" in notes(db, "x")


@pytest.mark.parametrize(
    ("flag", "model", "message"),
    [
        ("--mortality", "frozen+target:tfr={2050:1.8}", "tfr= is a target for fertility"),
        ("--migration", "none+target:male={2050:80}", "like +target:net="),
        ("--fertility", "frozen+target", "no target"),
        ("--fertility", "frozen+target:tfr=1.8", "values by year"),
        ("--fertility", "frozen+target:tfr={50:1.8}", "50 is not a year"),
        ("--mortality", "frozen+target:male={2050:800}", "120"),
    ],
)
def test_mistakes_are_named(db, flag, model, message):
    assert message in " ".join(
        command(db, "run", "synthetic", flag, model, status=1).output.split()
    )


@pytest.mark.parametrize("ages", [66, 101, 131])
def test_the_solver_reaches_any_life_expectancy(ages):
    rates = np.tile(1e-4 + 2e-5 * np.exp(0.1 * np.arange(ages))[:, None], (2, 1, 1))
    wanted = np.tile(np.linspace(5, 125, 25), (2, 1))
    moved = with_life_expectancy(rates, wanted)
    assert life_expectancy(moved) == pytest.approx(wanted, rel=1e-6)
    assert np.ptp(np.log(moved / rates), axis=1).max() < 1e-12


def test_the_solver_recovers_a_move_along_a_pattern():
    rates = np.tile(1e-4 + 2e-5 * np.exp(0.1 * np.arange(101))[:, None], (2, 1, 1))
    pattern = np.tile(np.linspace(0.03, 0, 101), (2, 1))
    true = rates * np.exp(pattern[..., None] * [-40, 0, 25])
    assert with_life_expectancy(rates, life_expectancy(true), pattern) == pytest.approx(true, 1e-4)
    with pytest.raises(popdb.PopdbError, match="life expectancy of 119"):
        with_life_expectancy(rates, np.full((2, 1), 119.0), pattern * (np.arange(101) < 50))
