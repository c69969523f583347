"""Fetching one address over HTTP, patiently, and whole or not at all."""

import base64
import csv
import gzip
import http.client
import io
import json
import time
import urllib.request
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Any, NamedTuple, Self
from urllib.parse import unquote, urljoin, urlsplit

import urllib3
from urllib3 import BaseHTTPResponse
from urllib3.exceptions import HTTPError, InvalidHeader, MaxRetryError, ProxyError, ResponseError

from epihelm.data import limits
from epihelm.errors import InputError
from epihelm.version import __version__

_CHUNK_BYTES = 1 << 16
_MAX_SECONDS = 1800
_MAX_WAIT_SECONDS = 120
_HEADERS = {"User-Agent": f"epihelm/{__version__}", "Accept-Encoding": "gzip"}
_CUT = "the file was cut short"
_PARQUET_MARK = b"PAR1"  # at both ends of the file
NOT_A_TABLE = (
    "what came back is not a table of counts. The network may want you to sign in, or the "
    "publisher may have changed it"
)


class UnreachableError(InputError):
    """The data could not be fetched whole."""

    def __init__(self, address: str, cause: str) -> None:
        super().__init__(
            f"{address.partition('?')[0]}: {cause}. If you are offline or behind a proxy, try "
            "again later, or fetch it in a browser and give epihelm the file."
        )


@contextmanager
def expecting_a_table(name: str) -> Iterator[None]:
    """Turn the errors that come of an answer of another shape into one message."""
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, csv.Error):
        raise UnreachableError(name, NOT_A_TABLE) from None


class _Retry(urllib3.Retry):
    def increment(self, *arguments: Any, **keywords: Any) -> Self:
        if response := keywords.get("response"):
            response.close()  # Or urllib3 reads the refusal to its end, with no limit or deadline.
        return super().increment(*arguments, **keywords)

    def get_retry_after(self, response: BaseHTTPResponse) -> float | None:
        try:
            seconds = super().get_retry_after(response)
        except InvalidHeader:
            return None
        if seconds and seconds > _MAX_WAIT_SECONDS:
            raise ResponseError(
                f"{_answered(response)}, and wants a wait of over {_MAX_WAIT_SECONDS} seconds"
            )
        return seconds


_RETRIES = _Retry(
    total=None,
    connect=0,
    read=0,
    other=0,
    redirect=10,
    status=5,
    status_forcelist=(202, 429, *range(500, 600)),  # Socrata answers 202 until its query is done.
    backoff_factor=2,  # The waits add up to a minute, which is the span of Delphi's rate limit.
    raise_on_status=False,
)


class _Body(NamedTuple):
    content: bytes
    is_delimited: bool  # by a length, a last chunk or gzip's checksum, so that a cut would show


