"""Random terms of which a part is the same for every population."""

import numpy as np

from popdb import Floats, Simulation


class SharedNormal:
    """Standard normals [path]: z = sqrt(share) common + sqrt(1 - share) own.

    Two populations' draws of one label and year correlate at the geometric mean of their shares.
    Each is standard normal whatever its share, which may therefore differ by path and year.
    """

    def __init__(self, sim: Simulation, label: str) -> None:
        self._sim, self._label, self._own = sim, label, sim.stream(label)

    def draw(self, share: float | Floats, year: int | None = None) -> Floats:
        """Draw in the order of the years. Without a year, it is a term drawn once for each path."""
        paths = self._sim.paths
        common = self._sim.shared_stream(f"{self._label} {year}").standard_normal(paths)
        return np.sqrt(share) * common + np.sqrt(1 - share) * self._own.standard_normal(paths)
