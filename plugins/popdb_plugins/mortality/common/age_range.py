"""The options `ages=` and `below=`: a model of some ages, made into a whole life table.

    class Mine(AgeRangeOptions):
        ages: Span | None = option("55-89", AGES)

        def fit(self, history):
            ages = AgeRange.of(history, self.ages, self.below)
            data = ages.data                   # the fitted ages alone
            ...
            return ages.whole_table(Fit(data.years[-1], data.ages, simulate, parameters))

The fitted ages keep the model's own rates. At the others,

    log m(x, t) = log other(x, t) + fade(d) gap(t) + d exp(-d / 3) slope(t)

where d is the distance from the fitted ages, and gap and slope are those of the line through
log (model / other) at the five nearest fitted ages. So neither the rates nor their rise with age
jump at the join. Below, `other` is another model's path, and the gap fades along an S over 20
ages. Above, it is the graduated rates of the last five years, and the gap fades in a straight line
to nothing at 110, where mortality has not been seen to fall.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from pydantic import model_validator

from popdb import (
    Fit,
    Floats,
    History,
    Ints,
    MortalityChain,
    MortalityData,
    MortalityModel,
    PopdbError,
    Simulation,
    Span,
    option,
    spans,
)
from popdb_plugins.common.small.counts import Counts, death_counts
from popdb_plugins.common.small.death_rates import pooled_rates
from popdb_plugins.mortality.common.observed_ages import are_observed

AGES = "The ages to fit, such as 55-89. The table is closed above them."
FEWEST_AGES = 5

_DEFAULT_BELOW = "lee-carter"
_JOINED_AGES = 20
_SLOPE_REACH = 3
"""The years of age over which the difference in slope falls to 1 / e."""
_UNCHANGING_AGE = 110
_RECENT_YEARS = 5
_OPEN_GROUP_YEARS = 2
"""How far above its first age the members of the open group are taken to be."""


class AgeRangeOptions(MortalityModel):
    """Subclass this in place of MortalityModel. Declare `ages` again for another default."""

    ages: Span | None = option(None, f"{AGES} By default all.")
    below: MortalityChain | None = option(
        None, f"The model for the ages below those, in brackets; by default {_DEFAULT_BELOW}."
    )

    @model_validator(mode="after")
    def _ages_can_be_fitted(self) -> Self:
        ages = self.ages
        if ages and ages.last is not None and ages.last - ages.first + 1 < FEWEST_AGES:
            raise ValueError(f"ages should be a range of {FEWEST_AGES} or more, as in 55-89")
        if self.below and not (ages and ages.first):
            raise ValueError("below is for the ages under the fitted ones, so add ages=55-89")
        return self


@dataclass(frozen=True, eq=False)
class AgeRange:
    """The observations at the ages that a model fits, and the way back to a whole table."""

    data: MortalityData
    """At the fitted ages alone, so its `ages` need not begin at 0, nor end in an open group."""
    all_ages: MortalityData
    """The same years, from age 0 to an open group."""
    _history: History
    _below: MortalityChain | None

    @classmethod
    def of(
        cls,
        history: History,
        ages: Span | None,
        below: MortalityChain | None = None,
        *,
        span: int = 40,
        at_least: int = 10,
        max_age: int | None = None,
    ) -> Self:
        """The keywords are those of `History.mortality`. With `ages` None, all ages are fitted.

        A range is cut to the ages that the dataset has, with a note, or refused if too few remain.
        Only a range without an end, such as 55+, holds the open group.
        """
        if ages is None:
            data = history.mortality(span, at_least, max_age)
            return cls(data, data, history, below)
        open_age = max(100, max_age or history.max_age, (ages.last or 0) + 1)
        data = history.mortality(span, at_least, max_age=open_age)
        return cls(at_ages(data, _fitted_ages(ages, data, history)), data, history, below)

    def counts(self) -> Counts:
        """Of all ages, for a graduation to which only the fitted ones are to contribute."""
        fitted = np.isin(self.all_ages.ages, self.data.ages)[:, None]
        return Counts(*(np.where(fitted, each, 0) for each in death_counts(self.all_ages)))

    def whole_table(self, fit: Fit) -> Fit:
        """From a fit that simulates rates [sex, fitted age, path], one of all ages."""
        fitted, ages = self.data.ages, self.all_ages.ages
        if len(fitted) == len(ages):
            return fit
        first, stop = int(fitted[0]), int(fitted[-1]) + 1
        recent = _recent_rates(self.all_ages)[..., None]
        younger = self._younger(fit, recent)
        # Infants' mortality has causes of its own, and is left to the model below.
        joined = max(min(_JOINED_AGES, first - 1), 0)
        distance = np.arange(joined, 0, -1)
        to_younger = _carried_gap(distance, 1 - s_curve(joined)[::-1])
        to_older = self._to_older()
        youngest, oldest = slice(first, first + FEWEST_AGES), slice(stop - FEWEST_AGES, stop)

        def simulate(sim: Simulation) -> Iterator[Floats]:
            for own, young in zip(fit.simulate(sim), sim.nested(younger, "below"), strict=True):
                rates = np.empty((2, len(ages), sim.paths))
                rates[:, :first], rates[:, first:stop] = young[:, :first], own
                if joined:
                    gap = _log_ratio(rates[:, youngest], young[:, youngest])
                    rates[:, first - joined : first] *= np.exp(to_younger @ gap)
                if stop < len(ages):
                    gap = _log_ratio(rates[:, oldest], recent[:, oldest])[:, ::-1]
                    np.multiply(recent[:, stop:], np.exp(to_older @ gap), out=rates[:, stop:])
                yield rates

        return Fit(fit.last_year, ages, simulate, fit.parameters)

    def _younger(self, fit: Fit, recent: Floats) -> Fit:
        """The model below. Where the run reports no younger age, constant rates will do."""
        history, first = self._history, int(self.data.ages[0])
        if first <= history.observed_ages.first:
            if self._below and first:
                history.note(f"the data have no ages under {first}, so they need no model")
            return Fit(fit.last_year, self.all_ages.ages, lambda sim: (recent for _ in sim.years))
        chain = self._below or MortalityChain.parse(_DEFAULT_BELOW)
        history.note(
            f"ages {spans(self.data.ages)} are fitted; those under {first} come from {chain}, and "
            "are joined to them smoothly. That model's own notes matter only at those ages"
        )
        younger = history.fit(chain)
        check_below(younger, fit.last_year, first + FEWEST_AGES)
        return younger

    def _to_older(self) -> Floats:
        last, older = self.data.ages[-1], self.all_ages.ages[self.data.ages[-1] + 1 :]
        distance = (older - last).astype(float)
        if older.size:
            distance[-1] += _OPEN_GROUP_YEARS
            self._history.note(
                f"the table is closed above age {last} with the graduated rates of "
                f"{spans(self.data.years[-_RECENT_YEARS:])}, which follow the oldest fitted ages "
                "less and less with age"
            )
        reach = max(_UNCHANGING_AGE - last, FEWEST_AGES)
        # The line sets out level, or the rates would turn at the join.
        rounded = distance * (1 - np.exp(-distance / _SLOPE_REACH))
        return _carried_gap(distance, np.maximum(1 - rounded / reach, 0))


def at_ages(data: MortalityData, ages: Ints) -> MortalityData:
    """Part of the data of all ages."""
    deaths, exposure = (None if x is None else x[:, ages] for x in (data.deaths, data.exposure))
    return replace(data, ages=ages, rates=data.rates[:, ages], deaths=deaths, exposure=exposure)


def s_curve(steps: int) -> Floats:
    """Weights that rise from 0 to 1, without those ends, and with no kink at either."""
    return (1 - np.cos(np.linspace(0, np.pi, steps + 2)[1:-1])) / 2


def check_below(below: Fit, last_year: int, open_age: int) -> None:
    """Refuse a model below that ends after `last_year`, or in an open group under `open_age`."""
    if below.last_year > last_year:
        raise PopdbError(
            f"The model below ends in {below.last_year}, after the {last_year} of the older ages. "
            "Give years= to the outer model alone, and the model below will use them too."
        )
    if below.ages[-1] < open_age:
        raise PopdbError(
            f"The model below has the open group {below.ages[-1]}+, so it does not reach the "
            f"fitted ages. Raise --max-age to {open_age}, or choose lower ages=."
        )


def _fitted_ages(wanted: Span, data: MortalityData, history: History) -> Ints:
    known = data.ages[are_observed(data, history)]
    if wanted.last is not None:
        known = known[known < data.ages[-1]]
    ages = known[wanted.covers(known)]
    if len(ages) < FEWEST_AGES:
        raise PopdbError(
            f"Dataset {history.name} has mortality by single age at {spans(known)}, which leaves "
            f"under {FEWEST_AGES} of the ages {wanted}. Choose ages= among those."
        )
    if ages[0] != wanted.first or wanted.last not in (None, ages[-1]):
        history.note(
            f"dataset {history.name} has mortality by single age at {spans(known)}, so of the ages "
            f"{wanted} only {spans(ages)} are fitted"
        )
    return ages


def _recent_rates(data: MortalityData) -> Floats:
    """[sex, age], graduated, so that they are positive even where nobody is left."""
    return pooled_rates(data, Counts(*(x[..., -_RECENT_YEARS:] for x in death_counts(data))))


def _carried_gap(distance: Floats | Ints, fade: Floats) -> Floats:
    """The matrix [outer age, fitted age] that carries a gap out from the five nearest fitted ages,
    the nearest first."""
    design = np.column_stack([np.ones(FEWEST_AGES), -np.arange(FEWEST_AGES)])
    carried = np.column_stack([fade, distance * np.exp(-distance / _SLOPE_REACH)])
    return carried @ np.linalg.pinv(design)


def _log_ratio(rates: Floats, other: Floats) -> Floats:
    """0 where either is 0, as the observed rates of a town can be."""
    usable = (rates > 0) & (other > 0)
    return np.log(np.divide(rates, other, out=np.ones(rates.shape), where=usable))
