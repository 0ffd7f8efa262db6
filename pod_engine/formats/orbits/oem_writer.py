"""Writes a CCSDS Orbit Ephemeris Message 2.0 as text, in UTC."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np

from pod_engine.arrays import AnyArray, Floats, Times
from pod_engine.earth.frames import earth_rotation
from pod_engine.earth.leap_seconds import gps_to_utc, utc_to_gps
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.orientation_table import OrientationTable
from pod_engine.earth.time import SECOND, seconds_since, typical_step_s
from pod_engine.errors import InputError
from pod_engine.formats.orbits.frames import CELESTIAL, eme2000_to_gcrf
from pod_engine.formats.orbits.oem import ORIGINATOR
from pod_engine.formats.orbits.sp3 import FORMAL_ONLY
from pod_engine.formats.text import fields
from pod_engine.formats.text.labelled_header import printable

_COVARIANCE_STEP_S = 60.0
_FEWEST_FOR_A_VELOCITY = 5  # at 10 s, fewer positions give it to worse than 0.1 mm/s
_POINTS = 10
_DEGREE = 7  # Orekit takes the velocities too, and a higher one then swings at a segment's ends


def write_oem(
    orbit: Orbit,
    *,
    object_id: str = "",
    frame: str = "ITRF",
    orientation: Sequence[OrientationTable] = (),
    comments: Sequence[str] = (),
    burns_gps: Sequence[tuple[np.datetime64, np.datetime64]] = (),
) -> bytes:
    """Return an orbit as a CCSDS OEM, with a segment for each stretch without a gap or a burn.

    A celestial `frame` needs the Earth's `orientation`. Each burn, given by its start and end, gets
    a segment that shares its first and last epoch with those beside it.
    """
    notes = [*comments, "The orbit of the centre of mass"]
    if orbit.velocity_m_s is None:
        notes.append("The velocities are derived from the positions")
    segments, written = [], set[int]()
    covariance, step_s = orbit.covariance_si(), _COVARIANCE_STEP_S
    if covariance is None and (points_si := orbit.point_covariance_si()) is not None:
        covariance = orbit.time_gps, np.pad(points_si[:, :3, :3], ((0, 0), (0, 3), (0, 3)))
        notes += [FORMAL_ONLY, "Only positions have a covariance; the velocities' part is zero"]
        step_s = 1e-3
    stretches = _stretches(orbit)
    for rows in (part for whole in stretches for part in _cut_at_burns(orbit, whole, burns_gps)):
        time_gps, position_m = orbit.time_gps[rows], orbit.position_m[rows]
        if orbit.velocity_m_s is not None:
            velocity_m_s = orbit.velocity_m_s[rows]
        elif (
            len(whole := next(s for s in stretches if s[-1] >= rows[-1])) >= _FEWEST_FOR_A_VELOCITY
        ):
            known = rows if len(rows) >= _POINTS else whole
            through = Orbit("", orbit.time_gps[known], orbit.position_m[known])
            velocity_m_s = through.at(time_gps, min(_POINTS, len(known)))[1]
        else:
            continue
        change = _change_of_frame(time_gps, frame, orientation)
        states_km = 1e-3 * (change @ np.c_[position_m, velocity_m_s][:, :, None])[:, :, 0]
        epochs = _epochs(time_gps)
        name = frame if frame in CELESTIAL else _realisation(orbit.frame)
        segments.append(_metadata(orbit.satellite, object_id, name, epochs))
        numbers = [fields.fixed(states_km[:, k], 18, 9 if k < 3 else 12) for k in range(6)]
        segments.append(fields.to_bytes(epochs, *numbers))
        if covariance is not None:
            known_gps, matrices = covariance
            inside = (known_gps >= time_gps[0]) & (known_gps <= time_gps[-1])
            if inside.any():
                change = _change_of_frame(known_gps[inside], frame, orientation)
                matrices_km = 1e-6 * change @ matrices[inside] @ change.transpose(0, 2, 1)
                segments.append(_covariances(known_gps[inside], matrices_km, step_s))
        written.update(rows.tolist())
    if not segments:
        raise InputError(f"The orbit of {orbit.satellite} has no velocities, which an OEM needs.")
    if left_out := int(np.isfinite(orbit.position_m[:, 0]).sum()) - len(written):
        notes.append(f"{left_out} positions between gaps give no velocity and are left out")
    header = [
        "CCSDS_OEM_VERS = 2.0",
        *(f"COMMENT {printable(note)}" for note in notes),
        f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}",
        f"ORIGINATOR = {ORIGINATOR}",
    ]
    return "\n".join([*header, ""]).encode() + b"".join(segments)


def _stretches(orbit: Orbit) -> list[AnyArray]:
    states = (
        orbit.position_m if orbit.velocity_m_s is None else orbit.position_m + orbit.velocity_m_s
    )
    rows = np.flatnonzero(np.isfinite(states).all(axis=1))
    gaps = np.diff(orbit.time_gps[rows]) / SECOND > 1.5 * typical_step_s(orbit.time_gps)
    return [part for part in np.split(rows, np.flatnonzero(gaps) + 1) if len(part)]


def _cut_at_burns(
    orbit: Orbit, rows: AnyArray, burns_gps: Sequence[tuple[np.datetime64, np.datetime64]]
) -> list[AnyArray]:
    """Return a stretch's rows in parts that meet at the epochs just outside each burn."""
    time_gps, cuts = orbit.time_gps[rows], {0, len(rows) - 1}
    for start, end in burns_gps:
        before, after = (
            np.searchsorted(time_gps, start, "right") - 1,
            np.searchsorted(time_gps, end),
        )
        cuts |= {int(cut) for cut in (before, max(after, before + 1)) if 0 < cut < len(rows) - 1}
    return [rows[first : last + 1] for first, last in pairwise(sorted(cuts))] or [rows]


