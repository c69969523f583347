"""Fetching one address over HTTP, patiently."""

import http.client
import json
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import urlsplit

from epihelm.data import limits
from epihelm.errors import InputError
from epihelm.version import __version__

_CHUNK_BYTES = 1 << 16
_MAX_SECONDS = 1800
# Before each further attempt at a busy server, unless it says how long to wait.
_WAIT_SECONDS = (1, 4, 15, 30)
_MAX_WAIT_SECONDS = 120
_BUSY = (429, 502, 503, 504)


class UnreachableError(InputError):
    """The data could not be fetched whole."""

    def __init__(self, address: str, cause: str) -> None:
        super().__init__(
            f"{address.partition('?')[0]}: {cause}. If you are offline or behind a proxy, try "
            "again later, or fetch it in a browser and give epihelm the file."
        )


class _BusyError(Exception):
    def __init__(self, cause: str, retry_after: str = "") -> None:
        super().__init__(cause)
        self.seconds = int(retry_after) if retry_after.isdecimal() else None


@dataclass(frozen=True)
class Client:
    timeout: float  # the longest wait for a response, in seconds
    report: Callable[[int, int], None]  # is given the bytes received, and those expected
    mirror: str | None = None

    def locate(self, address: str) -> str:
        """A publisher's address, or the file of the same name at the mirror."""
        name = PurePosixPath(urlsplit(address).path).name
        return f"{self.mirror.rstrip('/')}/{name}" if self.mirror else address

    def get(self, address: str) -> bytes:
        for wait in (*_WAIT_SECONDS, None):
            try:
                return self._attempt(address)
            except _BusyError as busy:
                if wait is None or (busy.seconds or 0) > _MAX_WAIT_SECONDS:
                    raise UnreachableError(address, str(busy)) from None
                time.sleep(wait if busy.seconds is None else busy.seconds)
        raise AssertionError("the last attempt returns or raises")

    def get_json(self, address: str) -> Any:
        content = self.get(address)
        try:
            return json.loads(content)
        except (ValueError, RecursionError):
            raise UnreachableError(address, "the answer was cut short, or is not data") from None

    def _attempt(self, address: str) -> bytes:
        try:
            if content := self._read(address):
                return content
            # The UKHSA answers so when it is asked too often.
            raise _BusyError("the server answered with nothing")
        except InputError:
            raise
        except urllib.error.HTTPError as error:
            cause = f"the server answered {error.code} ({error.reason})"
            if error.code in _BUSY:
                raise _BusyError(cause, error.headers.get("Retry-After", "")) from None
        except http.client.IncompleteRead:
            cause = "the file was cut short"
        except (OSError, ValueError, http.client.HTTPException) as error:
            reason = getattr(error, "reason", error)
            cause = (
                f"no answer came in {self.timeout:g} seconds"
                if isinstance(reason, TimeoutError)
                else f"the connection failed ({reason})"
            )
        raise UnreachableError(address, cause)

    def _read(self, address: str) -> bytes:
        request = urllib.request.Request(address, headers={"User-Agent": f"epihelm/{__version__}"})
        deadline, content = time.monotonic() + _MAX_SECONDS, bytearray()
        with urllib.request.urlopen(request, timeout=self.timeout) as response:
            expected_bytes = int(response.headers.get("Content-Length") or 0)
            limits.require_within(address, expected_bytes, limits.MAX_FILE_BYTES, "bytes")
            while chunk := response.read1(_CHUNK_BYTES):
                content += chunk
                limits.require_within(address, len(content), limits.MAX_FILE_BYTES, "bytes")
                self.report(len(content), max(expected_bytes, len(content)))
                if time.monotonic() > deadline:
                    raise ConnectionError("too slow")
        if len(content) < expected_bytes:
            raise http.client.IncompleteRead(b"")
        return bytes(content)
