"""What a projector returns is checked before it is used."""

import numpy as np

from popdb.arrays import SEXES, Bools, Floats
from popdb.plugin.boundary import checked, contract_error, shaped
from popdb.plugin.kinds.projector import Outcome, Step

_ROUNDING = 1e-9


def checked_outcome(step: Step, given: object) -> tuple[Outcome, Bools]:
    """The outcome, and the cohorts [sex, age] that have died out on some path."""
    if not isinstance(given, Outcome):
        raise contract_error(f"it should return a popdb.Outcome, not {type(given).__name__}")
    start, shape = step.population, step.population.shape
    expected = dict.fromkeys(vars(given), (shape, "[sex, age, path]"))
    expected["births"] = (shape[::2], "[sex, path]")
    arrays = {
        name: shaped(f"its {name} for {step.year}", values, *expected[name])
        for name, values in vars(given).items()
    }
    outcome = Outcome(**arrays)
    error = _imbalance(start, outcome)
    worst, fewest = np.maximum(error.max(), -error.min()), outcome.population.min(axis=-1)
    lowest = min(fewest.min(), outcome.births.min(), outcome.deaths.min())
    # A value that is not finite spoils the balance too, so a sound outcome needs no more passes.
    if lowest >= 0 and worst <= _ROUNDING * (1 + start[..., 0].max()):
        return outcome, fewest == 0

    for name, values in arrays.items():
        signed = name == "net_migration"
        checked(f"its {name} for {step.year}", values, *expected[name], signed=signed)
    if worst > _ROUNDING * (1 + start.max() + outcome.population.max()):
        sex, age, _ = np.unravel_index(np.abs(error).argmax(), shape)
        raise contract_error(
            f"its population for {step.year} does not balance with births, deaths and net "
            f"migration: {SEXES[sex]}s aged {age} are out by {worst:.3g}"
        )
    return outcome, fewest == 0


def _imbalance(start: Floats, outcome: Outcome) -> Floats:
    """Each cohort at the start, plus its migrants, less its deaths and its size at the end."""
    with np.errstate(invalid="ignore"):
        error = outcome.net_migration - outcome.deaths
        error -= outcome.population
        error[:, 0] += outcome.births
        error[:, 1:] += start[:, :-1]
        error[:, -1] += start[:, -1]
    return error
