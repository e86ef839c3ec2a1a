"""A pandas data frame as a file, so that it is read, checked and recorded as any other is."""

from typing import Any

import pandas as pd

from popdb.plugin.source_file import SourceFile


def file_of_frame(frame: pd.DataFrame, name: str, options: dict[str, Any]) -> SourceFile:
    # An index without a name is kept only if it is more than the numbers of the rows.
    numbered = frame.index.names == [None] and frame.index.dtype.kind in "iu"
    if not numbered and not set(frame.index.names) & set(frame.columns):
        names = [name or "" for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    text = frame.to_csv(index=False, lineterminator="\n", date_format="%Y-%m-%d")
    own: dict[str, Any] = {"decimal": options["decimal"] or ".", "encoding": None}
    return SourceFile(name, text.encode(errors="replace"), **options | own)
