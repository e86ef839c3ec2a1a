"""The finished cases of a backtest that is not yet stored, so that it can be resumed.

A case is one dataset from one start. Each is an Arrow file in FILE.unfinished/, named by a digest
of all that decides its scores; those of its regions are in a second. The files only save time: one
that is lost is computed again.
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

_TRIALS, _HAS_REGIONS = b"popdb.trials", b"popdb.has_regions"
_log = logging.getLogger("popdb")


@dataclass(frozen=True, eq=False)
class Case:
    trials: list[dict[str, Any]]
    """A row for each combination of models."""
    scores: pd.DataFrame
    """Its column `trial` counts those rows from 1."""
    group_scores: pa.Table | None = None
    """Likewise, for the regions."""


class FinishedCases:
    def __init__(self, db: DatabaseFile, backtest: str) -> None:
        # A backtest's name need not be one that a folder can have.
        self.folder = db.unfinished / hashlib.sha256(backtest.encode()).hexdigest()[:16]
        self._writable = True

    def load(self, digest: str) -> Case | None:
        try:
            table = feather.read_table(self.folder / f"{digest}.arrow", memory_map=False)
            metadata, regions = table.schema.metadata, None
            if json.loads(metadata[_HAS_REGIONS]):
                regions = feather.read_table(self.folder / f"{digest}.regions", memory_map=False)
            return Case(json.loads(metadata[_TRIALS]), table.to_pandas(), regions)
        except (OSError, ValueError, KeyError, TypeError, pa.ArrowException):
            return None

    def save(self, digest: str, case: Case) -> None:
        if not self._writable:
            return
        table = pa.Table.from_pandas(case.scores, preserve_index=False)
        metadata = {**table.schema.metadata, _TRIALS: json.dumps(case.trials)}
        metadata[_HAS_REGIONS] = json.dumps(case.group_scores is not None)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if case.group_scores is not None:
                self._write(case.group_scores, f"{digest}.regions")
            self._write(table.replace_schema_metadata(metadata), f"{digest}.arrow")
        except OSError as error:
            self._writable = False
            _log.warning(
                "cannot write to %s (%s), so this backtest cannot be resumed if it is interrupted",
                self.folder.parent,
                error.strerror or error,
            )

    def _write(self, table: pa.Table, name: str) -> None:
        temporary = self.folder / f".{uuid.uuid4().hex}"
        feather.write_feather(table, temporary)
        replace_file(temporary, self.folder / name)

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        # It stays while another backtest has cases in it.
        with suppress(OSError):
            self.folder.parent.rmdir()
