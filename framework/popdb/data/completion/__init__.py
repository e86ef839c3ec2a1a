"""A dataset as models need it: both sexes, single ages to 100+, and no blank cells.

This is done for each run, to the data before its start. What is stored stays as it was given.
"""

from dataclasses import dataclass

from popdb.data.completion.coverage import WHOLE, Coverage
from popdb.data.completion.fertility import whole_fertility
from popdb.data.completion.intercensal import with_intercensal_migration
from popdb.data.completion.mixed_open_ages import split_again
from popdb.data.completion.mortality import whole_mortality
from popdb.data.completion.oldest_ages import extended, low_open_age
from popdb.data.completion.open_group import OPEN_AGE
from popdb.data.dataset import Dataset
from popdb.notes import Notes


@dataclass(frozen=True, eq=False)
class Completed:
    dataset: Dataset
    coverage: Coverage
    notes: list[str]


def completed(dataset: Dataset, only: str | None = None) -> Completed:
    """A run of `only` one component can do with part of a table, and a population cannot."""
    notes, coverage = Notes(), WHOLE
    if only != "fertility":
        dataset, coverage = whole_mortality(dataset, notes, stand_ins=only is not None)
        open_age = low_open_age(dataset) or OPEN_AGE
        dataset = split_again(extended(dataset, notes), open_age, notes)
    if only != "mortality":
        dataset, coverage = whole_fertility(dataset, notes, stand_ins=only is not None)
    if only is None:
        dataset = with_intercensal_migration(dataset, notes)
    return Completed(dataset, coverage, notes.messages())
