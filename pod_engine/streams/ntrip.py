"""The client's side of NTRIP, versions 1 and 2.

The request is HTTP's. A caster of version 1 answers `ICY 200 OK` and the data; one of version 2
answers as HTTP does, and usually sends the data in chunks. For a mount point that it does not have,
either may send its source table, the list of those that it has.
"""

import base64
import os
import re
import time
from collections.abc import Iterator

from pod_engine.errors import InputError
from pod_engine.streams.addresses import USER_VARIABLE, Address
from pod_engine.streams.connection import CONNECT_S, PIECE_BYTES, Connection
from pod_engine.version import VERSION

_MOST_HEADERS = 100


class NoSuchMountError(InputError):
    """The caster does not have the mount point. It says the same of one whose source is down."""


def open_stream(connection: Connection, address: Address) -> Iterator[bytes]:
    """Ask for a mount point, and return its data in pieces.

    Raises InputError for a refusal that would be the same next time, and OSError for any other.
    """
    connection.send(_request(address))
    deadline_s = time.monotonic() + CONNECT_S

    def line() -> str:
        while (text := connection.line()) is None:
            if time.monotonic() > deadline_s:
                raise OSError(f"the caster did not answer within {CONNECT_S:g} s")
        return text

    status = line().upper()
    if status.startswith("ICY 200"):
        return connection.pieces()
    if re.match(r"(HTTP/\S+|ICY) 40[13]|ERROR - BAD PASSWORD", status):
        cause = f"the caster refuses the account {address.user!r} or its password."
        if not address.user:
            cause = f"the caster wants an account. Name it in the address or in {USER_VARIABLE}."
        raise InputError(f"{cause} Check {address.password_variable}.", str(address))
    absent = NoSuchMountError("the caster has no such mount point. Check its name.", str(address))
    if re.match(r"SOURCETABLE|HTTP/\S+ 404|ERROR - BAD MOUNTPOINT", status):
        raise absent
    if not (code := re.match(r"HTTP/\S+ (\d{3})", status)):
        raise InputError("the server is no NTRIP caster. Check the port.", str(address))
    if code[1].startswith("3"):
        raise InputError("the caster has moved. Give its new address.", str(address))
    if code[1] != "200":
        raise OSError(f"the caster answered {code[1]}")
    headers = {}
    for _ in range(_MOST_HEADERS):
        if not (text := line().lower()):
            break
        name, _colon, value = text.partition(":")
        headers[name.strip()] = value.strip()
    if headers.get("content-type", "").startswith(("gnss/sourcetable", "text/html")):
        raise absent
    chunked = "chunked" in headers.get("transfer-encoding", "")
    return _chunks(connection) if chunked else connection.pieces()


def _request(address: Address) -> bytes:
    lines = [f"GET /{address.mount} HTTP/1.1", f"Host: {address.server}"]
    lines += [
        "Ntrip-Version: Ntrip/2.0",
        f"User-Agent: NTRIP Podium/{VERSION}",
        "Connection: close",
    ]
    if address.user:
        account = f"{address.user}:{os.environ.get(address.password_variable, '')}"
        lines.append(f"Authorization: Basic {base64.b64encode(os.fsencode(account)).decode()}")
    return "\r\n".join([*lines, "", ""]).encode()


def _chunks(connection: Connection) -> Iterator[bytes]:
    """Yield the content of HTTP's chunks as it comes, however large a chunk claims to be."""
    while True:
        if not (text := connection.line()):  # A chunk ends with an empty line.
            yield b""
            continue
        if not (size := re.match(r"[0-9a-fA-F]{1,15}\b", text)):
            raise OSError("the caster's chunks are damaged")
        if not (left := int(size[0], 16)):
            raise OSError("the caster ended the stream")
        while left:
            piece = connection.receive(min(left, PIECE_BYTES))
            left -= len(piece)
            yield piece
