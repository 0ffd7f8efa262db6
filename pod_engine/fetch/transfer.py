"""One attempt at one address, over HTTP, HTTPS or FTP."""

import ftplib
import io
import time
from collections.abc import Callable
from contextlib import closing, suppress
from urllib.parse import unquote, urlsplit

import requests
from urllib3.exceptions import HTTPError, ReadTimeoutError

from pod_engine.fetch.archives import Network
from pod_engine.formats.text.unpacking import MAX_FILE_BYTES
from pod_engine.version import VERSION

OnBytes = Callable[[int, int | None], None]
"""Takes the bytes received so far, and the file's size if the server told it."""

_CHUNK_BYTES = 1 << 16
_PASSING_STATUSES = (408, 425, 429)


class DownloadError(Exception):
    """Why an address did not give its file. Asking again would not help."""


class AbsentError(DownloadError):
    """The archive says that it has no such file."""


class PassingError(DownloadError):
    """A fault that may pass. `wait_s` is how long the server asked to be left alone."""

    def __init__(self, cause: str, wait_s: float = 0.0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


class NoAnswerError(PassingError):
    """The server cannot be reached, or has fallen silent."""


def without_password(url: str) -> str:
    """The address as it may be shown and stored."""
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()


class _Body:
    """Gathers what arrives, within the limits."""

    def __init__(self, network: Network, on_bytes: OnBytes) -> None:
        self._network, self._on_bytes = network, on_bytes
        self._started = time.monotonic()
        self._buffer = io.BytesIO()
        self._size: int | None = None

    def expect(self, size: int | None) -> None:
        self._size = size
        self.add(b"")

    def add(self, chunk: bytes) -> None:
        self._buffer.write(chunk)
        if max(self._buffer.tell(), self._size or 0) > MAX_FILE_BYTES:
            raise DownloadError(f"it is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
        if time.monotonic() - self._started > self._network.longest_s:
            raise DownloadError(f"it took longer than the limit of {self._network.longest_s:g} s")
        self._on_bytes(self._buffer.tell(), self._size)

    def silent(self) -> NoAnswerError:
        return NoAnswerError(f"the server was silent for {self._network.silence_s:g} s")

    def cut_off(self) -> PassingError:
        of_size = "" if self._size is None else f" of {self._size:,}"
        return PassingError(f"the download broke off after {self._buffer.tell():,}{of_size} bytes")

    def whole(self) -> bytes:
        if self._buffer.tell() < (self._size or 0):
            raise self.cut_off()
        return self._buffer.getvalue()


def transfer(url: str, network: Network, on_bytes: OnBytes) -> bytes:
    """Download a file, or the server's listing for an address that ends in a slash."""
    body = _Body(network, on_bytes)
    (_ftp if urlsplit(url).scheme == "ftp" else _http)(url, network, body)
    return body.whole()


def _http(url: str, network: Network, body: _Body) -> None:
    headers = {"User-Agent": f"Podium/{VERSION}", "Accept-Encoding": "identity"}
    try:
        with requests.get(url, headers=headers, stream=True, timeout=network.silence_s) as answer:
            _check_status(answer)
            length = answer.headers.get("Content-Length", "")
            body.expect(int(length) if length.isdecimal() and len(length) < 20 else None)
            # Any compression is left on: the readers undo it, within their limits.
            while chunk := answer.raw.read1(_CHUNK_BYTES, decode_content=False):
                body.add(chunk)
    except (requests.Timeout, ReadTimeoutError) as error:
        raise body.silent() from error
    except requests.exceptions.SSLError as error:
        raise DownloadError("no secure connection: check the server's certificate") from error
    except requests.ConnectionError as error:
        raise NoAnswerError("the server cannot be reached") from error
    except requests.TooManyRedirects as error:
        raise DownloadError("it redirects without end, probably to a login") from error
    except (requests.RequestException, ValueError) as error:
        raise DownloadError("the address, or one that it redirects to, is not valid") from error
    except HTTPError as error:
        raise body.cut_off() from error


def _check_status(answer: requests.Response) -> None:
    status = answer.status_code
    if status in (404, 410):
        raise AbsentError(f"not there (HTTP {status})")
    if status in (401, 403):
        raise DownloadError(f"access is refused (HTTP {status}); the archive may need a login")
    if status >= 500 or status in _PASSING_STATUSES:
        asked = answer.headers.get("Retry-After", "")
        raise PassingError(
            f"the server is failing (HTTP {status})", float(asked.isdecimal() and asked)
        )
    if status != 200:
        raise DownloadError(f"the server answered HTTP {status}")


def _ftp(url: str, network: Network, body: _Body) -> None:
    parts = urlsplit(url)
    path, connected = unquote(parts.path).lstrip("/"), False
    try:
        with closing(ftplib.FTP(timeout=network.silence_s, encoding="latin-1")) as server:
            server.connect(parts.hostname or "", parts.port or ftplib.FTP_PORT)
            connected = True
            server.login(unquote(parts.username or ""), unquote(parts.password or ""))
            if parts.path.endswith("/"):
                server.retrbinary(f"NLST {path}".strip(), body.add)
                return
            server.voidcmd("TYPE I")
            with suppress(ftplib.error_perm):  # not every server knows SIZE
                body.expect(server.size(path))
            server.retrbinary(f"RETR {path}", body.add, _CHUNK_BYTES)
    except ftplib.error_perm as error:
        if (code := str(error)[:3]) == "550":
            raise AbsentError("not there (FTP 550)") from error
        raise DownloadError(
            f"access is refused (FTP {code}); the archive may need a login"
        ) from None
    except TimeoutError as error:
        raise body.silent() from error
    except (ftplib.Error, OSError, EOFError, ValueError) as error:
        raise (
            body.cut_off() if connected else NoAnswerError("the server cannot be reached")
        ) from error
