"""People who moved between a dataset's regions, by origin and destination."""

import hashlib
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from popdb.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Moves:
    """Columns with one row a count, since most pairs of small areas have nobody.

    `moves` are events, by age at the move. `transitions` are people who lived in the origin as a
    period began and in the destination at its end, by their age at its end.
    """

    variable: str
    """moves or transitions."""
    regions: tuple[str, ...]
    origin: Ints
    """Places in `regions`, as is the destination. The two are never the same."""
    destination: Ints
    year: Ints
    """The first year of the period."""
    years: Ints
    """Its length: 1 for moves."""
    sex: Ints
    """0 for females, 1 for males, and -1 for both together."""
    age: Floats
    """The first age of the group; NaN for all ages together."""
    age_end: Floats
    """Its last age, infinite if it is open."""
    value: Floats

    def select(self, keep: Bools) -> Self:
        """The rows for which `keep` is true."""
        return replace(self, **{name: getattr(self, name)[keep] for name in _COLUMNS})

    def before(self, start: int) -> Self:
        """The periods that had ended by 1 January of `start`."""
        return self.select(self.year + self.years <= start)

    def digest(self) -> str:
        """The same whatever the order of the rows and of the regions."""
        names, place = np.unique(self.regions, return_inverse=True)
        columns = [place[self.origin], place[self.destination]]
        columns += [getattr(self, name) for name in _COLUMNS[2:]]
        rows = np.nan_to_num(np.array(columns, dtype="<f8"), nan=-1) + 0.0
        sha = hashlib.sha256(repr((self.variable, names.tolist())).encode())
        sha.update(rows[:, np.lexsort(rows)].tobytes())
        return sha.hexdigest()


_COLUMNS = [field.name for field in fields(Moves)][2:]
