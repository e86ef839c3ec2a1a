"""The fit that the regional models share. Each adds what it knows of gross migration."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from popdb import (
    Floats,
    History,
    Ints,
    Parameter,
    RegionalData,
    RegionalFit,
    RegionalModel,
    option,
    short_list,
)
from popdb_plugins.common.division import divide
from popdb_plugins.regional.common import mobility
from popdb_plugins.regional.common.constants import CONSTANTS
from popdb_plugins.regional.common.local_trend import LocalTrend
from popdb_plugins.regional.common.migrant_pool import MigrantPool
from popdb_plugins.regional.common.natural_change import NaturalChange
from popdb_plugins.regional.common.net_rates import net_rates
from popdb_plugins.regional.common.past import Past
from popdb_plugins.regional.common.projection import Estimates, Projection

_BORDER_JUMP = 0.03
"""The least that an import names as a possible change of boundaries."""


@dataclass(frozen=True, eq=False)
class GrossMigration:
    turnover: Floats | float = 0.0
    """[region, sex, age]: the rate at which people leave and are replaced."""
    net: Floats | None = None
    """[region, sex, age]: recorded net rates beside the flows. With two counts or more the residual
    is used instead, since it includes the moves that registers miss."""
    flows: Floats | None = None
    """[sex, age, destination, origin]: the probabilities of moving within a year."""


class SharedModel(RegionalModel):
    follows_share_trend: ClassVar[bool] = False

    trend: Literal["fading", "constant"] = option(
        "fading", "Whether the regions' differences from the nation fade, or stay as fitted."
    )
    uncertainty: float = option(
        1, "Scales the regions' own uncertainty; 0 leaves only the nation's.", ge=0, le=5
    )

    @abstractmethod
    def gross_migration(self, data: RegionalData, past: Past, history: History) -> GrossMigration:
        """Whatever net migration it leaves unexplained is added through a pool."""

    def fit(self, history: History) -> RegionalFit:
        data, ages = history.regions(), history.max_age + 1
        past, sizes = Past.of(data, history), data.start.sum(axis=(1, 2))
        gross_rates, fading = 2 * mobility.gross_rates(sizes, ages), self.trend == "fading"
        # Births and deaths add about 2% a year to the events.
        chance = ((gross_rates * data.start).sum(axis=(1, 2)) + 0.02 * sizes + 1) / (sizes + 1) ** 2
        fit_trend = partial(
            LocalTrend.fit, periods=past.periods, start=history.start, sizes=sizes, chance=chance
        )
        natural = NaturalChange.of(data, past, history)
        residual, fitted = _residual_rates(past, natural)
        migration_trend, share_trend = fit_trend(past.by_period(residual)), None
        _note_jumps(migration_trend, data, past, history)
        if (redrawn := _new_borders(migration_trend, residual, past, natural)).any():
            past = past.without(redrawn)
            natural = NaturalChange.of(data, past, history)
            residual, fitted = _residual_rates(past, natural)
            migration_trend = fit_trend(past.by_period(residual))

        gross = self.gross_migration(data, past, history)
        net, usual = _unexplained(data, past, natural, gross.flows)
        if not past.periods and gross.net is not None:
            net, fitted = gross.net, _recorded_rates(gross.net, gross.flows, usual)
            migration_trend = replace(migration_trend, state=np.outer(fitted, [1, 0]))
        elif self.follows_share_trend and fading:
            share_trend = fit_trend(past.growth)

        def change_in_migration(horizon: int) -> Floats:
            return migration_trend.expected(horizon) - fitted if fading else np.zeros(len(sizes))

        estimates = Estimates(
            start=history.start,
            shares=np.maximum(sizes, 1) / sizes.sum(),
            parents=_parent_numbers(data),
            mortality=mobility.to_ages(natural.mortality, ages),
            fertility=mobility.to_ages(natural.fertility, ages),
            fertility_error=natural.fertility_error,
            persistence=CONSTANTS.lasting_ar if fading else 1,
            flows=None if gross.flows is None else mobility.to_ages(gross.flows, ages, axis=1),
            pool=MigrantPool.of(net, gross.turnover, usual, ages),
            gross_rates=gross_rates * migration_trend.dispersion,
            change_in_migration=change_in_migration,
            share_trend=share_trend,
            trend=share_trend or migration_trend,
            uncertainty=self.uncertainty,
        )
        parameters = _parameters(data, natural, net, estimates.trend)
        return RegionalFit(
            partial(Projection, estimates), parameters, mobility.responsiveness(ages)
        )


def _unexplained(
    data: RegionalData, past: Past, natural: NaturalChange, flows: Floats | None
) -> tuple[Floats, Floats]:
    """The rates of net migration that the flows leave, and the people to whom they applied, at
    each region's present size."""
    weights = past.weights()
    observed, expected = (np.tensordot(weights, each, 1) for each in (past.after, natural.expected))
    expected = _moved(expected, flows)
    sizes = data.start.sum(axis=(1, 2), keepdims=True)
    # A region that is new has only its present ages to go by. An empty one, which a planner may
    # fill, stands as one person with the nation's ages: it must draw migrants as well as lose them.
    latest = np.where(sizes > 0, past.start, past.start.sum(axis=0))
    usual = np.where(expected.any(axis=(1, 2), keepdims=True), expected, latest)
    usual = usual * divide(np.maximum(sizes, 1), usual.sum(axis=(1, 2), keepdims=True))
    return net_rates(observed, expected, data.start), usual


