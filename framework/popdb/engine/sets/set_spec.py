"""What a run of several datasets asks for, beyond the spec that each of them gets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

from popdb.plugin.base import to_table
from popdb.plugin.kinds.coupling import Coupling
from popdb.plugin.registry import registry

TOTAL = "total"
"""The name of the sum of all the members."""


@dataclass(frozen=True, eq=False)
class SetSpec:
    name: str
    coupling: Coupling | None = None
    sums: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The datasets in each named sum."""
    notes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For the run of a sum, by its name."""

    def settings(self) -> dict[str, Any]:
        """As the spec of the total stores them."""
        coupling = to_table((self.coupling,)) if self.coupling else None
        return {"coupling": coupling, "sums": {name: list(of) for name, of in self.sums.items()}}


def build_coupling(given: Any) -> Coupling | None:
    return None if given is None else cast(Coupling, registry().build("coupling", given))
