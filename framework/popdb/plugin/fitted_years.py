"""The years that a model is fitted to."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from popdb.arrays import Ints
from popdb.data.series import Series
from popdb.errors import MissingDataError, PopdbError
from popdb.notes import spans
from popdb.plugin.options import Span


@dataclass(frozen=True)
class YearChoice:
    """A model's `years` and `exclude`."""

    years: Span | None = None
    exclude: tuple[Span, ...] = ()

    def narrowed(self, years: Span | None, exclude: tuple[Span, ...]) -> "YearChoice":
        """That of a model within this one."""
        return YearChoice(years or self.years, (*self.exclude, *exclude))

    def among(
        self, usable: Series, dataset: str, span: int, at_least: int, note: Callable[[str], None]
    ) -> Ints:
        """The chosen years of a series: without `years`, those of the last `span`."""
        needed, years = max(at_least, 1), usable.years
        for excluded in self.exclude:
            years = years[~excluded.covers(years)]
        if self.years:
            years = years[self.years.covers(years)]
        elif len(years) >= needed:
            # It reaches further back if holes leave it too few years.
            years = years[years >= min(years[-1] - span + 1, years[-needed])]
        if len(years) < needed:
            raise _too_few(dataset, usable.variable, usable.years, len(years), needed)

        asked = self.years or Span(int(years[0]), None)
        wanted = np.arange(asked.first, (asked.last or years[-1]) + 1)
        absent = np.setdiff1d(wanted, usable.years)
        if absent.size:
            note(
                f"dataset {dataset} has no usable {usable.variable} for {spans(absent)} as of "
                f"the start, so the fit is to {spans(years)}"
            )
        return years


def _too_few(dataset: str, variable: str, available: Ints, used: int, needed: int) -> PopdbError:
    advice = "Widen years= or exclude fewer years"
    if len(available) < needed:
        advice = (
            "Import a longer series, start later, fit to another dataset with data=NAME, or "
            "choose a model that needs less, such as frozen"
        )
    return MissingDataError(
        f"It needs at least {needed} {'years' if needed > 1 else 'year'} of {variable} and has "
        f"{used}; dataset {dataset} has {spans(available) or 'no complete year'} before the "
        f"start. {advice}."
    )
