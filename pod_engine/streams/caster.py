"""An NTRIP caster on this machine that sends prepared streams at their pace."""

import bisect
import socketserver
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from pod_engine.version import VERSION

LOOPBACK = "127.0.0.1"
BACKLOG_S = 60.0
"""A client that joins late gets this much of the past, in which everything is said once."""
GRACE_S = 5.0
"""And what was sent in this much real time, so that clients that start together lose nothing."""
_DESCRIPTION = "RTCM 3;;2;GPS+GAL;Podium;;0.00;0.00;0;0;Podium;none;N;N;0;"
_PATIENCE_S, _FRAMES_AT_ONCE, _MOST_HEADERS = 60.0, 200, 100


class Mount(NamedTuple):
    """A stream's frames in order, and when each is due, in seconds from the replay's start."""

    due_s: Sequence[float]
    frames: Sequence[bytes]


class Caster(socketserver.ThreadingTCPServer):
    """Serves mount points to clients of NTRIP 1 and 2, with no account.

    All share one clock, which starts with the first client and runs `speed` times as fast as
    real time. After its last frame a stream falls silent.
    """

    daemon_threads = allow_reuse_address = True

    def __init__(self, mounts: Mapping[str, Mount], port: int = 0, speed: float = 1.0) -> None:
        self.mounts, self.speed, self.closed = mounts, speed, threading.Event()
        self._started_s: list[float] = []
        super().__init__((LOOPBACK, port), _Client)

    def address_of(self, mount: str) -> str:
        """Return the address at which a client finds a mount point."""
        return f"ntrip://{LOOPBACK}:{self.server_address[1]}/{mount}"

    def clock_s(self) -> float:
        """Return the replay's time. The first call starts it."""
        if not self._started_s:
            self._started_s.append(time.monotonic())
        return (time.monotonic() - self._started_s[0]) * self.speed

    def server_close(self) -> None:
        """Stop listening, and close every client's connection."""
        self.closed.set()
        super().server_close()


class _Client(socketserver.StreamRequestHandler):
    server: Caster
    timeout = _PATIENCE_S

    def handle(self) -> None:
        with suppress(OSError):
            request = [self.rfile.readline(4096).decode("latin-1").split()]
            while request[-1] and len(request) < _MOST_HEADERS:
                request.append(self.rfile.readline(4096).decode("latin-1").lower().split())
            if len(request[0]) > 1 and request[0][0] == "GET":
                self._answer(request[0][1].lstrip("/"), ["ntrip-version:", "ntrip/2.0"] in request)

    def _answer(self, name: str, version_2: bool) -> None:
        common = f"Server: NTRIP Podium/{VERSION}\r\nConnection: close\r\n"
        http = f"HTTP/1.1 200 OK\r\nNtrip-Version: Ntrip/2.0\r\n{common}"
        if name in self.server.mounts:
            chunked = f"{http}Content-Type: gnss/data\r\nTransfer-Encoding: chunked\r\n\r\n"
            self.wfile.write((chunked if version_2 else "ICY 200 OK\r\n").encode())
            self._send(self.server.mounts[name], version_2)
        elif name and version_2:
            self.wfile.write(f"{http.replace('200 OK', '404 Not Found')}\r\n".encode())
        else:
            rows = (f"STR;{each};{each};{_DESCRIPTION}\r\n" for each in self.server.mounts)
            table = f"{''.join(rows)}ENDSOURCETABLE\r\n"
            opening = http if version_2 else f"SOURCETABLE 200 OK\r\n{common}"
            kind = "gnss/sourcetable" if version_2 else "text/plain"
            headers = f"Content-Type: {kind}\r\nContent-Length: {len(table)}\r\n"
            self.wfile.write(f"{opening}{headers}\r\n{table}".encode())

    def _send(self, mount: Mount, chunked: bool) -> None:
        caster = self.server
        sent = bisect.bisect_left(
            mount.due_s, caster.clock_s() - BACKLOG_S - GRACE_S * caster.speed
        )
        while sent < len(mount.frames):
            if caster.closed.wait(max(mount.due_s[sent] - caster.clock_s(), 0.0) / caster.speed):
                return
            due = min(bisect.bisect_right(mount.due_s, caster.clock_s()), sent + _FRAMES_AT_ONCE)
            if data := b"".join(mount.frames[sent:due]):
                self.wfile.write(b"%x\r\n%b\r\n" % (len(data), data) if chunked else data)
            sent = max(sent, due)
        self.connection.settimeout(1.0)
        while not caster.closed.is_set():
            with suppress(TimeoutError):
                if not self.connection.recv(4096):
                    return
