"""Readers of file formats."""

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar

from popdb.plugin.base import Plugin
from popdb.plugin.source_file import SourceFile

if TYPE_CHECKING:
    import pandas as pd


class Reader(Plugin):
    """Turns a file into cells."""

    kind: ClassVar[str] = "reader"
    fallback: ClassVar[bool] = False
    """A fallback is asked only about files that no other reader recognises."""
    sample: ClassVar[bytes] = b""
    """A small file that it reads, which `popdb plugin check` uses."""
    place_column: ClassVar[str] = ""
    """In the files of `downloads`, the heading above the places' codes."""

    @abstractmethod
    def recognises(self, file: SourceFile) -> bool:
        """Whether the file is of this reader's format, even if it is faulty."""

    @abstractmethod
    def read(self, file: SourceFile) -> "pd.DataFrame":
        """One row a value, with the columns variable, year and value, and where they apply:

        sex (female, male or total), age (NaN for all ages), age_end (the last age of a group,
        infinite if it is open) and line, column and sheet (its place, for messages).

        An age of -1 and the sex `unknown` are spread over the others. Further columns are group,
        path (a number), date and unit (what the file states, in the words of --date and --unit),
        and fallback (true for values to use only if no other file gives the variable).
        age_reached is true where the age is that reached in the year, and break where the
        publisher flags one. The variable qx, with ex if known, becomes death_rate. Rows of moves
        and transitions have origin and destination, and may have years, their period's length.
        """

    def rows_needed(self, file: SourceFile) -> list[tuple[str, str]] | None:
        """For a large delimited table, of which `file` has the first lines: the labels that a row
        must have to be of use, each with the heading of its column, or "" for any column.

        `read` is then given an excerpt: the first lines, titles, notes and at least those rows,
        with `line_numbers`. It must still apply --where. None, the default, asks for the whole.
        """
        return None

    def guess_layout(self, file: SourceFile) -> str:
        """The text of a layout file for --write-layout. A reader that has this method must read
        a file by its `layout`, if it has one. Other readers need not look at that."""
        raise NotImplementedError

    def downloads(self, url: str | None) -> dict[str, bool]:
        """For `popdb fetch`, where the publisher has all places in each file: the files' addresses,
        under `url` if one is given, and whether each is needed. popdb downloads and keeps them."""
        raise NotImplementedError

    def fetch(self, place: str, url: str | None) -> list[SourceFile]:
        """Download the files of a country for `popdb fetch`, from `url` if one is given."""
        raise NotImplementedError
