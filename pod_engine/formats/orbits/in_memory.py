"""An `Orbit` that a caller holds, as if it had been read from a file."""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np

from pod_engine.earth.instants import gps_time
from pod_engine.earth.orbit import Orbit
from pod_engine.errors import InputError
from pod_engine.formats.contents import InputFile, OrbitProduct
from pod_engine.formats.orbits.frames import frame_kind, plausible, unknown_frame
from pod_engine.formats.text.source import Source
from pod_engine.spacecraft.catalogue import find_spacecraft

_LEAST_RADIUS_M = 6.3e6


def orbit_as_file(given: Orbit) -> InputFile[Any]:
    """Return the orbit with the checks and the record that a file gets. Its numbers are hashed."""
    source = Source(f"Orbit of {given.satellite} in memory", b"", None, False)
    kind = frame_kind(given.frame)
    if not kind:
        raise unknown_frame(source, given.frame)
    time_gps = np.atleast_1d(gps_time(given.time_gps))
    position_m = np.array(given.position_m, np.float64)
    velocity_m_s = None if given.velocity_m_s is None else np.array(given.velocity_m_s, np.float64)
    vectors = [position_m] if velocity_m_s is None else [position_m, velocity_m_s]
    if any(each.shape != (len(time_gps), 3) for each in vectors):
        raise InputError("it needs a row of three coordinates for each time.", source.name)
    if np.isnat(time_gps).any() or (time_gps[1:] <= time_gps[:-1]).any():
        raise InputError("its times do not increase. Sort them, and give each once.", source.name)
    known = np.isfinite(position_m).all(axis=1)
    position_m[~known] = np.nan
    if not known.any() or np.median(np.linalg.norm(position_m[known], axis=1)) < _LEAST_RADIUS_M:
        raise InputError("it has no positions above the ground. Give them in metres.", source.name)
    orbit = replace(
        given,
        time_gps=time_gps,
        position_m=position_m,
        velocity_m_s=velocity_m_s,
        frame=given.frame if kind == "ITRF" else kind,
    )
    orbit = plausible(source, orbit)
    parts = [given.satellite.encode(), kind.encode(), *(a.tobytes() for a in (time_gps, *vectors))]
    entry = find_spacecraft(given.satellite, simulated=given.simulated)
    return InputFile(
        source.name,
        hashlib.sha256(b"\0".join(parts)).hexdigest(),
        "orbit",
        OrbitProduct({given.satellite: orbit}),
        (entry.name if entry else given.satellite,),
        time_gps[known][0],
        time_gps[known][-1],
        int(known.sum()),
        given.agency,
        given.simulated or bool(entry and entry.simulated),
        tuple(source.diagnostics),
    )
