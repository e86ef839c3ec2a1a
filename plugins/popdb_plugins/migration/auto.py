"""The default migration model."""

from popdb import Fit, History, MigrationModel
from popdb_plugins.migration.learned import LearnedMigration


class AutoMigration(MigrationModel):
    """The default: the best-calibrated model in backtests, at present `learned`.

    The run's spec records the model that it stood for.
    """

    name = "auto"

    def fit(self, history: History) -> Fit:
        return history.fit_instead(LearnedMigration())
