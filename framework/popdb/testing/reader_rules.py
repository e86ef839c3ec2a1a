"""The rules for a reader, each tried on its sample."""

from popdb.data.dataset import Dataset
from popdb.errors import PopdbError
from popdb.importing.building.cells_to_series import assemble
from popdb.importing.pipeline import read_cells
from popdb.notes import Notes
from popdb.plugin.kinds.reader import Reader
from popdb.plugin.registry import registry
from popdb.plugin.source_file import SourceFile
from popdb.testing.requirements import require


def _read(reader: Reader, content: bytes) -> str:
    file = SourceFile("sample", content)
    require(reader.recognises(file), "It does not recognise its own sample.")
    cells = read_cells(reader, file).assign(file=file.name)
    require(cells["value"].notna().any(), "It read no values from its sample.")
    return Dataset("sample", assemble(cells, Notes())).digest()


def reads_its_sample(reader: Reader) -> None:
    require(reader.sample, "It has no sample. Set `sample` to the bytes of a small file.")
    _read(reader, reader.sample)


def however_saved(reader: Reader) -> None:
    clean = _read(reader, reader.sample)
    text = SourceFile("sample", reader.sample).text
    if "\0" in text or "\ufffd" in text:
        return
    for encoding in ("utf-8-sig", "utf-16"):
        try:
            same = _read(reader, text.replace("\n", "\r\n").encode(encoding)) == clean
        except (PopdbError, UnicodeError):
            same = False
        require(same, f"It misreads its sample saved on Windows as {encoding}. Use file.text.")


def leaves_other_files_alone(reader: Reader) -> None:
    others = [b"", b"Notes on these files.\n", bytes(range(256))]
    if not reader.fallback:
        entries = [
            entry
            for entry in registry().entries("reader")
            if entry.plugin.name != reader.name and not entry.replaceable
        ]
        others += [getattr(entry.plugin, "sample", b"") for entry in entries]
    for content in others:
        require(
            not reader.recognises(SourceFile("other", content)),
            f"It claims a file that begins {content[:40]!r}. Recognise only your own format.",
        )


RULES = (reads_its_sample, however_saved, leaves_other_files_alone)
