"""Eurostat's Statistics API, which takes filters by name and answers in JSON-stat."""

import json
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any
from urllib.parse import urlencode, urlsplit

from popdb import PopdbError, SourceFile

SERVICE = "https://ec.europa.eu/eurostat/api/dissemination"
TIMEOUT = 60.0
"""Seconds of silence after which an attempt is given up."""
ATTEMPTS = 4
PAUSE = 2.0
"""Seconds before the second attempt, doubled for each after it."""
PATIENCE = 600.0
"""Seconds to wait for one table, when the service prepares it in the background."""
MAX_BYTES = 200 * 2**20
_NO_RESULTS = "100"


def download(service: str, code: str, filters: Mapping[str, str]) -> SourceFile | None:
    """One table, or None if it has no values for the filters."""
    if urlsplit(service).scheme not in ("http", "https"):
        raise PopdbError(f"{service!r} is not a web address. Give one that begins with https://.")
    query = urlencode({"format": "JSON", "lang": "EN", **filters})
    url = f"{service.rstrip('/')}/statistics/1.0/data/{code}?{query}"
    deadline, pause = time.monotonic() + PATIENCE, PAUSE
    while True:
        status, content = _get(url, deadline)
        answer = _parsed(url, status, content)
        fault = _fault(answer)
        label = str(fault.get("label", ""))
        # The guide shows this as a warning, and it also comes as an error with the status 413.
        if "ASYNCHRONOUS_RESPONSE" not in label:
            break
        if time.monotonic() + pause > deadline:
            raise PopdbError(f"Eurostat is still preparing {code}. Try again in a few minutes.")
        time.sleep(pause)
        pause = min(2 * pause, 15 * PAUSE)
    # With the status 404, the same code means that the table itself is gone.
    if str(fault.get("id")) == _NO_RESULTS and status != 404:
        return None
    if fault or status != 200:
        raise PopdbError(
            f"Eurostat refused {url} (status {status}): {label or 'no reason given'}. Download "
            "the table from its website, and use `popdb import`."
        )
    if answer.get("class") != "dataset":
        raise _not_data(url, status)
    values = answer.get("value") or ()
    if isinstance(values, dict):
        values = values.values()
    if all(value is None for value in values):
        return None
    origin = {"url": url, "retrieved": datetime.now(UTC).isoformat(timespec="seconds")}
    return SourceFile(code, content, origin=origin | {"updated": str(answer.get("updated", ""))})


def _get(url: str, deadline: float) -> tuple[int, bytes]:
    """The status and body of the first answer that is not a passing fault."""
    from http.client import HTTPException, IncompleteRead
    from urllib.error import HTTPError
    from urllib.request import Request, urlopen

    request = Request(url, headers={"User-Agent": "popdb", "Accept": "application/json"})
    for attempt in range(1, ATTEMPTS + 1):
        pause = PAUSE * 2 ** (attempt - 1)
        try:
            with urlopen(request, timeout=TIMEOUT) as response:
                content = bytearray()
                while block := response.read1(2**20):
                    content += block
                    if len(content) > MAX_BYTES or time.monotonic() > deadline:
                        raise PopdbError(f"The answer from {url} does not end. Try again later.")
                if response.length:
                    raise IncompleteRead(b"", response.length)
                return response.status, bytes(content)
        except HTTPError as error:
            with error:
                if error.code not in (408, 429) and error.code < 500:
                    return error.code, error.read(2**20)
            cause = f"status {error.code}"
            if (asked := error.headers.get("Retry-After", "")).isdecimal():
                pause = max(pause, min(int(asked), 30 * PAUSE))
        except (OSError, HTTPException, ValueError) as error:
            cause = str(getattr(error, "reason", error))
        if attempt < ATTEMPTS:
            time.sleep(pause)
    raise PopdbError(
        f"There was no answer from {url} in {ATTEMPTS} attempts ({cause}). Check your connection "
        "and any proxy, or try again later."
    )


def _parsed(url: str, status: int, content: bytes) -> dict[str, Any]:
    try:
        answer = json.loads(content)
    except (ValueError, RecursionError):
        answer = None
    if not isinstance(answer, dict):
        raise _not_data(url, status)
    return answer


def _not_data(url: str, status: int) -> PopdbError:
    return PopdbError(
        f"The answer from {url} (status {status}) is not Eurostat's data, and may be a login or "
        "maintenance page. Check the address and your network, or try again later."
    )


def _fault(answer: dict[str, Any]) -> dict[str, Any]:
    warning = None if "value" in answer else answer.get("warning")
    found = answer.get("error") or warning or {}
    found = found[0] if isinstance(found, list) else found
    return found if isinstance(found, dict) else {"label": found}
