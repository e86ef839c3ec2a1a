import re
from typing import Any

import click

import popdb
from popdb.cli.backtests import print_ranking
from popdb.cli.flags import forecast_options
from popdb.cli.output import print_frame, quoted, suggest_commands
from popdb.cli.progress_bar import progress_shown


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Lets `--start 1986 1991` and `--start 1986,1991` mean the flag repeated."""
        words: list[str] = []
        for word in args:
            if re.fullmatch(r"\d{4}(,\d{4})*", word) and "--start" in words[-2:]:
                for year in word.split(","):
                    if words[-1] != "--start":
                        words.append("--start")
                    words.append(year)
            else:
                words.append(word)
        return super().parse_args(ctx, words)


@click.command("backtest", cls=_Command)
@click.argument("datasets", nargs=-1, required=True, metavar="DATASET...")
@click.option("--name", required=True, help="The name to store it under.")
@click.option(
    "--start", type=int, multiple=True, required=True, metavar="YEAR...", help="Past starts."
)
@click.option("--horizon", type=int, required=True, metavar="N", help="Score up to N years ahead.")
@click.option("--by-age", is_flag=True, help="Also score the rates and the population at each age.")
@forecast_options
@click.pass_obj
def command(db: str | None, /, datasets: tuple[str, ...], style: str, **settings: Any) -> None:
    """Forecast from past years, score against what happened, and rank the models.

    The models are given as for `popdb run`; repeat any to rank every combination. If it is
    interrupted, the same command scores what is left.
    """
    name = settings["name"]
    with progress_shown() as progress:
        ranked = popdb.backtest(*datasets, **settings, progress=progress, db=db)
    if style == "table":
        print_ranking(db, name, None, settings["horizon"])
        suggest_commands(f"report {quoted(name)}", f"backtests {quoted(name)} --part runs")
    else:
        print_frame(ranked, style)
    if failed := (popdb.backtests(name, part="runs", db=db)["status"] == "failed").sum():
        raise click.ClickException(
            f"{failed} forecasts failed, as said above. The rest are stored."
        )
