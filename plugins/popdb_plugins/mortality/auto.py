"""The default mortality model."""

from typing import Any

from pydantic import model_validator

from popdb import Fit, History, MortalityModel
from popdb_plugins.mortality.learned import LearnedMortality


class AutoMortality(MortalityModel):
    """The default: the best-calibrated model in backtests, at present `learned`.

    The run's spec records the model that it stood for.
    """

    name = "auto"

    @model_validator(mode="before")
    @classmethod
    def _no_range_of_ages(cls, options: Any) -> Any:
        if isinstance(options, dict) and "ages" in options:
            raise ValueError(
                "it forecasts the whole of life, and has no ages. For a range, choose a model such "
                "as lee-carter:ages=55-89, to which below=(auto) adds the younger ages"
            )
        return options

    def fit(self, history: History) -> Fit:
        return history.fit_instead(LearnedMortality())