def _residual_rates(past: Past, natural: NaturalChange) -> tuple[Floats, Floats]:
    """Net migrants per person, less the nation's: [year, region], and their fitted mean."""
    migrants = (past.after - natural.expected).sum(axis=(2, 3))
    people = past.exposure.sum(axis=(2, 3))
    return divide(migrants, people), divide(past.weights() @ migrants, past.weights() @ people)


def _new_borders(
    trend: LocalTrend, residual: Floats, past: Past, natural: NaturalChange
) -> NDArray[np.bool_]:
    """[year, region]: the jumps that took the old along too. Taken for migration, they would
    distort the ages for good."""
    if not trend.jumps.any():
        return np.zeros(residual.shape, dtype=bool)
    migrants = past.after - natural.expected
    old = divide(*(each[..., 60:].sum(axis=(2, 3)) for each in (migrants, past.exposure)))
    return trend.jumps & (np.abs(residual) > _BORDER_JUMP) & (old * residual > residual**2 / 2)


def _recorded_rates(net: Floats, flows: Floats | None, usual: Floats) -> Floats:
    """[region]: net migrants per person."""
    migrants = _moved(usual, flows) - usual + usual * net
    return divide(migrants.sum(axis=(1, 2)), usual.sum(axis=(1, 2)))


def _moved(people: Floats, flows: Floats | None) -> Floats:
    return people if flows is None else np.einsum("sado,osa->dsa", flows, people)


def _parent_numbers(data: RegionalData) -> Ints:
    return np.unique([data.parents.get(name, name) for name in data.names], return_inverse=True)[1]


def _note_jumps(trend: LocalTrend, data: RegionalData, past: Past, history: History) -> None:
    jumps = [f"{data.names[r]} in {past.periods[t][0]}" for t, r in np.argwhere(trend.jumps)[::-1]]
    if jumps:
        history.note(f"sudden changes count for little in the trends: {short_list(jumps)}")


def _parameters(
    data: RegionalData, natural: NaturalChange, net: Floats, trend: LocalTrend
) -> list[Parameter]:
    ages, names = np.arange(net.shape[-1]), data.names
    mothers = np.arange(15, 50)
    return [
        Parameter("relative_mortality", natural.mortality, terms=names, by_sex=True, ages=ages),
        Parameter("relative_fertility", natural.fertility[:, mothers], terms=names, ages=mothers),
        Parameter("net_migration_rate", net, terms=names, by_sex=True, ages=ages),
        Parameter("dispersion", trend.dispersion),
        Parameter("lasting_trend", trend.state[:, 0], terms=names),
        Parameter("passing_trend", trend.state[:, 1], terms=names),
        *(
            Parameter(f"{part}_sd", sds, terms=names)
            for part, sds in zip(("lasting", "passing", "noise"), trend.sds.T, strict=True)
        ),
    ]
