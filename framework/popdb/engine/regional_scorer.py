"""One run's regions, scored against their targets as the years go by."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from popdb.arrays import SEXES, Floats
from popdb.engine.regional_benchmarks import constant_share
from popdb.engine.regional_targets import RegionalTargets
from popdb.plugin.kinds.indicator import Output
from popdb.stats.scoring import SCORES, score

_SEXES = (*SEXES, "total")


class RegionalScorer:
    def __init__(self, targets: RegionalTargets) -> None:
        self._targets = targets
        self._areas = {name: at for at, name in enumerate(targets.areas)}
        self._spans = {span: at for at, span in enumerate(targets.spans)}
        self._scores = np.full((*targets.observed.shape, len(SCORES)), np.nan)
        self._nation = np.full((len(targets.years), *targets.start.shape[1:]), np.nan)
        """[year, sex, span]: the national median."""

    @property
    def unobserved(self) -> int:
        return int(np.isnan(self._targets.observed).sum())

    def add(self, output: Output, year: int) -> None:
        """Any output of the run. Each fills cells of its own, so threads may call this at once."""
        ages: Sequence[int | None] = [None] if output.ages is None else list(output.ages)
        if year not in self._targets.years or (output.variable, ages[0]) not in self._spans:
            return
        at = year - self._targets.years[0]
        sexes = [_SEXES.index(sex) for sex in output.sexes or ["total"]]
        spans = [self._spans[output.variable, age] for age in ages]
        values = np.reshape(output.values, (len(output.groups or [0]), len(sexes), len(spans), -1))
        if output.groups is None:
            self._nation[at][np.ix_(sexes, spans)] = np.median(values[0], axis=-1)
            return
        cells = np.ix_([self._areas[name] for name in output.groups], sexes, spans)
        observed = self._targets.observed[at][cells]
        known = np.isfinite(observed)
        scores = np.full((*known.shape, len(SCORES)), np.nan)
        scores[known] = score(values[known], observed[known])
        self._scores[at][cells] = scores

    def table(self) -> pa.Table:
        """A row for each target that was observed."""
        targets = self._targets
        known = np.isfinite(targets.observed)
        year, area, sex, span = np.nonzero(known)
        variables, ages = zip(*targets.spans, strict=True)
        nation = targets.start[~targets.is_sum].sum(axis=0)
        numbers: dict[str, Floats] = {
            **dict(zip(SCORES, self._scores[known].T, strict=True)),
            "hamilton_perry": targets.hamilton_perry[known],
            "constant_share": constant_share(targets.start, nation, self._nation)[known],
        }
        columns = {
            "group_name": pa.array(targets.areas).take(area),
            "is_sum": targets.is_sum[area],
            "size": targets.start[area, _SEXES.index("total"), self._spans["population", None]],
            "variable": pa.array(variables).take(span),
            "year": targets.years[year],
            "sex": pa.array(_SEXES).take(sex),
            "age": pa.array(ages, pa.int16()).take(span),
            **{name: pa.array(values, from_pandas=True) for name, values in numbers.items()},
        }
        return pa.table(columns)
