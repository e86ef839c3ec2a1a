"""What `import` and `fetch` print of the datasets that they made."""

from typing import TYPE_CHECKING, Any

import click

from popdb.cli.output import print_frame, quoted, suggest_commands
from popdb.notes import short_list

if TYPE_CHECKING:
    import pandas as pd


def print_import(series: "pd.DataFrame", style: str) -> None:
    if style != "table":
        print_frame(series, style)
        return
    if series["dataset"].nunique() > 1:
        _print_datasets(series)
        return
    name, version, new = series[["dataset", "version", "new"]].iloc[0]
    if version is None:
        outcome = "would get a new version" if new else "already holds these data"
        click.echo(f"Dry run, with nothing stored: {name} {outcome}.\n")
    elif new:
        click.echo(f"Imported {name}, version {version}.\n")
    else:
        click.echo(f"{name} is unchanged: version {version} already holds these data.\n")
    print_frame(series.drop(columns=["dataset", "version", "new"]))
    if cells := series.attrs.get("cells"):
        _print_cells(cells)
    if version is not None:
        _suggest_run(name, series)


def _suggest_run(name: str, series: "pd.DataFrame") -> None:
    observed = series[series["paths"] == 0] if "paths" in series else series
    have = set(observed["variable"])
    if {"population", "death_rate", "fertility_rate"} <= have:
        years = observed["years"][observed["variable"] == "population"].iloc[0]
        censuses = "," in years and "-" not in years
        closed = "" if censuses or have & {"net_migration", "immigrants"} else " --migration none"
        suggest_commands(f"run {quoted(name)}{closed}")
    elif "death_rate" in have or {"deaths", "exposure"} <= have:
        suggest_commands(f"run {quoted(name)} --only mortality")
    elif "fertility_rate" in have:
        suggest_commands(f"run {quoted(name)} --only fertility")


def _print_cells(cells: list[dict[str, Any]]) -> None:
    import pandas as pd

    frame = pd.DataFrame(cells)
    needless = [name for name in ("place", "group") if not frame[name].any()]
    if frame["file"].nunique() == 1:
        needless.append("file")
    click.echo("\nSome of the values, as they were understood:\n")
    print_frame(frame.drop(columns=needless))


def _print_datasets(series: "pd.DataFrame") -> None:
    """Their names in short, and each variable with its usual years and ages."""
    datasets = series.drop_duplicates("dataset")
    names, new = datasets["dataset"].tolist(), int(datasets["new"].sum())
    dry_run = datasets["version"].isna().all()
    unchanged = f", of which {len(names) - new:,} unchanged" if new < len(names) else ""
    done = "Dry run, with nothing stored, of" if dry_run else "Imported"
    click.echo(f"{done} {len(names):,} datasets{unchanged}: {short_list(names)}.\n")

    def usual(values: "pd.Series") -> str:
        counts = values.value_counts()
        return str(counts.index[0]) + (f" in {counts.iloc[0]:,}" if len(counts) > 1 else "")

    by_variable = series.groupby("variable", sort=False)
    table = by_variable[["years", "sexes", "ages"]].agg(usual)
    table.insert(0, "datasets", by_variable["dataset"].nunique())
    print_frame(table.reset_index())
    if not dry_run:
        suggest_commands(f"datasets {quoted(names[0])}")
