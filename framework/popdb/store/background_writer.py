"""Storing a command's runs in a thread of its own, while the next are computed."""

import logging
import sys
import uuid
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor, wait
from threading import Event

from popdb.data.result import Result
from popdb.store.database import Database
from popdb.store.inserts import Parcel
from popdb.store.pending import SetAsideError, deliver
from popdb.store.runs import run_parcel

_GATHER_SECONDS = 1.5
"""How long a finished run waits for others. A transaction costs as much as writing a run."""
_MOST_WAITING_BYTES = 60e6


class Saver:
    """Leaving the context, even by Ctrl-C, stores every run that is finished."""

    def __init__(self, db: Database, grid_version: int | None) -> None:
        self.ids: dict[str, int] = {}
        self._db, self._grid_version, self._batch = db, grid_version, uuid.uuid4().hex
        self._thread, self._hurry = ThreadPoolExecutor(1), Event()
        self._waiting: deque[Parcel] = deque()
        self._writes: deque[Future[None]] = deque()
        self._set_aside: SetAsideError | None = None

    def save(self, result: Result) -> None:
        self._waiting.append(run_parcel(result, self._batch, self._grid_version))
        self._writes.append(self._thread.submit(self._write))
        if crowded := sum(each.size for each in self._waiting.copy()) > _MOST_WAITING_BYTES:
            self._hurry.set()
        while self._writes and (self._writes[0].done() or (crowded and len(self._writes) > 1)):
            self._writes.popleft().result()

    def _write(self) -> None:
        if not self._waiting:
            return
        self._hurry.wait(_GATHER_SECONDS)
        parcels = [self._waiting.popleft() for _ in range(len(self._waiting))]
        try:
            for parcel, receipt in zip(parcels, deliver(self._db, *parcels), strict=True):
                self.ids[parcel.row["name"]] = receipt.key["run_id"]
        except SetAsideError as error:
            self._set_aside = error

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, *_: object) -> None:
        self._hurry.set()
        with self._thread:
            try:
                if kind is not KeyboardInterrupt:
                    wait(self._writes)
            finally:
                # After Ctrl-C, runs that meet a lock are set aside at once.
                patient, self._db.patient = self._db.patient, False
                wait(self._writes)
                self._db.patient = patient
                if self._set_aside and sys.exception():
                    logging.getLogger("popdb").warning(self._set_aside)
        for write in self._writes:
            write.result()
        if self._set_aside and kind is None:
            raise self._set_aside
