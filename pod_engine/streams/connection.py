"""One TCP or TLS connection, read in pieces of bounded size and with bounded patience."""

import socket
import ssl
import time
from collections.abc import Iterator
from typing import Self

from pod_engine.errors import InputError
from pod_engine.streams.addresses import Address

PIECE_BYTES = 1 << 16
TICK_S = 0.25
"""A source that has nothing yields an empty piece this often, so that its reader can stop."""
CONNECT_S = 10.0
_LONGEST_LINE = 4096


class Connection:
    """Raises OSError when the other side closes it, breaks it, or is silent for `silence_s`."""

    def __init__(self, address: Address, silence_s: float) -> None:
        self._socket = socket.create_connection((address.host, address.port), CONNECT_S)
        self._silence_s, self._waiting = silence_s, b""
        if address.scheme == "ntrip+tls":
            try:
                context = ssl.create_default_context()
                self._socket = context.wrap_socket(self._socket, server_hostname=address.host)
            except ssl.SSLCertVerificationError as error:
                cause = f"its certificate is not trusted: {error.verify_message}."
                advice = "For a private authority, name its certificate in SSL_CERT_FILE."
                raise InputError(f"{cause} {advice}", str(address)) from error
        self._socket.settimeout(TICK_S)
        self._heard_s = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    def send(self, data: bytes) -> None:
        """Send a short request."""
        self._socket.sendall(data)

    def receive(self, most: int = PIECE_BYTES) -> bytes:
        """Return up to `most` bytes, or none if none came within a tick."""
        if not self._waiting:
            self._receive_more()
        piece, self._waiting = self._waiting[:most], self._waiting[most:]
        return piece

    def pieces(self) -> Iterator[bytes]:
        """Yield everything that comes."""
        while True:
            yield self.receive()

    def line(self) -> str | None:
        """Return the next line without its end, or None if it is not whole within a tick."""
        if b"\n" not in self._waiting:
            self._receive_more()
        line, end, rest = self._waiting.partition(b"\n")
        if len(line) > _LONGEST_LINE:
            raise OSError("the answer is not NTRIP")
        if not end:
            return None
        self._waiting = rest
        return line.decode("latin-1").strip()

    def _receive_more(self) -> None:
        try:
            piece = self._socket.recv(PIECE_BYTES)
        except TimeoutError:
            if time.monotonic() - self._heard_s > self._silence_s:
                raise OSError(f"nothing came for {self._silence_s:g} s") from None
            return
        if not piece:
            raise OSError("the server closed the connection")
        self._waiting += piece
        self._heard_s = time.monotonic()
