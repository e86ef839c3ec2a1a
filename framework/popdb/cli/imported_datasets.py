"""What `import --each` and `fetch` print of several datasets."""

from typing import TYPE_CHECKING

import click

from popdb.cli.output import print_frame, quoted, suggest_commands
from popdb.notes import short_list

if TYPE_CHECKING:
    import pandas as pd


def print_datasets(series: "pd.DataFrame") -> None:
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
