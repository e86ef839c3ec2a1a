"""Which sheets a run gets, in their order, and the page of contents."""

from popdb.reporting.population_peak import stored_peak
from popdb.reporting.stored_regions import stored_regions
from popdb.reporting.workbook import count_sheets, indicator_sheets
from popdb.reporting.workbook.assumptions_sheet import assumptions
from popdb.reporting.workbook.figures import Figures
from popdb.reporting.workbook.notes_sheet import notes
from popdb.reporting.workbook.region_sheets import RegionSheets
from popdb.reporting.workbook.sheet import Row, Sheet
from popdb.store.lookup import is_sum


def default_title(figures: Figures) -> str:
    run, years = figures.run, figures.years
    what = (figures.spec.get("only") or "population").capitalize()
    place = run["grid"] if is_sum(run) and run["grid_position"] == 1 else run["dataset"]
    if place == "synthetic" and figures.synthetic:
        place = "a synthetic country"
    return f"{what} forecast for {place}, {years[0]}-{years[-1]}"


def all_sheets(figures: Figures, source: str | None) -> list[Sheet]:
    db, run = figures.db, figures.run
    regions = list(stored_regions(db, run).values()) if run["regions"] else []
    peak = stored_peak(db, run)
    sheets = [assumptions(figures, regions)]
    if "population" in figures.stored:
        sheets += [count_sheets.components(figures), *count_sheets.population(figures)]
    if (indicators := indicator_sheets.indicators(figures)).rows:
        sheets.append(indicators)
    if peak:
        sheets.append(indicator_sheets.peak(figures, peak))
    sheets += [*indicator_sheets.rates(figures), *count_sheets.events(figures)]
    if regions:
        sheets += RegionSheets(figures, regions)
    sheets.append(notes(figures, source, peak is not None))
    return [_contents(figures, sheets), *sheets]


def _contents(figures: Figures, sheets: list[Sheet]) -> Sheet:
    remarks = ["Tables of means add up. Tables of medians show the uncertainty, and do not."]
    if figures.assumptions:
        remarks.append("The forecast rests in part on given values: see Assumptions.")
    rows = [Row((each.name, each.title, each.figures), ruled=True) for each in sheets]
    return Sheet("Contents", "", "", remarks, ["Sheet", "What it shows", "Figures"], rows)
