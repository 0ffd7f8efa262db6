"""Turns what a caller may pass as a path, a time or settings into what the engine uses."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pod_engine.earth.instants import gps_time
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.time import GPS_ORIGIN
from pod_engine.errors import InputError
from pod_engine.result import Result
from pod_engine.settings import Settings

_Source = str | os.PathLike[str] | Orbit | Result
Paths = _Source | Iterable[_Source]
"""One or several files, archives or folders. An `Orbit` or a `Result` stands for orbit files."""
Instant = Any
"""One time, in any form that `gps_time` takes."""
GivenSettings = Mapping[str, Any] | Settings | None


def as_paths(paths: Paths | None) -> list[Path | Orbit]:
    """Return one source or several as a list, in which a result is replaced by its orbits."""
    if paths is None:
        return []
    if isinstance(paths, Result):
        return list(paths.orbits)
    if isinstance(paths, Orbit):
        return [paths]
    if isinstance(paths, str | os.PathLike):
        return [Path(paths)]
    if not isinstance(paths, Iterable) or isinstance(paths, bytes):
        raise InputError(f"{paths!r:.60} is no path. Give a file, a folder or an Orbit.")
    return [source for each in paths for source in as_paths(each)]


def as_instant(value: Instant | None, name: str) -> np.datetime64 | None:
    """Return one time in GPS time, or None for none. `name` is what an error calls it."""
    if value is None:
        return None
    try:
        instant: np.datetime64 | None = gps_time(value)
    except InputError:
        instant = None
    if instant is None or np.ndim(instant) or instant < GPS_ORIGIN:
        raise InputError(
            f"{name} is {value!r}. Give a GPS time since 1980 in ISO 8601, such as "
            "2010-07-27T06:00:00, or UTC with a Z after it."
        )
    return instant
