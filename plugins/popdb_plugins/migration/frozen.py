"""Migration that never changes."""

from popdb import Fit, History, MigrationModel, Parameter
from popdb_plugins.common.migration_by_age import SOURCE, Source

_YEARS = 10


class FrozenMigration(MigrationModel):
    """The mean net migration of the last ten years by sex and age, without uncertainty."""

    name = "frozen"

    source: Source = SOURCE

    def fit(self, history: History) -> Fit:
        data = history.net_migration(span=_YEARS, at_least=1, source=self.source)
        migrants = data.counts.mean(axis=-1, keepdims=True)
        parameters = [Parameter("net_migration", migrants[..., 0], by_sex=True, ages=data.ages)]
        return Fit(data.years[-1], data.ages, lambda sim: (migrants for _ in sim.years), parameters)
