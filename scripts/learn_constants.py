"""Estimate the constants of the `learned` models from a pool of populations.

    python scripts/learn_constants.py FOLDER                      the shipped constants
    python scripts/learn_constants.py FOLDER --output mine.toml   a file for constants=mine.toml

FOLDER, or its subfolder `countries`, holds one folder for each population, which `popdb import`
reads with no options.
"""

import importlib
import tempfile
from dataclasses import replace
from pathlib import Path

import click

import popdb
from popdb.data.dataset import Dataset
from popdb.notes import Notes
from popdb.plugin.fitter import Fitter
from popdb.plugin.inputs import Inputs
from popdb.plugin.kinds.models import COMPONENTS
from popdb.store.database import Database
from popdb.store.datasets import load_dataset
from popdb_plugins.common.learning.learned_model import LearnedModel
from popdb_plugins.common.learning.toml_writer import to_toml

LAST_YEAR = 2009
MAX_AGE = 100


def model_of(kind: str) -> type[LearnedModel]:
    module = importlib.import_module(f"popdb_plugins.{kind}.learned")
    return getattr(module, f"Learned{kind.title()}")


def load(folder: Path | None, db: Path) -> list[Dataset]:
    """The folder's populations, imported if the database lacks them, or else all it has."""
    names = stored = set(popdb.datasets(db=db)["dataset"]) if db.exists() else set()
    if folder is not None:
        if (folder / "countries").is_dir():
            folder /= "countries"
        names = {each.name for each in folder.iterdir() if each.is_dir()}
        for name in sorted(names - stored):
            popdb.import_(name, folder / name, db=db)
    if not names:
        raise popdb.PopdbError(f"{folder or db} holds no populations. See --help.")
    database = Database(db)
    with database.read():
        return [load_dataset(database, name) for name in sorted(names)]


def up_to(dataset: Dataset, last_year: int) -> Dataset:
    """Without anything that rests on a later year.

    The population at the end of a year, if it is made from mid-year stocks, uses the next year's.
    So does the net migration that is derived from it.
    """
    known = dataset.before(last_year + 1)
    if "population_mid_year" not in known.series:
        return known
    series = dict(known.series)
    for variable, year in (("population", last_year + 1), ("net_migration", last_year)):
        if found := series.get(variable):
            looks_ahead = (found.years == year) & found.derived.any(axis=(0, 1))
            series[variable] = found.select(~looks_ahead)
    return replace(known, series=series)


def histories(datasets: list[Dataset], last_year: int) -> list[popdb.History]:
    known = {dataset.name: up_to(dataset, last_year) for dataset in datasets}
    inputs = Inputs(datasets[0].name, known, last_year + 1, last_year + 1, MAX_AGE)
    return Fitter().history(inputs, Notes()).pool(known)


@click.command(help=f"\b\n{__doc__}")
@click.argument("folder", required=False, type=click.Path(True, file_okay=False, path_type=Path))
@click.option(
    "--db",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A database to import into, or that has them already. Without FOLDER, all its datasets.",
)
@click.option("--only", multiple=True, type=click.Choice(COMPONENTS), help="Just this component.")
@click.option("--until", default=LAST_YEAR, show_default=True, help="The last year to learn from.")
@click.option(
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A .toml file to write, in place of the shipped constants.",
)
@click.option(
    "--shrink/--no-shrink",
    default=True,
    help="Whether an --output is shrunk toward the shipped constants, as with pool=.",
)
def main(
    folder: Path | None,
    db: Path | None,
    only: tuple[str, ...],
    until: int,
    output: Path | None,
    shrink: bool,
) -> None:
    if folder is None and db is None:
        raise click.UsageError("Give a FOLDER, a --db, or both.")
    if output and (output.suffix.lower() != ".toml" or not output.parent.is_dir()):
        raise click.UsageError("--output should be a .toml file in a folder that exists.")
    models = [model_of(kind) for kind in COMPONENTS if kind in only or not only]
    try:
        with tempfile.TemporaryDirectory() as scratch:
            pool = histories(load(folder, db or Path(scratch, "pool.duckdb")), until)
        learned = {
            model.kind: model.learn(pool, model.shipped() if output and shrink else None)
            for model in models
        }
    except popdb.PopdbError as error:
        raise click.ClickException(str(error)) from None

    files = {model.shipped_file(): {model.kind: learned[model.kind]} for model in models}
    for file, tables in ({output: learned} if output else files).items():
        file.write_text(to_toml(tables), encoding="utf-8", newline="\n")
        click.echo(f"Wrote {file}, from {len(pool)} populations up to {until}.")


if __name__ == "__main__":
    main()
