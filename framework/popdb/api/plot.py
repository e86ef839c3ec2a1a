"""Charts of stored runs."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from popdb.api import File, as_list, native
from popdb.api.notebook.calls import in_notebook
from popdb.api.notebook.charts import present_chart
from popdb.errors import PopdbError
from popdb.reporting.run_selection import Selection
from popdb.store.database import Database

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OPTIONS = {
    "fan": {"variables", "sex", "age", "group"},
    "pyramid": {"years", "group"},
    "schedule": {"variables", "years", "sex"},
    "parameters": {"component", "parameters"},
    "residuals": {"component"},
    "cohorts": {"component"},
}
"""Those that each kind of chart takes."""


@in_notebook(present_chart)
def plot(
    *runs: str | int,
    kind: Literal["fan", "pyramid", "schedule", "parameters", "residuals", "cohorts"] = "fan",
    output: File | None = None,
    variables: str | Sequence[str] = (),
    years: int | Sequence[int] = (),
    sex: str | None = None,
    age: int | None = None,
    group: str | None = None,
    component: str | None = None,
    parameters: str | Sequence[str] = (),
    db: File | None = None,
) -> "Figure":
    """Draw runs, overlaid if there are several, and save to `output` (PNG, SVG or PDF) if given.

    A fan takes `variables`, `sex`, `age` and `group`; a pyramid `years` and `group`; a schedule
    `variables`, `years` and `sex`; parameters `component` and `parameters`; residuals `component`.
    `cohorts` has the residuals and cohort effects by year of birth, by default of mortality.
    A set is drawn as small multiples, the total first.
    """
    from popdb.reporting import chart_layout, charts, fit_charts
    from popdb.reporting.small_multiples import small_multiples

    selection = Selection(Database(db), runs)
    options = {
        "variables": variables,
        "years": years,
        "sex": sex,
        "age": age,
        "group": group,
        "component": component,
        "parameters": parameters,
    }
    _check_options(kind, options)

    def chart(part: Selection) -> chart_layout.Chart:
        if kind == "pyramid":
            return charts.pyramid(part, as_list(years), group)
        if kind == "schedule":
            return charts.schedule(part, as_list(variables), as_list(years), sex)
        measures = part.choose(as_list(variables), sex, age, group)
        return charts.fan(part, measures[:1] if selection.has_set and not variables else measures)

    def draw() -> "Figure":
        if kind == "parameters":
            return fit_charts.parameters(selection, component, as_list(parameters))
        if kind == "residuals":
            return fit_charts.residuals(selection, component)
        if kind == "cohorts":
            return fit_charts.cohorts(selection, component)
        if selection.has_set:
            return small_multiples(selection, chart)
        return chart_layout.laid_out(selection, chart(selection))

    path = None if output is None else Path(output)
    with selection.db.read():
        return chart_layout.draw_and_save(draw, path, selection.db)


def _check_options(kind: str, options: Mapping[str, object]) -> None:
    if kind not in _OPTIONS:
        raise PopdbError(f"There is no chart '{kind}'. Choose from: {', '.join(_OPTIONS)}.")
    given = {name for name, value in options.items() if native(value) not in (None, (), [])}
    unused = given - _OPTIONS[kind]
    if unused:
        raise PopdbError(
            f"The {kind} chart has no use for --{min(unused).removesuffix('s')}. Leave it out, or "
            "choose another --kind."
        )
