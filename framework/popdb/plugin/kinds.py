"""The seven kinds of plugin."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, ClassVar, TypeAlias

from popdb.plugin.base import Plugin
from popdb.plugin.options import DatasetName, Many, Span, option

if TYPE_CHECKING:
    import pandas as pd

    from popdb.plugin.chain import Chain
    from popdb.plugin.fit import Fit
    from popdb.plugin.history import History
    from popdb.plugin.projection import Outcome, Output, RunView, Step, Year
    from popdb.plugin.source_file import SourceFile

COMPONENTS = ("mortality", "fertility", "migration")

IndicatorFunction: TypeAlias = "Callable[[Year], Iterable[Output]]"
"""What an indicator prepares: a function that is called with each year in turn."""


class Model(Plugin):
    """What mortality, fertility and migration models share."""

    years: Span | None = option(None, "The years to fit; by default the latest.")
    exclude: Many[Span] = option((), "Years to leave out of the fit, such as [1918,2020-2022].")
    data: DatasetName | None = option(None, "Fit to this dataset instead of the run's.")

    @abstractmethod
    def fit(self, history: "History") -> "Fit":
        """Estimate the model. `history` already applies `years`, `exclude` and `data`."""

    def __add__(self, adjustment: "Adjustment") -> "Chain":
        from popdb.plugin.chain import CHAINS

        return CHAINS[self.kind](self) + adjustment


class MortalityModel(Model):
    """Simulates central death rates [sex, age, path], from age 0 to an open group."""

    kind: ClassVar[str] = "mortality"


class FertilityModel(Model):
    """Simulates births per woman and year [age, path], over consecutive single ages."""

    kind: ClassVar[str] = "fertility"


class MigrationModel(Model):
    """Simulates migrants by their age at the end of the year, from 0 to an open group.

    Net migrants are [sex, age, path]. Gross flows are [flow, sex, age, path], immigrants first.
    """

    kind: ClassVar[str] = "migration"


class Adjustment(Plugin):
    """Changes what a fitted model simulates. Written after it: `model+adjustment`."""

    kind: ClassVar[str] = "adjustment"
    components: ClassVar[tuple[str, ...]] = COMPONENTS
    """The kinds of model that it can follow."""

    @abstractmethod
    def adjust(self, base: "Fit", history: "History") -> "Fit":
        """A fit that wraps `base`. List only new parameters; those of `base` are kept."""


class Projector(Plugin):
    """Carries the population through one year."""

    kind: ClassVar[str] = "projector"
    lookahead: ClassVar[int] = 0
    """How many later years' rates `Step.ahead` should hold."""

    sex_ratio: float | None = option(
        None, "Boys born per girl; by default from the data, else 1.05.", ge=0.5, le=2
    )

    @abstractmethod
    def project(self, step: "Step") -> "Outcome":
        """Called for one block of paths at a time, from several threads at once."""


class Indicator(Plugin):
    """Computes further variables, path by path."""

    kind: ClassVar[str] = "indicator"
    needs: ClassVar[tuple[str, ...]] = COMPONENTS
    """The components that the run must have. With fewer than all, it works under --only."""

    label: str | None = option(
        None, "Added to its variables' names, so that it can be used twice.", pattern=r"^\w+$"
    )

    @abstractmethod
    def prepare(self, run: "RunView") -> IndicatorFunction:
        """Read what is needed, and return the function that measures each year."""


class Reader(Plugin):
    """Turns a file into cells."""

    kind: ClassVar[str] = "reader"
    fallback: ClassVar[bool] = False
    """A fallback is asked only about files that no other reader recognises."""
    sample: ClassVar[bytes] = b""
    """A small file that it reads, which `popdb plugin check` uses."""

    @abstractmethod
    def recognises(self, file: "SourceFile") -> bool:
        """Whether the file is of this reader's format, even if it is faulty."""

    @abstractmethod
    def read(self, file: "SourceFile") -> "pd.DataFrame":
        """One row a value, with the columns variable, year and value, and where they apply:

        sex (female, male or total), age (NaN for all ages), age_end (the last age of a group,
        infinite if it is open) and line (the place in the file, for messages).

        An age of -1 and the sex `unknown` are spread over the others. Further columns are group,
        path (a number), date and unit (what the file states, in the words of --date and --unit),
        and fallback (true for values to use only if no other file gives the variable).
        age_reached is true where the age is that reached in the year, and break where the
        publisher flags one. The variable qx, with ex if known, becomes death_rate.
        """

    def fetch(self, place: str, url: str | None) -> "list[SourceFile]":
        """Download the files of a country for `popdb fetch`, from `url` if one is given."""
        raise NotImplementedError


KINDS: dict[str, type[Plugin]] = {
    base.kind: base
    for base in (
        MortalityModel,
        FertilityModel,
        MigrationModel,
        Adjustment,
        Projector,
        Indicator,
        Reader,
    )
}
