"""A stream's bytes from any address, through outages, for as long as its reader wants them."""

import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from pod_engine.errors import InputError
from pod_engine.streams import ntrip
from pod_engine.streams.addresses import Address
from pod_engine.streams.connection import PIECE_BYTES, TICK_S, Connection

SILENCE_S = 120.0
FIRST_WAIT_S, LONGEST_WAIT_S = 1.0, 120.0
_STEADY_S = 60.0  # After a connection that lasted this long, the waits begin anew.


def read_stream(
    address: Address | Path, tell: Callable[[str], None], silence_s: float = SILENCE_S
) -> Iterator[bytes]:
    """Yield a stream's bytes without end, in pieces of at most 64 KiB. Close it to stop.

    While nothing comes, it yields empty pieces. Nothing is read ahead, so a source that floods
    waits for the reader. `tell` hears of each connection and outage. A connection that fails, or is
    silent for `silence_s`, is made again after a wait that doubles each time. A wrong account,
    mount point or certificate raises InputError.
    """
    if isinstance(address, Path):
        return _growing_file(address, tell)
    return _from_network(address, tell, silence_s)


def _from_network(
    address: Address, tell: Callable[[str], None], silence_s: float
) -> Iterator[bytes]:
    wait_s, ever_opened = FIRST_WAIT_S, False
    while True:
        began_s = time.monotonic()
        try:
            with Connection(address, silence_s) as connection:
                pieces = (
                    ntrip.open_stream(connection, address) if address.mount else connection.pieces()
                )
                ever_opened = True
                tell(f"{address}: connected.")
                yield from pieces
        except ntrip.NoSuchMountError:
            if not ever_opened:
                raise
            cause = "the caster does not have the stream just now"
        except OSError as error:
            cause = error.strerror or str(error)
        else:
            cause = "the stream ended"
        if time.monotonic() - began_s > _STEADY_S:
            wait_s = FIRST_WAIT_S
        tell(f"{address}: {cause}. Trying again in {wait_s:g} s.")
        yield from _idle(wait_s)
        wait_s = min(2 * wait_s, LONGEST_WAIT_S)


def _growing_file(path: Path, tell: Callable[[str], None]) -> Iterator[bytes]:
    """Read a file from its start and follow it. One that is replaced or emptied is read anew."""
    if not path.exists():
        tell(f"{path}: waiting for the file.")
    while True:
        try:
            if path.exists() and not path.is_file():
                raise InputError("it is not an ordinary file. Name the file that grows.", str(path))
            with path.open("rb", buffering=0) as file:
                while True:
                    # Asked first, so that what was written just before the change is still read.
                    changed = _has_changed(path, file.fileno(), file.tell())
                    if piece := file.read(PIECE_BYTES):
                        yield piece
                    elif changed:
                        break
                    else:
                        yield from _idle(TICK_S)
            tell(f"{path}: it was replaced or emptied, and is read from its start.")
        except FileNotFoundError:
            yield from _idle(TICK_S)
        except OSError as error:
            raise InputError(f"it cannot be read: {error.strerror}.", str(path)) from error


def _has_changed(path: Path, descriptor: int, reached: int) -> bool:
    try:
        now = path.stat()
    except FileNotFoundError:  # Its writer may go on under the name that it was given.
        return False
    return not os.path.samestat(now, os.fstat(descriptor)) or now.st_size < reached


def _idle(wait_s: float) -> Iterator[bytes]:
    until_s = time.monotonic() + wait_s
    while (left_s := until_s - time.monotonic()) > 0:
        time.sleep(min(left_s, TICK_S))
        yield b""
