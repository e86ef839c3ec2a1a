"""A publisher's large files, kept in the user's cache. A broken download goes on where it ended."""

import hashlib
import json
import os
import re
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from http.client import HTTPException, HTTPResponse, IncompleteRead
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import unquote, urlsplit
from urllib.request import Request, urlopen

from filelock import FileLock
from platformdirs import user_cache_path

from popdb.errors import PopdbError
from popdb.importing.source_files.archives import FileStream
from popdb.progress import Progress

TIMEOUT = 60.0
"""Seconds of silence after which an attempt is given up."""
ATTEMPTS = 4
"""In a row that bring nothing new."""
PAUSE = 2.0
"""Seconds before the second attempt, doubled for each after it."""
MAX_BYTES = 2**31
_WEB_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*<")


class NotPublishedError(PopdbError):
    """The server answers, but not with the file."""


@dataclass(frozen=True)
class Download:
    url: str

    @property
    def path(self) -> Path:
        """Each address has a folder of its own, so that mirrors are kept apart."""
        cache = Path(os.environ.get("POPDB_CACHE") or user_cache_path("popdb")).expanduser()
        name = re.sub(r"[^\w.-]|^\.", "_", unquote(urlsplit(self.url).path).rpartition("/")[2])
        return cache / hashlib.sha256(self.url.encode()).hexdigest()[:16] / (name or "download")

    @property
    def origin(self) -> dict[str, str]:
        when = datetime.fromtimestamp(self.path.stat().st_mtime, UTC)
        return {"url": self.url, "retrieved": when.isoformat(timespec="seconds")}

    def fetch(self, progress: Progress) -> None:
        if urlsplit(self.url).scheme not in ("http", "https"):
            raise PopdbError(f"{self.url!r} is not a web address. Begin it with https://.")
        if self.path.is_file():
            return
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(self._beside("lock")):
                # Another process may have finished it in the meantime.
                if not self.path.is_file():
                    self._complete(progress)
                    self._check()
                    self._beside("part").replace(self.path)
        except OSError as error:
            raise self._no_room(error) from None

    def _beside(self, suffix: str) -> Path:
        return self.path.with_name(f"{self.path.name}.{suffix}")

    def _size(self) -> int:
        return self._beside("part").stat().st_size if self._beside("part").exists() else 0

    def _complete(self, progress: Progress) -> None:
        failures, furthest = 0, self._size()
        while True:
            try:
                return self._attempt(progress)
            except HTTPError as error:
                error.close()
                if error.code == 416:
                    self._beside("part").unlink(missing_ok=True)
                elif error.code not in (408, 429) and error.code < 500:
                    raise self._not_published(f"has the status {error.code}") from None
                cause = f"status {error.code}"
            except (OSError, HTTPException, ValueError) as error:
                cause = str(getattr(error, "reason", error))[:100]
            failures = 1 if self._size() > furthest else failures + 1
            furthest = max(furthest, self._size())
            if failures == ATTEMPTS:
                raise PopdbError(
                    f"{self.url} did not arrive in {ATTEMPTS} attempts ({cause}). Check your "
                    "connection and any proxy. The same command goes on from where this ended."
                )
            time.sleep(PAUSE * 2 ** (failures - 1))

    def _attempt(self, progress: Progress) -> None:
        headers, have = {"User-Agent": "popdb"}, self._size()
        known = self._beside("json").read_text() if self._beside("json").exists() else ""
        if have:
            headers["Range"] = f"bytes={have}-"
        with urlopen(Request(self.url, headers=headers), timeout=TIMEOUT) as response:
            start, total = _range_of(response)
            # Pieces of two versions of a file must not be joined.
            version = json.dumps([total, *map(response.headers.get, ("ETag", "Last-Modified"))])
            if start and (start, version) != (have, known):
                self._beside("part").unlink(missing_ok=True)
                raise ValueError("the file changed during the download")
            self._receive(response, start, total, version, progress)

    def _receive(
        self, response: HTTPResponse, start: int, total: int, version: str, progress: Progress
    ) -> None:
        size = start
        while block := response.read1(2**20):
            if not size and _WEB_PAGE.match(block):
                raise self._not_published("is a web page, and not data")
            if max(size, total) > MAX_BYTES:
                raise self._not_published(f"is over {MAX_BYTES / 2**30:g} GB")
            try:
                if not size:
                    self._beside("json").write_text(version)
                with self._beside("part").open("ab" if size else "wb") as part:
                    size += part.write(block)
            except OSError as error:
                raise self._no_room(error) from None
            progress(f"Downloading {self.path.name}", size, max(total, size))
        if size < total or not size:
            raise IncompleteRead(b"", total - size)

    def _check(self) -> None:
        """A damaged archive would otherwise stay in the cache, and fail every time."""
        try:
            FileStream(self.path.name, self._beside("part")).exceeds(50 * MAX_BYTES)
        except PopdbError:
            self._beside("part").unlink()
            raise PopdbError(f"{self.url} arrived damaged, and is discarded. Try again.") from None

    def _not_published(self, cause: str) -> PopdbError:
        return NotPublishedError(
            f"The answer from {self.url} {cause}. The publisher may have moved its files, or your "
            "network may ask for a login. Give the new address with --url, or download the files "
            "yourself and use `popdb import`."
        )

    def _no_room(self, error: OSError) -> PopdbError:
        return PopdbError(
            f"Downloads cannot be kept in {self.path.parents[1]} ({error.strerror}). Free some "
            "space, or name another folder in $POPDB_CACHE."
        )


def _range_of(response: HTTPResponse) -> tuple[int, int]:
    """Where in the file an answer begins, and the file's size, or 0 if that is not told."""
    if response.status != 206:
        return 0, response.length or 0
    found = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", response.headers.get("Content-Range", ""))
    if found is None:
        raise ValueError("a part of the file came without its place")
    return int(found[1]), int(found[2])
