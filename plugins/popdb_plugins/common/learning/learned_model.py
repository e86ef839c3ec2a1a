"""The base of the `learned` models, which settles whose constants a fit uses."""

import hashlib
import inspect
import tomllib
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import ValidationError, field_validator, model_validator

from popdb import DatasetName, Fit, History, Many, Model, PopdbError, option
from popdb_plugins.common.learning.constants_file import ConstantsFile
from popdb_plugins.common.learning.tables import LearnedConstants

_VARIABLES = (
    *("population", "exposure", "deaths", "death_rate", "births", "fertility_rate"),
    *("net_migration", "immigrants", "emigrants"),
)
_MAX_CACHED = 64
_estimates: dict[tuple[type, bytes], LearnedConstants] = {}
"""By model and pool, since a backtest or a set of countries asks for the same again and again."""


class LearnedModel(Model):
    """A subclass sets `constants_type`, and has `estimate` and `fit_with` in place of `fit`."""

    constants_type: ClassVar[type[LearnedConstants]]
    min_pool: ClassVar[int] = 1
    """A pool of fewer datasets is refused."""

    pool: Many[DatasetName] = option((), "Datasets to learn the constants from, such as [NOR,SWE].")
    constants: Any = option(None, "A file of constants to use in place of those shipped.")

    @classmethod
    @abstractmethod
    def estimate(cls, histories: Sequence[History], prior: Any) -> LearnedConstants:
        """The constants of a pool, shrunk toward `prior`, which is None for those to be shipped."""

    @abstractmethod
    def fit_with(self, constants: Any, history: History) -> Fit:
        """Fit one population, given a `constants_type`."""

    def fit(self, history: History) -> Fit:
        # The run's spec then holds the numbers, so a rerun needs neither the pool nor the file.
        if self.pool:
            return history.fit_instead(self._using(self._from_pool(history)))
        if isinstance(self.constants, ConstantsFile):
            return history.fit_instead(self._using(self._validated(self.constants.tables)))
        constants = self.constants or self.shipped()
        if history.start <= constants.last_year:
            history.note(
                f"its constants were learned from data up to {constants.last_year}, so a forecast "
                "of those years is not wholly out of sample"
            )
        return self.fit_with(constants, history)

    @classmethod
    def shipped_file(cls) -> Path:
        return Path(inspect.getfile(cls)).with_name("constants.toml")

    @classmethod
    @cache
    def shipped(cls) -> Any:
        tables = tomllib.loads(cls.shipped_file().read_text(encoding="utf-8"))
        return cls.constants_type.unvalidated(tables[cls.kind])

    @classmethod
    def learn(cls, histories: Sequence[History], prior: Any) -> Any:
        """`estimate`, as a file holds it."""
        if len(histories) < cls.min_pool:
            raise PopdbError(
                f"A pool of {len(histories)} is too small to learn {cls.kind} from. Name at least "
                f"{cls.min_pool} datasets, or use the shipped constants."
            )
        in_order = sorted(histories, key=lambda history: history.name)
        source = {"last_year": histories[0].start - 1, "populations": len(histories)}
        return cls.estimate(in_order, prior).model_copy(update=source).rounded()

    @field_validator("constants")
    @classmethod
    def _read(cls, given: Any) -> Any:
        """A path, or the table that a stored spec holds."""
        if given is None or isinstance(given, cls.constants_type):
            return given
        if isinstance(given, Mapping):
            return cls._validated({cls.kind: given})
        file = given if isinstance(given, ConstantsFile) else ConstantsFile.read(str(given))
        cls._validated(file.tables)
        return file

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.pool and self.constants is not None:
            raise ValueError("give either pool= or constants=")
        return self

    @classmethod
    def _validated(cls, tables: Mapping[str, Any]) -> LearnedConstants:
        advice = f"write it again with scripts/learn_constants.py --only {cls.kind}"
        if cls.kind not in tables:
            raise ValueError(f"it has no table [{cls.kind}]; {advice}")
        try:
            return cls.constants_type.model_validate(tables[cls.kind])
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, (cls.kind, *first["loc"])))
            raise ValueError(f"at {place}, {first['msg'].lower()}; {advice}") from None

    def _using(self, constants: LearnedConstants) -> Self:
        return self.model_copy(update={"pool": (), "constants": constants})

    def _from_pool(self, history: History) -> LearnedConstants:
        histories = history.pool(dict.fromkeys(self.pool))
        key = (type(self), _digest(histories))
        if (found := _estimates.get(key)) is None:
            found = self.learn(histories, self.shipped())
            if len(_estimates) >= _MAX_CACHED:
                _estimates.clear()
            _estimates[key] = found
        history.note(f"its constants are learned from a pool of {len(histories)}")
        return found


def _digest(histories: Sequence[History]) -> bytes:
    """Of all that an estimate can read. Names alone would confuse two databases' datasets."""
    digest = hashlib.sha256()
    for history in histories:
        digest.update(repr((history.name, history.start, history.max_age)).encode())
        for series in map(history.series, filter(history.has, _VARIABLES)):
            digest.update(series.variable.encode())
            for array in (series.years, series.ages, series.values):
                digest.update(array.tobytes())
    return digest.digest()
