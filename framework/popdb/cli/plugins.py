import click

import popdb
from popdb.cli.flags import format_option, plugin_option
from popdb.cli.output import print_frame


@click.command("plugins")
@click.argument("name", required=False)
@click.option("--kind", help="Only plugins of this kind, such as mortality.")
@plugin_option
@format_option
def command(name: str | None, kind: str | None, plugin: tuple[str, ...], style: str) -> None:
    """List the plugins, or describe one and its options."""
    found = popdb.plugins(name, kind=kind, plugin=plugin)
    if style != "table":
        print_frame(found, style)
    elif name is None:
        print_frame(found.drop(columns="description"))
    else:
        for index, (_, rows) in enumerate(found.groupby(["kind", "package"], sort=False)):
            first = rows.iloc[0]
            if index > 0:
                click.echo()
            click.echo(
                f"{first['name']} ({first['kind']}, from {first['package']} "
                f"{first['version']})\n\n{first['description']}\n"
            )
            if rows["option"].notna().any():
                print_frame(rows[["option", "type", "default", "meaning"]])
    from popdb.plugin.registry import registry

    if registry().clashes() or registry().misdeclared:
        raise click.ClickException("A package declares its plugins wrongly, as said above.")
