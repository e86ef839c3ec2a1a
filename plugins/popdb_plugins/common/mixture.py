"""A weighted mixture of models, for any component."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from popdb import (
    BacktestName,
    Fit,
    Floats,
    History,
    Ints,
    Many,
    MissingDataError,
    Model,
    Parameter,
    PopdbError,
    Simulation,
    option,
)
from popdb.demography import fold, fold_rates, net_migrants

_JUDGED_BY = {"mortality": "life_expectancy", "fertility": "tfr", "migration": "population"}


class Mixture(Model):
    """Each path follows one of the models throughout, and the weights are their shares of paths."""

    of: Many[Any]
    weights: Many[Annotated[float, Field(ge=0)]] = option((), "One for each; by default equal.")
    backtest: BacktestName | None = option(None, "Learn the weights from this backtest of them.")

    @model_validator(mode="after")
    def _one_weight_each(self) -> Self:
        one_each = len(self.weights) == len(self.of) and any(self.weights)
        if not self.of or (self.weights and not one_each):
            raise ValueError("give one or more models in of=[(a),(b)], and a weight for each")
        if self.weights and self.backtest:
            raise ValueError("give weights or a backtest to learn them from, not both")
        return self

    def fit(self, history: History) -> Fit:
        if self.backtest:
            learned = self._learned(history, self.backtest)
            return history.fit_instead(
                self.model_copy(update={"weights": learned, "backtest": None})
            )
        weights = np.array(self.weights or [1.0] * len(self.of))
        weights /= weights.sum()
        fits = [history.fit(chain) for chain in self.of]
        ages = np.arange(min(fit.ages[0] for fit in fits), max(fit.ages[-1] for fit in fits) + 1)

        def simulate(sim: Simulation) -> Iterator[Floats]:
            # Each model gets its share of the paths to within one, in random order.
            order = sim.stream("mix").permutation(sim.paths)
            shares = np.split(order, np.round(weights.cumsum() * sim.paths).astype(int)[:-1])
            followed = [
                (n, fit, paths)
                for n, (fit, paths) in enumerate(zip(fits, shares, strict=True))
                if len(paths)
            ]
            streams = [sim.nested(fit, str(n), paths) for n, fit, paths in followed]
            for year in zip(*streams, strict=True):
                parts = self._aligned(year, [fit.ages for _, fit, _ in followed], ages)
                yield np.concatenate(parts, axis=-1).take(order.argsort(), axis=-1)

        names, last = [str(chain) for chain in self.of], max(fit.last_year for fit in fits)
        parameters = [Parameter("weight", weights, terms=names)]
        for name, fit in zip(names, fits, strict=True):
            if fit.last_year < last:
                history.note(f"{name} ends in {fit.last_year}, and forecasts from the year after")
            for each in fit.parameters:
                # The second model of a switch has parameters of the same names as the first.
                second = f"/{each.model}" if (each.model or "").startswith("switch/") else ""
                parameters.append(replace(each, model=name + second))
        return Fit(last, ages, simulate, parameters)

    def _aligned(self, parts: Sequence[Floats], own: Sequence[Ints], ages: Ints) -> list[Floats]:
        """The models' arrays on the same ages, and gross flows as net unless all are gross."""
        if self.kind == "mortality":
            return [fold_rates(part, ages[-1]) for part in parts]
        if self.kind == "fertility":
            return [
                _padded(part, at[0] - ages[0], ages[-1] - at[-1])
                for part, at in zip(parts, own, strict=True)
            ]
        if all(part.ndim == 4 for part in parts):
            return [np.stack([fold(flow, ages[-1]) for flow in part]) for part in parts]
        return [fold(net_migrants(part), ages[-1]) for part in parts]

    def _learned(self, history: History, backtest: str) -> tuple[float, ...]:
        """Inverse to the square of each model's mean relative CRPS, as in Bates and Granger (1969).

        Shares, not all to the winner: a backtest holds too few independent outcomes to pick one.
        """
        rows = history.scores(backtest)
        rows = rows[(rows["variable"] == _JUDGED_BY[self.kind]) & (rows["age"].fillna(0) == 0)]
        if self.kind == "migration":
            rows = rows[rows["age"].isna() & (rows["horizon"] > 0)]
        if rows.empty:
            raise MissingDataError(
                f"The backtest {backtest} scored no {_JUDGED_BY[self.kind]} before "
                f"{history.start}. Learn from one with earlier starts."
            )
        errors = (rows["crps"] / rows["observed"]).groupby(rows[self.kind]).mean()
        names = [str(chain) for chain in self.of]
        missing = [name for name in names if name not in errors.index]
        if missing:
            raise PopdbError(
                f"The backtest {backtest} did not score {missing[0]}, but "
                f"{', '.join(errors.index)}. Backtest the models of the mix, written as they are "
                "here."
            )
        weights = np.maximum(errors[names].to_numpy(), 1e-12) ** -2
        learned = tuple((weights / weights.sum()).round(4).tolist())
        history.note(f"the weights {list(learned)} were learned from the backtest {backtest}")
        return learned


def _padded(rates: Floats, younger: int, older: int) -> Floats:
    """Fertility rates [age, path], with zeros at so many further ages."""
    if younger == older == 0:
        return rates
    return np.pad(rates, [(younger, older), (0, 0)])
