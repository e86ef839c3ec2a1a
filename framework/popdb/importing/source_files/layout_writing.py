"""--write-layout: a reader's guess at a file's layout, saved for the user to correct."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from pathlib import Path

from popdb.errors import PopdbError
from popdb.importing.source_files.reader_choice import asking, reader_for, reads_layouts
from popdb.plugin.source_file import SourceFile


def write_guess(files: Iterable[tuple[SourceFile, bool]], path: Path) -> None:
    found = [file for file, _ in islice(files, 2)]
    if len(found) != 1:
        raise PopdbError("--write-layout describes one file. Name it alone, outside any archive.")
    # As with a layout, so that a file that no reader knows gets the one that reads any table.
    reader = reader_for(replace(found[0], layout=SourceFile(path.name, b"")), incidental=False)
    if reader is None or not reads_layouts(reader):
        raise found[0].error("is of a format that takes no layout. Import it without one.")
    with asking(reader, found[0]):
        text = reader.guess_layout(found[0])
    try:
        with path.open("x", encoding="utf-8") as opened:
            opened.write(text)
    except FileExistsError:
        raise PopdbError(
            f"{path} exists, and may hold your corrections. Give it to --layout, or give "
            "--write-layout another name."
        ) from None
    except OSError as error:
        raise PopdbError(f"{path}: cannot be written ({error.strerror}). Check the path.") from None
