"""The options that the functional models share."""

from typing import Annotated, Literal, TypeAlias

from pydantic import AfterValidator, Field

from popdb import Model, option


def _ordered(limits: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= limits[0] <= limits[1] <= 1:
        raise ValueError("should be [lower,upper], with 0 <= lower <= upper <= 1")
    return limits


Limits: TypeAlias = Annotated[tuple[float, float], AfterValidator(_ordered)]
Power: TypeAlias = Annotated[float, Field(ge=0, le=1)] | Literal["auto"]
Dynamics: TypeAlias = Literal["damped", "level", "arima"]

POWER = "The Box-Cox power, from 0 (the log) to 1, or auto to choose it by out-of-sample error."
PHI = "Limits of the share of a damped trend that lasts from one year to the next."
SCORES = "Exponential smoothing with a damped trend, or of the level alone; or automatic ARIMA."


class Options(Model):
    components: int = option(6, "The number of principal components.", ge=1, le=20)
    scores: Dynamics = option("damped", SCORES)
    phi: Limits = option((0.8, 1.0), PHI)
    horizon: int = option(
        8, "Exponential smoothing is fitted on the errors up to this many years ahead.", ge=1, le=20
    )
    decay: float = option(
        0, "Each year weighs this share less than the next, to favour recent ones.", ge=0, le=0.2
    )
    adjust_variance: bool = option(True, "Match the one-step variance to the past errors, by age.")
    parameter_uncertainty: bool = option(True, "Draw the scores' parameters for each path.")


class TwoSexOptions(Options):
    coherent: bool = option(False, "Model the sexes' product and ratio, so they keep together.")
    correlated: bool = option(True, "Without coherent, correlate the two sexes' shocks.")
