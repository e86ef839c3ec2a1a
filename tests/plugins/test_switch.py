import numpy as np
import pytest

import popdb
from helpers import forecast, notes, paths, store
from popdb.testing import trial
from scenarios import simulated, tables_until


@pytest.mark.parametrize(
    ("component", "model", "to", "settings"),
    [
        ("mortality", "lee-carter", "frozen+kannisto", {}),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                ("mortality", "lee-carter+kannisto", "lee-carter:years=1990-2015", {"paths": 1}),
                ("fertility", "lee", "gamma", {"projector": "leslie"}),
                ("migration", "auto", "gross-ar", {"projector": "poisson"}),
                ("migration", "gross-ar", "auto", {}),
            ]
        ),
    ],
)
def test_earlier_years_are_the_same_to_the_bit(component, model, to, settings):
    free = tables_until(2030, **{component: model}, **settings)
    switched = {component: f"{model}+switch:year=2030,to=({to})"}
    assert tables_until(2030, **switched, **settings) == free
    assert tables_until(2031, **switched, **settings) != tables_until(
        2031, **{component: model}, **settings
    )


def test_later_years_are_those_of_the_second_models_own_run():
    second = "lee-carter:years=1990-2015"
    rates, text = simulated("mortality", f"frozen+switch:year=2030,to=({second})")
    np.testing.assert_array_equal(rates[5:], simulated("mortality", second)[0][5:])
    assert "the median life expectancy (the mean of the sexes) goes from" in text


class Teens(popdb.FertilityModel):
    """Few ages."""

    name = "teens"

    def fit(self, history):
        rates = np.full((5, 1), 0.1)
        return popdb.Fit(
            history.start - 1, np.arange(15, 20), lambda sim: (rates for _ in sim.years)
        )


def test_other_ages_keep_the_tfr():
    popdb.register(Teens)
    rates, text = simulated("fertility", "teens+switch:year=2030,to=(lee)")
    assert rates[5:].sum(axis=1) == pytest.approx(simulated("fertility", "lee")[0][5:].sum(axis=1))
    assert "are folded into the first's, 15-19" in text


@pytest.mark.parametrize(
    ("component", "model"),
    [("mortality", "lee-carter"), ("fertility", "lee"), ("migration", "net-ar")],
)
def test_joined_to_frozen_each_path_stays_where_it_was(component, model):
    values, _ = simulated(component, f"{model}+switch:year=2030,to=(frozen),join=true")
    np.testing.assert_allclose(values[-1], values[4], rtol=1e-9, atol=1e-9)
    assert not np.allclose(values[3], values[4])


@pytest.mark.slow
def test_no_migration_leaves_gross_flows_at_zero(db):
    models = {"mortality": "frozen", "fertility": "frozen", "diagnostics": False}
    migration = "gross-ar+switch:year=2030,to=(none)"
    popdb.run("synthetic", name="r", migration=migration, end=2032, paths=20, db=db, **models)
    for variable in ("net_migration", "immigrants", "emigrants"):
        values = paths(db, "r", variable)
        assert values.loc[2029].all() and not values.loc[[2030, 2031, 2032]].any(axis=None)
    assert "assumes no migration from 2030 on" in notes(db, "r")
    shown = popdb.compare("r", variables="net_migration", years=[2029, 2030], db=db)
    assert shown["assumption"].fillna("").tolist() == ["", "no migration from 2030 on"]


@pytest.mark.slow
def test_the_second_model_has_its_own_options_and_dataset(db):
    """`frozen` is three models, and the option is read before it is known which is meant."""
    store(db, trial.country("other", 300_000))
    settings = {"only": "fertility", "end": 2031, "paths": 5, "db": db}
    second = "frozen:data=other,years=1980-1984"
    popdb.run("synthetic", name="a", fertility=f"lee+switch:year=2030,to=({second})", **settings)
    popdb.run("synthetic", name="b", fertility=second, **settings)
    a, b = (forecast(db, run, "tfr")["median"][2031] for run in "ab")
    assert a == pytest.approx(b)
    assert popdb.rerun("a", db=db)["matches"].all()


def test_the_second_model_is_stored_as_what_it_stood_for():
    planned = trial.Trial("fertility", "frozen+switch:year=2030,to=(auto)").plan()
    (stored,) = trial.fit(planned)["fertility"].table["adjustments"]
    assert stored["to"]["model"] == "learned"


def test_a_mix_keeps_the_two_models_parameters_apart():
    planned = trial.Trial("fertility", "mix:of=[(lee+switch:year=2030,to=(lee)),(frozen)]").plan()
    names = [(each.model, each.name) for each in trial.fit(planned)["fertility"].fit.parameters]
    assert len(names) == len(set(names))


@pytest.mark.parametrize("years", ["2030", "2028-2031", "2028+"])
def test_a_shock_that_it_would_undo_is_refused(years):
    shock, switch = f"shock:factor={{{years}:1.3}}", "switch:year=2030,to=(frozen)"
    with pytest.raises(popdb.PopdbError, match="Put the shock after the switch"):
        popdb.FertilityChain.parse(f"lee+{shock}+{switch}")
    popdb.FertilityChain.parse(f"lee+{switch}+{shock}")
    popdb.FertilityChain.parse(f"lee+shock:factor={{2029:1.3}}+{switch}")
    popdb.FertilityChain.parse(f"lee+shock:factor={{2028+:1.3}}+{switch},join=true")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("year=2060,to=(frozen)", "2060 is after the run's end.*--end 2060"),
        ("year=2020,to=(frozen)", "2020 is past.*2025-2037.*--start of 2020"),
        ("year=2030,to=(none)", "none"),
        ("year=2030,to=(frozen:yeers=3)", "no option 'yeers'"),
        ("year=2025,to=(frozen),join=true", "no forecast of 2024 to join"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(popdb.PopdbError, match=message):
        simulated("fertility", f"frozen+switch:{options}")
