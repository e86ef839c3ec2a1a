"""The default fertility model."""

from popdb import FertilityModel, Fit, History
from popdb_plugins.fertility.learned import LearnedFertility


class AutoFertility(FertilityModel):
    """The default: the best-calibrated model in backtests, at present `learned`.

    The run's spec records the model that it stood for.
    """

    name = "auto"

    def fit(self, history: History) -> Fit:
        return history.fit_instead(LearnedFertility())
