"""Small runs of 2025-2037 without a database, for the tests of switch, shock and central."""

import numpy as np
import pyarrow.compute as pc

from popdb.notes import Notes
from popdb.testing import trial

PLAIN = {"mortality": "frozen", "fertility": "frozen", "migration": "frozen"}


def simulated(component, model, size=trial.LARGE, **settings):
    """A model's arrays [year, ...], and its notes. Migration sees the start population."""
    planned = trial.Trial(component, model).plan(size, **settings)
    fitted, notes = trial.fit_component(planned.models[component], planned.inputs), Notes()
    start = planned.setup.history(notes).population()[..., None].repeat(planned.paths, axis=-1)
    years = planned.setup.simulate(component, fitted.fit, planned.inputs.end, notes, lambda: start)
    return np.array([each.copy() for each in years]), "\n".join(fitted.notes + notes.messages())


def tables_until(year, **settings):
    """The rows of a whole run's summaries and paths before a year."""
    planned = trial.Trial("projector", "cohort").plan(end=2031, **PLAIN | settings)
    tables = trial.simulate(planned)
    names = ("run_summaries", "run_paths", "run_population_paths")
    return [tables[name].filter(pc.field("year") < year) for name in names]
