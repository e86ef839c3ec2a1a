"""Storing a command's runs in a thread of its own, while the next are computed."""

import logging
import sys
import uuid
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor, wait
from threading import Event

from popdb.data.result import Result
from popdb.store.database import Database
from popdb.store.new_records import Record
from popdb.store.pending import PendingError
from popdb.store.runs import run_record

_FLUSH_SECONDS = 3
"""How long a finished run waits for others. A transaction costs as much as writing a run."""
_MOST_QUEUED_BYTES = 60e6


class BackgroundWriter:
    """Leaving the context, even by Ctrl-C, stores every run that is finished."""

    def __init__(self, db: Database, grid_version: int | None) -> None:
        self.ids: dict[str, int] = {}
        """Of the stored runs, by name."""
        self._db = db
        self._grid_version = grid_version
        self._batch = uuid.uuid4().hex
        self._thread = ThreadPoolExecutor(1)
        self._flush_now = Event()
        self._queue: deque[Record] = deque()
        self._flushes: deque[Future[None]] = deque()
        self._pending_error: PendingError | None = None

    def save(self, result: Result) -> None:
        self.save_record(run_record(result, self._batch, self._grid_version))

    def save_record(self, record: Record) -> None:
        """Queue a run. This raises the error of an earlier write, and blocks on a full queue."""
        self._queue.append(record)
        self._flushes.append(self._thread.submit(self._flush))
        if sum(record.nbytes for record in self._queue.copy()) > _MOST_QUEUED_BYTES:
            self._flush_now.set()
            while len(self._flushes) > 1:
                self._flushes.popleft().result()
        while self._flushes and self._flushes[0].done():
            self._flushes.popleft().result()

    def _flush(self) -> None:
        if not self._queue:
            return
        self._flush_now.wait(_FLUSH_SECONDS)
        self._flush_now.clear()
        records = [self._queue.popleft() for _ in range(len(self._queue))]
        try:
            for record, outcome in zip(records, self._db.insert(*records), strict=True):
                self.ids[record.row["name"]] = outcome.key["run_id"]
        except PendingError as error:
            self._pending_error = error

    def __enter__(self) -> None:
        pass

    def __exit__(self, error_type: object, *_: object) -> None:
        self._flush_now.set()
        with self._thread:
            try:
                if error_type is not KeyboardInterrupt:
                    wait(self._flushes)
            finally:
                # After Ctrl-C, runs that meet a lock become pending work at once.
                with self._db.without_waiting():
                    wait(self._flushes)
                if self._pending_error and sys.exception():
                    logging.getLogger("popdb").warning(self._pending_error)
        for flush in self._flushes:
            flush.result()
        if self._pending_error and error_type is None:
            raise self._pending_error
