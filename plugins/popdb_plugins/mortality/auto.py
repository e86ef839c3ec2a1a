"""The default mortality model."""

from popdb import Fit, History, MortalityModel
from popdb_plugins.mortality.learned import LearnedMortality


class AutoMortality(MortalityModel):
    """The default: the best-calibrated model in backtests, at present `learned`.

    The run's spec records the model that it stood for.
    """

    name = "auto"

    def fit(self, history: History) -> Fit:
        return history.fit_instead(LearnedMortality())
