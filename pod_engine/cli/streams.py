"""`podium replay` and `podium record`. Both run until Ctrl-C or SIGTERM, and then end with 0."""

import math
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pod_engine.cli.terminal import print_table, printable
from pod_engine.earth.time import format_time
from pod_engine.errors import InputError
from pod_engine.runs.replaying import Replay
from pod_engine.streams.addresses import parse_address
from pod_engine.streams.caster import Caster
from pod_engine.streams.sources import read_stream


@contextmanager
def _until_interrupted() -> Iterator[None]:
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        signal.signal(signal.SIGTERM, earlier)


def serve_replay(replay: Replay, port: int, speed: float) -> None:
    """Print the streams' addresses, and serve them."""
    try:
        caster = Caster(replay.mounts, port, speed)
    except OSError as error:
        raise InputError(
            f"Port {port} cannot be used: {error.strerror}. Choose another."
        ) from error
    with caster, _until_interrupted():
        rows = [
            [
                caster.address_of(name),
                str(len(mount.frames)),
                f"{sum(map(len, mount.frames)) / 1e6:.1f}",
            ]
            for name, mount in replay.mounts.items()
        ]
        print_table(["Stream", "Messages", "MB"], rows, 1)
        start, end = map(format_time, replay.span)
        label = " (simulated)" if replay.simulated else ""
        print(f"Replaying {start} to {end}{label} at {speed:g} times its speed,")
        print("from when the first client connects. Ctrl-C stops it.", flush=True)
        caster.serve_forever(0.1)


def record_stream(address_text: str, out: Path, seconds: float | None) -> None:
    """Append what a stream sends to a file, which is made when the first byte comes."""
    address, count = parse_address(address_text), 0
    if isinstance(address, Path) and address.resolve() == out.resolve():
        raise InputError("it is both the source and --out. Choose another --out.", str(out))
    if out.is_dir() or not out.parent.is_dir():
        raise InputError(
            "it is not a file in a folder that exists. Choose another --out.", str(out)
        )
    until_s = time.monotonic() + (math.inf if seconds is None else seconds)
    with _until_interrupted():
        for piece in read_stream(address, lambda news: print(printable(news), file=sys.stderr)):
            if piece:
                try:
                    with out.open("ab") as file:
                        count += file.write(piece)
                except OSError as error:
                    raise InputError(
                        f"it cannot be written: {error.strerror}.", str(out)
                    ) from error
            if time.monotonic() > until_s:
                break
    if not count:
        raise InputError("it sent nothing, so nothing was recorded.", str(address))
    print(printable(f"Added {count:,} bytes to {out}."))
