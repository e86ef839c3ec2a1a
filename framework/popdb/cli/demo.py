import click

import popdb
from popdb.cli.compare import print_comparison
from popdb.cli.output import suggest_commands
from popdb.cli.progress_bar import progress_shown
from popdb.cli.show import print_forecast


@click.command("demo")
@click.option("--seed", type=click.IntRange(0), default=1, help="Of the synthetic country.")
@click.option(
    "--output", "-o", metavar="FILE.html", default="synthetic-demo.html", show_default=True
)
@click.pass_obj
def command(db: str | None, seed: int, output: str) -> None:
    """Forecast a synthetic country, compare models and write a report. Nothing is downloaded."""
    with progress_shown() as progress:
        made = popdb.demo(seed=seed, output=output, progress=progress, db=db)
    print_forecast(db, int(made["run_id"].iloc[0]))
    click.echo(f"\nThe grid synthetic-grid has {len(made) - 1} combinations of models.")
    print_comparison(db, ("synthetic-grid",), "figures", variables=["population"])
    outcomes = ["population", "life_expectancy", "contribution_rate", "support_ratio"]
    print_comparison(db, ("synthetic-grid",), "spread", variables=outcomes)
    click.echo(f"\nOpen {output} in a browser for the report, with the regions and the grid.")
    suggest_commands(
        "plot synthetic-demo --kind pyramid",
        "compare synthetic-grid --variable old_age_ratio",
        "sql \"SELECT run, median FROM forecasts WHERE variable = 'tfr' AND year = 2050\"",
    )
