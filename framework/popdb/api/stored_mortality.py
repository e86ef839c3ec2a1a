"""A stored run's death rates on every path. They are not stored, and so are simulated again."""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from popdb.api import log
from popdb.api.run_spec import stored_data
from popdb.arrays import Floats, distinct
from popdb.demography import HIGHEST_RATE, fold_rates
from popdb.engine.fitting import fit_component
from popdb.engine.plan import plan
from popdb.engine.spec import Spec
from popdb.engine.stored_spec import with_former_options
from popdb.errors import PopdbError
from popdb.notes import Notes
from popdb.plugin.fit import Fit
from popdb.reporting.rate_paths_file import of_reported_sexes
from popdb.store.database import Database
from popdb.store.lookup import Row
from popdb.store.sets import in_set, members

_DECIDING = (
    *("dataset", "start", "end", "paths", "seed"),
    *("mortality", "max_age", "only", "observed_until"),
)
"""The settings on which death rates depend. The plugins of the others need not be installed."""
_FURTHEST = 500
"""Years from the start."""
_ROUNDING = 1e-7
"""Another processor can differ by less than this share."""


class StoredMortality:
    def __init__(self, database: Database, run: Row) -> None:
        _require_mortality(database, run)
        self._database, self.run = database, run
        stored = json.loads(run["spec"])
        settings = with_former_options({key: stored[key] for key in _DECIDING if key in stored})
        spec = Spec.create(settings, f"The stored spec of {run['run']}")
        (self._plan,) = plan(spec, stored_data(database, run))
        self.inputs = self._plan.inputs

    @cached_property
    def _fit(self) -> Fit:
        return fit_component(self._plan.models["mortality"], self.inputs).fit

    @property
    def open_age(self) -> int:
        """The model's, which can differ from the run's."""
        return int(self._fit.ages[-1])

    def years(self, first: int, last: int) -> Iterator[tuple[int, Floats]]:
        """(year, rates [sex, age, path]) at the model's own ages, as the run capped them."""
        start, end = self.inputs.start, self.inputs.end
        if last > start + _FURTHEST:
            raise PopdbError(
                f"That needs death rates until {last}, and {self.run['run']} can be simulated "
                f"until {start + _FURTHEST}. Choose an earlier year."
            )
        if last > end:
            log.warning(f"{self.run['run']} ends in {end}, so its paths are continued to {last}")
        setup = replace(self._plan.setup, in_set=in_set(self.run))
        stored, largest = self._stored_means(), 0.0
        for year, drawn in enumerate(setup.simulate("mortality", self._fit, last, Notes()), start):
            rates = np.minimum(distinct(drawn), HIGHEST_RATE)
            if year <= end:
                means = self._means(rates)
                largest = max(largest, _difference(stored[year - start], means))
            if year == min(end, last) and largest > _ROUNDING:
                self._warn_of_difference(largest)
            if year >= first:
                yield year, rates

    def _means(self, rates: Floats) -> Floats:
        """[sex, age] at the run's ages, for the sexes that it reports."""
        rates = fold_rates(rates, self.inputs.max_age)
        return of_reported_sexes(rates, self.inputs.coverage).mean(axis=-1)

    def _stored_means(self) -> Floats:
        """[year, sex, age]; NaN at ages that the run does not report."""
        sexes = self.inputs.coverage.sexes
        rows = self._database.frame(
            "SELECT year, list_position($2, sex) - 1 AS place, age, mean FROM forecasts "
            "WHERE run_id = $1 AND variable = 'death_rate' AND list_contains($2, sex)",
            self.run["run_id"],
            list(sexes),
        )
        means = np.full((len(self._plan.setup.years), len(sexes), self.inputs.max_age + 1), np.nan)
        means[rows["year"] - self.inputs.start, rows["place"], rows["age"]] = rows["mean"]
        return means

    def _warn_of_difference(self, largest: float) -> None:
        then, name = json.loads(self.run["software"]), self.run["run"]
        changes = [
            f"{what} was {then[what]} and is {now}"
            for what, now in self._plan.software().items()
            if then.get(what, now) != now
        ]
        log.warning(
            f"these are not the stored run's numbers: simulated again, the mean death rates of "
            f"{name} differ from those stored by up to {100 * largest:.2g}%"
            f"{''.join(f'; {each}' for each in changes)}. Install the versions that `popdb show "
            f"{name} --part spec` lists, or store today's with `popdb rerun {name} --name NAME`"
        )


def _difference(stored: Floats, again: Floats) -> float:
    """The largest, relative to the larger."""
    relative = np.abs(stored - again) / np.maximum(np.maximum(stored, again), 1e-300)
    return float(relative.max(initial=0, where=np.isfinite(stored)))


def _require_mortality(database: Database, run: Row) -> None:
    if run["dataset_version"] is None:
        parts = members(database, run)
        example = f", such as {parts[0]['run']}" if parts else ""
        raise PopdbError(
            f"{run['run']} is a sum of populations, and has no model of mortality of its own. "
            f"Name one of the runs that it adds up{example}."
        )
    if not run["mortality"]:
        raise PopdbError(
            f"{run['run']} has no death rates. Make a run that has, as with `popdb run "
            f"{run['dataset']} --only mortality`."
        )
