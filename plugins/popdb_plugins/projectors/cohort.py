"""The cohort-component method."""

from popdb import Floats, Outcome, Projector, Step
from popdb.demography import split_births
from popdb_plugins.projectors.common.cohort_component import project_year


class Cohort(Projector):
    """Expected births and deaths, by life-table survival, with half the migrants at each end.

    Births are the fertility rates times the mean of the women at the start and the end of the
    year. Emigration is capped at the people present, at each end of the year.
    """

    name = "cohort"

    def project(self, step: Step) -> Outcome:
        def to_deaths(people: Floats, risks: Floats) -> None:
            risks *= people

        def to_births(expected: Floats) -> Floats:
            return split_births(expected, step.sex_ratio)

        return project_year(step, to_deaths, to_births)