def _change_of_frame(time_gps: Times, frame: str, tables: Sequence[OrientationTable]) -> Floats:
    """Return the matrices that take Earth-fixed states to `frame`.

    They only rotate, which every reader can undo.
    """
    change = np.tile(np.eye(6), (len(time_gps), 1, 1))
    if frame in CELESTIAL:
        rotation = earth_rotation(time_gps, tables).without_origin()
        bias = eme2000_to_gcrf() if frame == "EME2000" else np.eye(3)
        for column, state in enumerate(np.eye(6)):
            states = np.tile(state, (len(time_gps), 1))
            turned = rotation.state_to_celestial(states[:, :3], states[:, 3:])
            change[:, :, column] = np.hstack([vector @ bias for vector in turned])
    return change


def _realisation(frame: str) -> str:
    """Return the ITRF behind a name of SP3, such as IGb08."""
    year = re.fullmatch(r"(?i)(?:IG[SBC]|ITR|SLR)(00|05|08|14|20)", frame)
    return f"ITRF20{year[1]}" if year else "ITRF"


def _epochs(time_gps: Times) -> AnyArray:
    """Format epochs, to the nanosecond where that matters, and with second 60 in a leap second."""
    time_utc = gps_to_utc(time_gps)
    leaping = utc_to_gps(time_utc) != time_gps
    whole_us = not (time_gps.astype(np.int64) % 1000).any()
    texts = np.datetime_as_string(time_utc - leaping * SECOND, "us" if whole_us else "ns")
    cells = fields.texts([text.encode() for text in texts])
    cells[leaping, 17:19] = list(b"60")
    return cells


def _metadata(name: str, object_id: str, frame: str, epochs: AnyArray) -> bytes:
    said = {
        "OBJECT_NAME": printable(name),
        "OBJECT_ID": object_id or "UNKNOWN",
        "CENTER_NAME": "EARTH",
        "REF_FRAME": frame,
        "TIME_SYSTEM": "UTC",
        "START_TIME": epochs[0].tobytes().decode(),
        "STOP_TIME": epochs[-1].tobytes().decode(),
    }
    if len(epochs) > 1:
        degree = min(_DEGREE, len(epochs) - 1)
        said |= {"INTERPOLATION": "LAGRANGE", "INTERPOLATION_DEGREE": str(degree)}
    lines = [f"{key} = {value}" for key, value in said.items()]
    return "\n".join(["", "META_START", *lines, "META_STOP", "", ""]).encode()


def _covariances(time_gps: Times, matrices_km: Floats, step_s: float) -> bytes:
    """Format one covariance in each `step_s`, and the last.

    All 16 digits are kept, since a prediction's matrix is nearly singular.
    """
    step = seconds_since(time_gps, time_gps[0].astype("datetime64[D]")) // step_s
    due = np.r_[True, np.diff(step) > 0]
    due[-1] = True
    due &= np.isfinite(matrices_km).all(axis=(1, 2))
    if not due.any():
        return b""
    triangle = "".join(" ".join(["%.15e"] * (row + 1)) + "\n" for row in range(6))
    row, column = np.tril_indices(6)
    blocks = [
        f"EPOCH = {epoch.tobytes().decode()}\n{triangle % tuple(values)}"
        for epoch, values in zip(
            _epochs(time_gps[due]), matrices_km[due][:, row, column].tolist(), strict=True
        )
    ]
    return "\n".join(["\nCOVARIANCE_START", *blocks, "COVARIANCE_STOP\n"]).encode()
