from dataclasses import replace

import numpy as np
import pytest

import popdb
from helpers import COUNTRIES, forecast, notes, parameter, paths, store
from popdb_plugins.migration.rogers_castro.schedule_fit import fit_schedules

X = np.arange(101)
BASIC = {"a1": 0.015, "alpha1": 0.08, "a2": 0.07, "alpha2": 0.11, "mu2": 22, "lambda2": 0.3}
EXTRA = {
    "retirement": {"a3": 0.008, "alpha3": 0.3, "mu3": 64, "lambda3": 0.4},
    "old_age": {"a4": 2e-6, "lambda4": 0.08},
    "constant": {"c": 0.001},
}


def formula(p):
    def peak(a=0, alpha=0, mu=0, rise=0):
        return a * np.exp(-alpha * (X - mu) - np.exp(-rise * (X - mu)))

    labour, retirement = (
        peak(*(p.get(f"{name}{term}", 0) for name in ("a", "alpha", "mu", "lambda")))
        for term in (2, 3)
    )
    old = p.get("a4", 0) * np.exp(p.get("lambda4", 0) * X)
    return p["a1"] * np.exp(-p["alpha1"] * X) + labour + retirement + old + p.get("c", 0)


def run(db, options="", dataset="synthetic", name="x", **settings):
    settings = {"paths": 200, "end": 2040, "mortality": "frozen", "fertility": "frozen", **settings}
    popdb.run(
        dataset, name=name, migration=f"rogers-castro:{options}".rstrip(":"), db=db, **settings
    )


def with_flows(db, synthetic, **flows):
    series = {name: replace(synthetic.series[name], values=each) for name, each in flows.items()}
    store(db, replace(synthetic, name="made", series={**synthetic.series, **series}))


def term(db, name, flow):
    query = "FROM parameters WHERE run = 'x' AND parameter = ? AND term = ? ORDER BY sex, year"
    return popdb.sql(query, name, flow, db=db).value.to_numpy()


@pytest.mark.parametrize("terms", [[], ["retirement"], ["old_age"], [*EXTRA]])
def test_known_parameters_are_recovered(terms):
    true = BASIC | {name: value for term in terms for name, value in EXTRA[term].items()}
    found, converged = fit_schedules(formula(true)[None], X, np.ones(101), terms)
    assert converged.all()
    assert {name: value[0] for name, value in found.items()} == pytest.approx(true, rel=1e-4)


def test_each_flow_has_its_schedule_and_a_clear_trend_goes_on(db, synthetic):
    ageing = np.stack([formula({**BASIC, "mu2": 20 * 1.004**t}) for t in range(55)], axis=-1)
    sizes = 20_000 * np.exp(np.random.default_rng(1).normal(0, 0.1, (2, 2, 1, 55)))
    with_flows(
        db, synthetic, immigrants=sizes[0] * ageing, emigrants=sizes[1] * formula(BASIC)[:, None]
    )
    run(db, "damping=1", "made", paths=1)
    assert term(db, "mu2", "immigrants")[:40] == pytest.approx(
        20 * 1.004 ** np.arange(15, 55), 1e-5
    )
    assert term(db, "mu2", "emigrants") == pytest.approx(22, rel=1e-5)
    assert term(db, "mu2_trend", "immigrants") == pytest.approx(np.log(1.004), rel=1e-3)
    assert list(term(db, "mu2_trend", "emigrants")) == [0, 0]

    run(db, "trend=falling", "made", "still", paths=1)
    moving, still = (forecast(db, name, "population", age=22)["median"] for name in ("x", "still"))
    assert moving[2040] < still[2040] - 100


def test_targets_sex_shares_and_held_uncertainty(db):
    options = "emigration=random-walk,immigrants={2030:70000},emigrants={2028:20000},hold=4"
    run(db, options, paths=1000)
    arriving, leaving = (forecast(db, "x", flow) for flow in ("immigrants", "emigrants"))
    assert arriving["median"].loc[2030:].to_numpy() == pytest.approx(70_000, rel=1e-4)
    assert leaving["median"].loc[2028:].to_numpy() == pytest.approx(20_000, rel=1e-3)
    width = leaving.upper_80 - leaving.lower_80
    assert width[2040] == pytest.approx(width[2028], rel=0.01)
    assert width[2028] > 1.5 * width[2025]

    share = (paths(db, "x", "immigrants", "male") / paths(db, "x", "immigrants")).to_numpy()
    assert share.mean() == pytest.approx(0.52, abs=0.003)
    assert share.std() == pytest.approx(term(db, "male_share_sd", "immigrants")[0], rel=0.05)

    run(db, "emigration=random-walk,hold=null", name="free", paths=1000)
    free = forecast(db, "free", "emigrants")
    assert free.sd[2040] > 1.8 * free.sd[2028]


@pytest.mark.parametrize("sign", [1, -1, 0])
def test_net_migration_keeps_its_level_and_ages(db, synthetic, sign):
    pattern = sign * 5000 * (formula(BASIC) - formula({**BASIC, "mu2": 30}) / 2) * (X <= 80)
    sizes = 1 + np.random.default_rng(1).normal(0, 0.05, (2, 1, 55))
    with_flows(db, synthetic, net_migration=sizes * pattern[:, None])
    run(db, "source=residual", "made", end=2027)
    popdb.run(
        "made",
        name="closed",
        end=2026,
        mortality="frozen",
        fertility="frozen",
        migration="none",
        db=db,
    )
    net = forecast(db, "x", "net_migration")["median"][2027]
    assert net == pytest.approx(2 * pattern.sum(), rel=0.03, abs=1e-6)
    for age in (10, 24, 36):
        opened, closed = (
            forecast(db, n, "population", "male", age)["mean"] for n in ("x", "closed")
        )
        assert opened[2026] - closed[2026] == pytest.approx(pattern[age], abs=12)
    assert forecast(db, "x", "immigrants").empty


def test_too_few_recorded_years_fall_back_to_net(db, synthetic):
    recent = synthetic.series["immigrants"].years >= 2020
    series = {**synthetic.series, "immigrants": synthetic.series["immigrants"].select(recent)}
    store(db, replace(synthetic, name="made", series=series))
    run(db, "", "made", end=2026)
    assert "models net migration" in notes(db, "x")
    with pytest.raises(popdb.PopdbError, match=r"\+target:net"):
        run(db, "immigrants={2030:5000}", "made")
    with pytest.raises(popdb.PopdbError, match="at least 10 years"):
        run(db, "source=recorded", "made")


@pytest.mark.parametrize(("options", "limit"), [("", 0.06), ("retirement=true", 0.055)])
def test_germanys_flows_are_fitted_closely(real, options, limit):
    db = real("DEUTNP")
    run(db, options, "DEUTNP", "rc-germany", end=2025, paths=5)
    errors = parameter(db, "rc-germany", "fit_error")
    assert len(errors) >= 4 * 18
    assert errors.max() < limit


@pytest.mark.slow
@pytest.mark.parametrize("country", COUNTRIES)
def test_every_country_is_believable(real, country):
    db, name = real(country), f"rc-{country}"
    popdb.run(country, name=name, migration="rogers-castro", paths=200, db=db)
    people = forecast(db, name, "population")["median"]
    assert abs(forecast(db, name, "net_migration")["median"].iloc[-1]) < 0.01 * people.iloc[0]
    assert 0.5 < people.iloc[-1] / people.iloc[0] < 1.7
