"""The finished cases of a backtest that is not yet stored, so that it can be resumed.

A case is one dataset from one start. Each is an Arrow file in FILE.unfinished/, named by a digest
of all that decides its scores. The files only save time: one that is lost is computed again.
"""

import hashlib
import json
import logging
import shutil
import uuid
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import feather

from popdb.store.atomic_write import replace_file
from popdb.store.database_file import DatabaseFile

_TRIALS = b"popdb.trials"
_log = logging.getLogger("popdb")


@dataclass(frozen=True, eq=False)
class Case:
    trials: list[dict[str, Any]]
    """A row for each combination of models."""
    scores: pd.DataFrame
    """Its column `trial` counts those rows from 1."""


class FinishedCases:
    def __init__(self, db: DatabaseFile, backtest: str) -> None:
        # A backtest's name need not be one that a folder can have.
        self.folder = db.unfinished / hashlib.sha256(backtest.encode()).hexdigest()[:16]
        self._writable = True

    def load(self, digest: str) -> Case | None:
        try:
            table = feather.read_table(self.folder / f"{digest}.arrow", memory_map=False)
            return Case(json.loads(table.schema.metadata[_TRIALS]), table.to_pandas())
        except (OSError, ValueError, KeyError, TypeError, pa.ArrowException):
            return None

    def save(self, digest: str, case: Case) -> None:
        if not self._writable:
            return
        table = pa.Table.from_pandas(case.scores, preserve_index=False)
        metadata = {**table.schema.metadata, _TRIALS: json.dumps(case.trials)}
        temporary = self.folder / f".{uuid.uuid4().hex}"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            feather.write_feather(table.replace_schema_metadata(metadata), temporary)
            replace_file(temporary, self.folder / f"{digest}.arrow")
        except OSError as error:
            self._writable = False
            _log.warning(
                "cannot write to %s (%s), so this backtest cannot be resumed if it is interrupted",
                self.folder.parent,
                error.strerror or error,
            )

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        # It stays while another backtest has cases in it.
        with suppress(OSError):
            self.folder.parent.rmdir()
