"""The files under the paths that the user gave."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from popdb.errors import PopdbError
from popdb.importing.source_files.archives import hidden, unpack
from popdb.plugin.source_file import SourceFile
from popdb.text_files import read_bytes


def find_files(paths: Sequence[Path], **options: Any) -> Iterator[tuple[SourceFile, bool]]:
    """Each file, and whether it only came along in a folder or an archive."""
    seen = set()
    for path in paths:
        if not path.exists():
            raise PopdbError(f"{path}: there is no such file or folder. Check the path.")
        files = sorted(path.rglob("*")) if path.is_dir() else [path]
        for file in files:
            if file.is_dir() or hidden(file.relative_to(path).parts) or file.resolve() in seen:
                continue
            seen.add(file.resolve())
            members = unpack(str(file), read_bytes(file))
            for name, content in members:
                yield SourceFile(name, content, **options), path.is_dir() or len(members) > 1
