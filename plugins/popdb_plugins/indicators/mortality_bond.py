"""Babel, Bomsdorf and Schmidt (2006), section 3."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from popdb import SEXES, Indicator, IndicatorFunction, Output, Parameter, RunView, option
from popdb_plugins.indicators.common.year_of_age import year_of_age


class MortalityBond(Indicator):
    """A longevity bond, whose coupon shrinks when more annuitants survive than expected.

    With l(t) the survivors of a cohort, L(t) their mean over the paths and U(t) = L(t) + band,
    the share (U - l) / (U - L) of the coupon is paid, between none and all of it. The principal is
    always repaid. The price is the mean discounted payoff. Each sex has a bond of its own, issued
    on 1 January of the start year.
    """

    name = "mortality-bond"
    needs = ("mortality",)
    examples = ("mortality-bond", "mortality-bond:age=45,maturity=5,random_deaths=true")

    age: int = option(65, "The annuitants' age at issue.", ge=0, le=120)
    annuitants: int = option(10_000, "How many there are at issue.", ge=1, le=10**9)
    band: float = option(500, "The survivors above those expected that end the coupon.", gt=0)
    maturity: int = option(26, "The term in years.", ge=1, le=130)
    principal: float = option(100, "The amount repaid at maturity.", gt=0, le=1e15)
    coupon: float = option(0.05, "The full coupon, as a fraction of the principal.", ge=0, le=1)
    interest: float = option(0.05, "The yearly discount rate, as a fraction.", ge=-0.2, le=1)
    random_deaths: bool = option(False, "Draw the survivors, adding the risk of a small portfolio.")

    def prepare(self, run: RunView) -> IndicatorFunction:
        top = run.ages("mortality")[-1]
        if self.age + self.maturity - 1 > top:
            run.history.note(f"annuitants older than {top} die at the rate of the open group")
        outputs = self._outputs(run)
        # The bond simulates for itself, so all its outputs come in the first year.
        return lambda year: outputs

    def _outputs(self, run: RunView) -> Iterator[Output]:
        output = partial(Output, sexes=SEXES)
        money = f"per principal of {self.principal:g}"
        discount = (1 + self.interest) ** -np.arange(1.0, self.maturity + 1)
        full = self.coupon * self.principal
        expected = survivors = np.full((len(SEXES), run.paths), float(self.annuitants))
        payoff = np.full(expected.shape, self.principal * discount[-1])
        for year, rates in run.rates("mortality", run.start + self.maturity - 1):
            elapsed = year - run.start
            survival = year_of_age(rates, self.age + elapsed)[0]
            expected = expected * survival
            if self.random_deaths:
                survivors = run.rng.binomial(survivors.astype(np.int64), survival).astype(float)
            else:
                survivors = expected
            upper = expected.mean(axis=1, keepdims=True) + self.band
            paid = full * np.clip((upper - survivors) / self.band, 0, 1)
            payoff += paid * discount[elapsed]
            title = "Annuitants alive at the end of the year"
            yield output("bond_survivors", survivors, year=year, title=title, unit="persons")
            yield output("bond_coupon", paid, year=year, title="Coupon of the bond", unit=money)

        price = payoff.mean(axis=1, keepdims=True)
        yield output("bond_payoff", payoff, title="Discounted payoff of the bond", unit=money)
        yield output("bond_price", price, title="Price of the bond", unit=money)
        run.store(Parameter("price", price[:, 0], by_sex=True))
        run.store(
            Parameter("straight_price", full * discount.sum() + self.principal * discount[-1])
        )
