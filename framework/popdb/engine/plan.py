"""From a spec and its data to the runs that it asks for, with every default settled."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, product
from typing import Any

from popdb.data.dataset import Dataset
from popdb.engine.execution.grid_cache import GridCache, ModelKey
from popdb.engine.execution.memory import RunSize
from popdb.engine.simulation.run_setup import Setup
from popdb.engine.software import software
from popdb.engine.spec import Spec, check_name
from popdb.engine.years_and_ages import check_ages, run_inputs
from popdb.errors import PopdbError
from popdb.notes import Notes
from popdb.plugin.base import Plugin, to_table, walk
from popdb.plugin.inputs import Inputs
from popdb.plugin.kinds.indicator import Indicator
from popdb.plugin.kinds.models import Chain
from popdb.plugin.kinds.projector import Projector
from popdb.plugin.kinds.regional import RegionalModel
from popdb.plugin.options import DatasetName, Span

KEPT_PATHS = 1000
_KEPT_BY_AREAS = ((30, KEPT_PATHS), (400, 100))
"""Up to so many regions, a run keeps so many paths by default; with more, none."""


@dataclass(frozen=True, eq=False)
class Plan:
    """One run."""

    name: str
    grid: str | None
    grid_position: int | None
    grid_models: tuple[str, ...]
    """The expressions of the whole grid, by which its command is known again."""
    inputs: Inputs
    models: Mapping[str, Chain]
    projector: Projector | None
    indicators: tuple[Indicator, ...]
    paths: int
    seed: int
    keep_paths: int
    age_groups: tuple[Span, ...]
    working_ages: Span
    diagnostics: bool
    notes: tuple[str, ...]
    in_set: bool = False
    regions: RegionalModel | None = None

    @property
    def dataset(self) -> Dataset:
        return self.inputs.uncut()

    @property
    def setup(self) -> Setup:
        return Setup(
            self.inputs, self.paths, self.seed, self.age_groups, self.working_ages, self.in_set
        )

    @property
    def size(self) -> RunSize:
        return RunSize(
            paths=self.paths,
            kept_paths=self.keep_paths,
            years=len(self.setup.years),
            ages=self.inputs.max_age + 1,
            has_population=self.projector is not None,
            in_grid=self.grid is not None,
            areas=_areas(self.dataset) if self.regions else 0,
        )

    def model_keys(self) -> dict[str, ModelKey]:
        """Each model, with the years that are asked of it."""
        keys = {}
        for kind, model in self.models.items():
            ahead = self.projector.lookahead if self.projector and kind != "migration" else 0
            years = range(self.inputs.start, self.inputs.end + ahead + 1)
            keys[kind] = ModelKey(kind, str(model), years)
        return keys

    def expressions(self) -> dict[str, str]:
        """The canonical text of each model and of the projector."""
        chosen = {**self.models, "projector": self.projector, "regions": self.regions}
        return {kind: str(each) for kind, each in chosen.items() if each}

    def plugins(self) -> list[Plugin]:
        used = walk([*self.models.values(), self.projector, self.regions, self.indicators])
        return [each for each in used if isinstance(each, Plugin)]

    def software(self) -> dict[str, str]:
        """Ask it of the process that loaded the plugins: a worker may not know their packages."""
        return software(self.plugins())

    def datasets(self) -> dict[str, Dataset]:
        """Those that this run uses, by the names under which it refers to them."""
        names = dataset_names([DatasetName(self.inputs.dataset), self.plugins()])
        return {name: self.inputs.datasets[name] for name in names}

    def dataset_versions(self) -> dict[str, tuple[str, int]]:
        return {key: (dataset.name, dataset.version) for key, dataset in self.datasets().items()}

    def digest(self, software: Mapping[str, str]) -> str:
        """Of all that decides the numbers."""
        backtests = {name: int(rows["version"].max()) for name, rows in self.inputs.scores.items()}
        parts = [self.settings(), self.grid_models, self.dataset_versions(), backtests, software]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()

    def settings(self) -> dict[str, Any]:
        """A spec of this run alone, with every default written out."""
        return {
            "dataset": str(self.inputs.dataset),
            "start": self.inputs.start,
            "end": self.inputs.end,
            "paths": self.paths,
            "seed": self.seed,
            **{kind: to_table(each.plugins()) for kind, each in self.models.items()},
            **({"projector": to_table((self.projector,))} if self.projector else {}),
            **({"regions": to_table((self.regions,))} if self.regions else {}),
            "indicators": [to_table((indicator,)) for indicator in self.indicators],
            "age_groups": [str(group) for group in self.age_groups],
            "max_age": self.inputs.max_age,
            "keep_paths": self.keep_paths,
            "only": None if self.projector else next(iter(self.models)),
            "working_ages": str(self.working_ages),
            "diagnostics": self.diagnostics,
            **({"observed_until": until} if (until := self.inputs.observed_until) else {}),
        }


def dataset_names(value: object, kind: type[str] = DatasetName) -> list[str]:
    """The datasets, or with another `kind` the backtests, that a spec or a plugin refers to."""
    return list(dict.fromkeys(str(each) for each in walk(value) if isinstance(each, kind)))


def plan(
    spec: Spec, datasets: Mapping[str, Dataset], scores: Mapping[str, Any] | None = None
) -> list[Plan]:
    """A plan for each combination of models."""
    name = check_name(datasets[spec.dataset].name if spec.name is None else spec.name, "run")
    inputs, notes = run_inputs(spec, datasets, scores or {})
    if not spec.only:
        check_ages(spec.age_groups, spec.working_ages, inputs.max_age)
    for indicator in spec.indicators:
        if set(indicator.needs) - set(spec.components):
            raise PopdbError(
                f"The indicator {indicator.name} needs {', '.join(indicator.needs)}, and this "
                f"run has only {spec.only}. Remove the indicator or --only."
            )
    choices = [_distinct(getattr(spec, kind)) for kind in spec.components]
    others = (spec.projector, spec.regions)
    combinations = list(product(*choices, *(_distinct(each) or [None] for each in others)))
    grid = len(combinations) > 1
    keep = spec.keep_paths
    if keep is None:
        areas = _areas(inputs.uncut()) if spec.regions else 0
        keep = 0 if grid else next((count for most, count in _KEPT_BY_AREAS if areas <= most), 0)
    return [
        Plan(
            name="/".join([name, *(str(each) for each in chosen if each)]) if grid else name,
            grid=name if grid else None,
            grid_position=position if grid else None,
            grid_models=tuple(str(each) for each in chain(*choices, *others)),
            inputs=inputs,
            models=dict(zip(spec.components, chosen[:-2], strict=True)),
            projector=chosen[-2],
            regions=chosen[-1],
            indicators=tuple(_distinct(spec.indicators)),
            paths=spec.paths,
            seed=spec.seed,
            keep_paths=min(keep, spec.paths),
            age_groups=tuple(_distinct(spec.age_groups)),
            working_ages=spec.working_ages,
            diagnostics=spec.diagnostics,
            notes=(*inputs.notes, *notes),
        )
        for position, chosen in enumerate(combinations, 1)
    ]


def shared_cache(plans: Sequence[Plan]) -> GridCache:
    return GridCache.of(key for each in plans for key in each.model_keys().values())


def require_population(plans: Sequence[Plan]) -> None:
    """Asked once and before any fitting, since without a start population all would fail alike."""
    if plans[0].projector:
        plans[0].setup.history(Notes()).population()
    if plans[0].regions:
        plans[0].setup.history(Notes()).regions()


def _areas(dataset: Dataset) -> int:
    return len(dataset.groups) + len(set(dataset.parents.values()))


def _distinct(items: tuple[Any, ...]) -> list[Any]:
    return list({str(item): item for item in items}.values())
