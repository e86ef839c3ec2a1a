"""Pension funds whose true mortality is a Lee-Carter model, and what forecasts make of them.

Run this file for the table in docs/models/fitting-mortality.md.
"""

import numpy as np

from degraded import imported
from handmade import series
from popdb import PopdbError, Simulation
from popdb.engine.plan import plan
from popdb.engine.spec import Spec
from popdb.notes import Notes
from popdb.testing import trial

AGES, YEARS, AHEAD = np.arange(60, 96), np.arange(1995, 2025), 20
START = YEARS[-1] + 1


def fund(seed, members):
    """The dataset, and the true rates [year ahead, sex, age]."""
    rng = np.random.default_rng(seed)
    level = np.array([[0.007], [0.011]]) * np.exp(np.outer([0.11, 0.1], AGES - 60))
    loading = np.interp(AGES, [60, 75, 95], [1.2, 1.1, 0.4])
    covariance = 0.02**2 * np.array([[1, 0.8], [0.8, 1]])
    index = rng.multivariate_normal([-0.018] * 2, covariance, len(YEARS) + AHEAD).cumsum(axis=0)
    rates = level * np.exp(index[..., None] * loading)
    alive = np.exp(-level.cumsum(axis=1))
    exposure = members * alive / alive.sum()
    deaths = rng.poisson(exposure * rates[: len(YEARS)])
    counts = {
        "deaths": series("deaths", dict(zip(YEARS, deaths, strict=True)), AGES, AGES),
        "exposure": series("exposure", dict.fromkeys(YEARS, exposure), AGES, AGES),
    }
    return imported(counts, "fund"), rates[len(YEARS) :]


def simulated(dataset, model, paths=200, years=AHEAD, seed=1):
    """The fit, the rates [year, sex, age, path] at all ages, and the notes."""
    spec = Spec.create({"dataset": dataset.name, "only": "mortality", "mortality": [model]})
    (planned,) = plan(spec, {dataset.name: dataset})
    fitted, notes = trial.fit(planned)["mortality"], Notes()
    first = fitted.fit.last_year + 1
    sim = Simulation(range(first, first + years), paths, first, first + years, (seed,), notes)
    rates = np.array(list(fitted.fit.simulate(sim)))
    return fitted.fit, rates, "\n".join(fitted.notes + notes.messages())


def years_lived(rates):
    """From 65 to 96, for rates [year, sex, age, ...] at the fund's ages."""
    return np.exp(-rates[:, :, 5:].cumsum(axis=2)).sum(axis=2)


def scores(model, members, funds):
    """The coverage and mean width of 80% intervals [measure, year ahead], and the funds refused.

    The measures are the log death rates, and the years lived from 65.
    """
    covered, widths, refused = [], [], 0
    for seed in range(funds):
        dataset, truth = fund(seed, members)
        try:
            rates = simulated(dataset, model, seed=seed)[1][:, :, AGES]
        except PopdbError:
            refused += 1
            continue
        for measure in (np.log, years_lived):
            (lower, upper), true = np.quantile(measure(rates), [0.1, 0.9], axis=-1), measure(truth)
            covered.append(((lower < true) & (true < upper)).reshape(AHEAD, -1).mean(axis=1))
            widths.append((upper - lower).reshape(AHEAD, -1).mean(axis=1))
    covered, widths = (np.reshape(each, (-1, 2, AHEAD)).mean(axis=0) for each in (covered, widths))
    return covered, widths, refused


if __name__ == "__main__":
    for options in ("sampling_noise=keep", "bootstrap=100", "sampling_noise=remove"):
        covered, widths, refused = scores(f"lee-carter:ages=60-95,{options}", 30_000, 100)
        print(options, covered[:, [0, 9, 19]].round(2), widths[:, [0, 9, 19]].round(2), refused)
