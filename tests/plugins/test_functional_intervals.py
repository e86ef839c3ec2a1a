"""The functional model's intervals: how often they cover a known process, and why R's are narrower.

R's demography divides each age's variance by a one-step variance V that includes the variance of
the curves over the years, divided by their number. It simulates no such error, so its paths fall
short of the past errors that they are meant to match. `PeerModel` does the same.
"""

from dataclasses import replace

import numpy as np
import pytest

import popdb
from helpers import forecast, reference
from popdb.notes import Notes
from popdb.plugin.fit import Simulation
from popdb_plugins.common.functional.decomposition import FunctionalModel
from popdb_plugins.common.functional.smoothed_curves import Curves
from popdb_plugins.mortality.functional import FunctionalMortality

AGES, YEARS, STEPS, FUTURES = np.arange(20), np.arange(1950, 2004), 20, 500
SLOPE = np.linspace(1.5, 0.5, len(AGES))[:, None]
_adjustment = FunctionalModel.adjustment


def peers_adjustment(model):
    simulated, _ = model.variances()
    counted = (
        simulated - model.mean_variance + model.curves.smooth.var(-1, ddof=1) / len(model.weights)
    )
    return _adjustment(model) * np.sqrt(simulated / counted)


class PeerModel(FunctionalModel):
    adjustment = peers_adjustment


def known_process(rng, coherent):
    """Log rates of the past [sex, age, year], and of many futures [step, sex, age, future].

    The level is a random walk that falls about as Australia's did. Coherent sexes share it, and
    differ by an autoregression.
    """
    count = len(YEARS)

    def shocks(sd, *shape):
        drawn = rng.normal(0, sd, (count + STEPS, *shape, FUTURES))
        drawn[:count] = drawn[:count, ..., :1]
        return drawn

    level = np.cumsum(shocks(0.02, 1 if coherent else 2, 1) - 0.02, axis=0)
    gap = shocks(0.01 if coherent else 0, 1, 1)
    for year in range(1, len(gap)):
        gap[year] += 0.5 * gap[year - 1]
    curves = SLOPE * (level + gap * np.array([-1, 1])[:, None, None]) + shocks(0.01, 2, len(AGES))
    return np.moveaxis(curves[:count, ..., 0], 0, -1), curves[count:]


def coverage(fits, coherent, uncertain):
    """Of the 80% interval of the mean log rate, 1 and 20 years ahead: popdb's, and then R's."""
    rng, found = np.random.default_rng(1), []
    options = FunctionalMortality(components=1, scores="arima", parameter_uncertainty=uncertain)
    for count in range(fits):
        past, futures = known_process(rng, coherent)
        curves = Curves(AGES, YEARS, past, np.full(past.shape, 1e-4), np.ones(past.shape))
        model = FunctionalModel.fit(curves, options, print, coherent)
        sim = Simulation(range(2004, 2004 + STEPS), FUTURES, 2004, 2023, (count,), Notes())
        truth = futures[[0, -1]].mean(axis=2)
        for each in (model, PeerModel(**vars(model))):
            paths = np.array(list(each.simulate(replace(sim))))[[0, -1]].mean(axis=2)
            lower, upper = np.quantile(paths, [0.1, 0.9], axis=-1, keepdims=True)
            found.append(((lower < truth) & (truth < upper)).mean(axis=(1, 2)))
    return np.mean(found[::2], axis=0), np.mean(found[1::2], axis=0)


@pytest.mark.parametrize("coherent", [False, True])
def test_the_intervals_cover_a_known_process_and_the_peers_do_not(coherent):
    own, peers = coverage(12, coherent, uncertain=True)
    assert own == pytest.approx(0.8, abs=0.1)
    assert (peers < 0.6).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("uncertain", "own", "peers"),
    [(True, [0.78, 0.75], [0.42, 0.41]), (False, [0.77, 0.68], [0.42, 0.35])],
)
def test_the_coverage_that_the_manual_gives(uncertain, own, peers):
    found = coverage(200, coherent=False, uncertain=uncertain)
    assert np.array(found) == pytest.approx(np.array([own, peers]), abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variant", "component", "options"),
    [
        ("arima", "mortality", "years=1950-2003,correlated=false"),
        ("coherent", "mortality", "years=1950-2003,coherent=true"),
        ("arima", "fertility", "years=1921-2003"),
    ],
)
def test_the_peers_adjustment_gives_the_peers_widths(
    real, monkeypatch, variant, component, options
):
    db, model = real("AUS"), f"functional:scores=arima,parameter_uncertainty=false,{options}"
    settings = {"start": 2004, "end": 2023, "paths": 10_000, "keep_paths": 0, "only": component}
    indicator = "e0" if component == "mortality" else "tfr"
    theirs = reference("hb_forecast_indicators").query(
        f"variant == '{variant}' and indicator == '{indicator}' and year == 2023"
    )

    def over_the_peers(name):
        popdb.run("AUS", name=name, db=db, **settings, **{component: model})
        if indicator == "e0":
            rows = [forecast(db, name, "life_expectancy", sex, 0) for sex in theirs["sex"]]
        else:
            rows = [forecast(db, name, "tfr")]
        widths = [(each["upper_80"] - each["lower_80"])[2023] for each in rows]
        return widths / (theirs["hi80"] - theirs["lo80"]).to_numpy()

    assert over_the_peers("own widths") == pytest.approx(1.4, abs=0.17)
    monkeypatch.setattr(FunctionalModel, "adjustment", peers_adjustment)
    # A width from R's 1000 paths has a standard error of 3%.
    assert over_the_peers("peer's widths") == pytest.approx(1, abs=0.09)
