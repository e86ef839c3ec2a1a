"""Random terms of which a part is the same for every population."""

import numpy as np

from popdb import Floats, Simulation

_MAX_CACHED = 16
"""The members of a set step together, so only the draws of about one year are asked for again."""
_cached: dict[tuple[int, int | None, int], Floats] = {}
"""Common draws by stream, year and paths, so that each member need not make them anew."""


class SharedNormal:
    """Standard normals [path]: z = sqrt(share) common + sqrt(1 - share) own.

    Two populations' draws of one label and year correlate at the geometric mean of their shares.
    Each is standard normal whatever its share, which may therefore differ by path and year.
    """

    def __init__(self, sim: Simulation, label: str) -> None:
        self._sim, self._label, self._own = sim, label, sim.stream(label)
        # Its first number tells this seed's and model's shared stream from all others.
        self._stream_id = (
            sim.shared_stream(label).bit_generator.random_raw() if sim.in_set else None
        )

    def draw(self, share: float | Floats, year: int | None = None) -> Floats:
        """Draw in the order of the years. Without a year, it is a term drawn once for each path."""
        own = self._own.standard_normal(self._sim.paths)
        return np.sqrt(share) * self._common(year) + np.sqrt(1 - share) * own

    def _common(self, year: int | None) -> Floats:
        if self._stream_id is None:
            return self._draw_common(year)
        key = (self._stream_id, year, self._sim.paths)
        if (common := _cached.get(key)) is None:
            if len(_cached) >= _MAX_CACHED:
                _cached.clear()
            common = _cached[key] = self._draw_common(year)
        return common

    def _draw_common(self, year: int | None) -> Floats:
        return self._sim.shared_stream(f"{self._label} {year}").standard_normal(self._sim.paths)