@dataclass
class Client:
    """Fetches the parts of one file, and notes what is in doubt about it."""

    timeout: float  # the longest wait for a response, in seconds
    report: Callable[[int, int], None]  # is given the bytes received, and those expected
    mirror: str | None = None
    warnings: list[str] = field(default_factory=list)
    may_be_cut: bool = False

    def locate(self, address: str) -> str:
        """A publisher's address, or the file of the same name at the mirror."""
        name = PurePosixPath(urlsplit(address).path).name
        return f"{self.mirror.rstrip('/')}/{name}" if self.mirror else address

    def get_json(self, address: str) -> Any:
        content = self._get(address).content
        try:
            return json.loads(content)
        except (ValueError, RecursionError):
            raise UnreachableError(address, "the answer was cut short, or is not data") from None

    def get_table(self, address: str) -> bytes:
        """A CSV or Parquet file."""
        content, is_delimited = self._get(address)
        if content.startswith(_PARQUET_MARK):
            if not content.endswith(_PARQUET_MARK):
                raise UnreachableError(address, _CUT)
            return content
        if is_delimited:
            return content
        if content.lstrip().startswith(b"<"):
            raise UnreachableError(address, NOT_A_TABLE)
        # CSV has no ending of its own, but a connection seldom breaks twice at the same byte.
        again = self._get(address)
        if again.is_delimited:
            return again.content
        lines = content.splitlines()
        if sorted(lines) != sorted(again.content.splitlines()):  # A query's rows have no order.
            raise UnreachableError(address, f"{_CUT}, or changed between two requests")
        if not content.endswith(b"\n"):
            raise UnreachableError(
                address, "the server gave no length, and the file looks cut short"
            )
        self.may_be_cut = True
        return content

    def _get(self, address: str) -> _Body:
        try:
            return self._request(address, _RETRIES, time.monotonic() + _MAX_SECONDS)
        except InputError:
            raise
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise UnreachableError(address, f"{_CUT}, or damaged") from None
        except (HTTPError, OSError, ValueError) as error:
            raise UnreachableError(address, self._cause(error)) from None

    def _request(self, address: str, retries: urllib3.Retry, deadline: float) -> _Body:
        response = _pool(address).request(
            "GET",
            address,
            headers=_HEADERS,
            timeout=self.timeout,
            retries=retries,
            redirect=False,  # The next address may need another proxy, or none.
            preload_content=False,
        )
        with closing(response):
            if not (location := response.get_redirect_location()):
                if response.status not in (200, 203):
                    raise ResponseError(_answered(response))
                # The UKHSA answers with nothing when it is asked too often.
                if (body := self._read(address, response, deadline)).content:
                    return body
        try:
            retries = (response.retries or retries).increment("GET", address, response=response)
        except MaxRetryError:
            raise ResponseError(
                "the server redirects in circles"
                if location
                else "the server answered with nothing"
            ) from None
        retries.sleep(response)
        return self._request(urljoin(address, location or ""), retries, deadline)

    def _read(self, address: str, response: BaseHTTPResponse, deadline: float) -> _Body:
        name, expected, content = address.partition("?")[0], response.length_remaining, bytearray()
        limits.require_within(name, expected or 0, limits.MAX_FILE_BYTES, "bytes")
        while chunk := response.read1(_CHUNK_BYTES, decode_content=False):
            content += chunk
            limits.require_within(name, len(content), limits.MAX_FILE_BYTES, "bytes")
            self.report(len(content), expected or len(content))
            if time.monotonic() > deadline:
                raise ResponseError(f"it took over {_MAX_SECONDS // 60} minutes")
        if response.headers.get("Content-Encoding", "").lower() in ("gzip", "x-gzip"):
            return _Body(_unzip(name, bytes(content)), is_delimited=True)
        return _Body(bytes(content), is_delimited=expected is not None or response.chunked)

    def _cause(self, error: BaseException) -> str:
        """In plain words, from the failure that urllib3 has wrapped."""
        advice = ""
        while isinstance(error, HTTPError) and not isinstance(error, ResponseError):
            if isinstance(error, ProxyError):
                advice = ". Check the proxy in HTTPS_PROXY or HTTP_PROXY: most start with http://"
            if isinstance(error, http.client.IncompleteRead):
                break
            if (inner := error.__cause__ or error.__context__) is None:
                break
            error = inner
        if isinstance(error, ResponseError):
            return str(error)
        if isinstance(error, http.client.IncompleteRead):
            return _CUT
        if isinstance(error, TimeoutError):
            return f"no answer came in {self.timeout:g} seconds{advice}"
        return f"the connection failed ({' '.join(str(error).split())[:200]}){advice}"


def _unzip(name: str, packed: bytes) -> bytes:
    """Unlike urllib3's decoder, this raises an error if the stream ends early."""
    content = bytearray()
    with gzip.open(io.BytesIO(packed)) as file:
        while chunk := file.read(_CHUNK_BYTES):
            content += chunk
            limits.require_within(name, len(content), limits.MAX_FILE_BYTES, "bytes")
    return bytes(content)


def _answered(response: BaseHTTPResponse) -> str:
    return f"the server answered {response.status} ({response.reason})"


def _pool(address: str) -> urllib3.PoolManager:
    """Through the proxy that the system names for this address. urllib3 does not look for one."""
    parts = urlsplit(address)
    proxy = urllib.request.getproxies().get(parts.scheme)
    if not proxy or urllib.request.proxy_bypass(parts.netloc):
        return urllib3.PoolManager()
    scheme, _, rest = proxy.rpartition("://")
    login, _, host = rest.rpartition("@")
    token = base64.b64encode(unquote(login).encode()).decode()
    headers = {"Proxy-Authorization": f"Basic {token}"} if login else {}
    return urllib3.ProxyManager(f"{scheme or 'http'}://{host}", proxy_headers=headers)
