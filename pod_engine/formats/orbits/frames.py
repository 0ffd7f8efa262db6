"""The frames that orbit and attitude files name, and the way from each to Podium's own."""

import re
from collections.abc import Sequence
from dataclasses import replace

import erfa
import numpy as np

from pod_engine.arrays import Floats, Times, norm
from pod_engine.constants import EARTH_GM_M3_S2
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.frames import earth_rotation
from pod_engine.earth.orbit import Orbit, spin_velocity_m_s
from pod_engine.earth.orientation_table import OrientationTable
from pod_engine.earth.slow import J2000_JULIAN_DATE
from pod_engine.earth.time import seconds_since, typical_step_s
from pod_engine.errors import InputError
from pod_engine.formats.contents import OrbitProduct
from pod_engine.formats.text.source import Source
from pod_engine.spacecraft.attitude import AttitudeSeries, quaternions, rotation_matrices

CELESTIAL = ("GCRF", "EME2000")
_FRAMES = {
    "GCRF": r"[GI]CR[FS]\d?",
    "EME2000": r"EME2(000|K)?|EME00|M?J2(000|K)|MEME(2000)?",
    "ITRF": r"ITR[FS]?[-_]?\d*|IG[SBC]\d*|SLR\d+|WGS[-_]?84|ECE?F|ECR|CTS|EARTH[-_]FIXED",
    "": r"TEME|[TM]OD|CIRS|TIRS|PEF|GTOD|TDR|GRC|[BM]1950|ECI|INERT(IAL)?|CIS|MCI|RTN|LVLH",
}
_STRIDE_RAD, _WIDEST_RAD = 0.07, 0.4
_SAMPLES = 200


def frame_kind(name: str) -> str | None:
    """Return which of `ITRF`, `GCRF` and `EME2000` a name stands for.

    The result is empty for a frame that is not converted, and None for a name that is no frame's.
    """
    return next((kind for kind, p in _FRAMES.items() if re.fullmatch(p, name, re.IGNORECASE)), None)


def unknown_frame(source: Source, name: str, line: int | None = None) -> InputError:
    """Return the error for a frame that Podium does not convert, quoting the file."""
    cause = (
        f"its frame is {name[:40]!r}. Supply it in the ITRF, the GCRF or EME2000, and name that."
    )
    return InputError(cause, source.name, line)


def frame_name(source: Source, name: str, line: int | None = None) -> str:
    """Return the frame that a file names, or raise InputError.

    A realisation of the ITRS gets its five letters of SP3.
    """
    kind = frame_kind(name)
    if not kind:
        raise unknown_frame(source, name, line)
    year = re.fullmatch(r"(?i)ITRF[-_]?(?:19|20)?(\d\d)", name)
    return f"ITR{year[1]}" if year else kind


def eme2000_to_gcrf() -> Floats:
    """Return the frame bias: the matrix that takes EME2000 vectors to the GCRF."""
    return np.asarray(erfa.bp06(J2000_JULIAN_DATE, 0.0)[0].T)


def earth_fixed(orbit: Orbit, tables: Sequence[OrientationTable]) -> Orbit:
    """Rotate an orbit from a celestial frame to the Earth-fixed one.

    Its origin is not moved, as in the programs that write such files.
    """
    if orbit.frame not in CELESTIAL:
        return orbit
    bias = eme2000_to_gcrf() if orbit.frame == "EME2000" else np.eye(3)
    given_m_s = orbit.velocity_m_s
    position_m, velocity_m_s = (
        earth_rotation(orbit.time_gps, tables)
        .without_origin()
        .state_to_terrestrial(
            orbit.position_m @ bias.T,
            (0 * orbit.position_m if given_m_s is None else given_m_s) @ bias.T,
        )
    )
    fixed_m_s = None if given_m_s is None else velocity_m_s
    return replace(orbit, position_m=position_m, velocity_m_s=fixed_m_s, frame="ITRF", columns={})


def crust_fixed(product: OrbitProduct, tables: Sequence[OrientationTable]) -> OrbitProduct:
    """Return the orbits in the stations' frame, whatever axes and origin their file has."""
    orbits = {name: earth_fixed(orbit, tables) for name, orbit in product.orbits.items()}
    if product.about_mass_centre and orbits:
        time_gps = next(iter(orbits.values())).time_gps  # an SP3 file's orbits share their epochs
        origin_m = earth_rotation(time_gps, tables).origin_m
        orbits = {
            name: replace(o, position_m=o.position_m - origin_m) for name, o in orbits.items()
        }
    return replace(product, orbits=orbits, about_mass_centre=False)


def celestial(series: AttitudeSeries, tables: Sequence[OrientationTable]) -> AttitudeSeries:
    """Convert Earth-fixed quaternions to ones that take body vectors to the GCRS."""
    to_celestial = earth_rotation(series.time_gps, tables).to_terrestrial.transpose(0, 2, 1)
    quaternion = quaternions(to_celestial @ rotation_matrices(series.quaternion))
    return AttitudeSeries(series.satellite, series.time_gps, quaternion)


def plausible(source: Source, orbit: Orbit) -> Orbit:
    """Return an orbit after checking its motion.

    Positions that move as in another frame are refused, and velocities that are not theirs are
    dropped.
    """
    known = np.isfinite(orbit.position_m[:, 0])
    samples = _motion(orbit.time_gps[known], orbit.position_m[known])
    if samples is None:
        return orbit
    rows, position_m, velocity_m_s, acceleration_m_s2 = samples
    gravity_m_s2 = -EARTH_GM_M3_S2 * position_m / norm(position_m)[:, None] ** 3
    turning_m_s2 = spin_velocity_m_s(2 * velocity_m_s + spin_velocity_m_s(position_m))
    inertial, fixed = (
        np.median(norm(acceleration_m_s2 + extra - gravity_m_s2) / norm(gravity_m_s2))
        for extra in (0.0, turning_m_s2)
    )
    stated, other = (inertial, fixed) if orbit.frame in CELESTIAL else (fixed, inertial)
    if other < 0.02 and stated > 4 * other:
        cause = (
            f"it names the frame {orbit.frame}, but its positions turn with the Earth."
            if orbit.frame in CELESTIAL
            else "it is taken as Earth-fixed, but its positions move as in an inertial frame."
        )
        raise InputError(f"{cause} Name its true frame: ITRF, GCRF or EME2000.", source.name)
    if orbit.velocity_m_s is not None and stated < 0.02:
        off_m_s = np.nan_to_num(norm(orbit.velocity_m_s[known][rows] - velocity_m_s))
        if np.median(off_m_s) > 0.03 * np.sqrt(EARTH_GM_M3_S2 / np.median(norm(position_m))):
            source.warn(
                Diagnostic.note(
                    "velocities-ignored",
                    "The velocities do not fit the positions, and are not used. They may be in "
                    "another unit or frame.",
                )
            )
            return replace(orbit, velocity_m_s=None)
    return orbit


def _motion(
    time_gps: Times, position_m: Floats
) -> tuple[np.ndarray, Floats, Floats, Floats] | None:
    """Return a sample of rows, with states and accelerations by differences over about a minute."""
    if len(time_gps) < 5 or not (radius_m := np.median(norm(position_m))) > 1e6:
        return None
    step_rad = typical_step_s(time_gps) * np.sqrt(EARTH_GM_M3_S2 / radius_m**3)
    if not 0 < step_rad < _WIDEST_RAD:
        return None
    stride = int(np.clip(_STRIDE_RAD / step_rad, 1, (len(time_gps) - 3) // 2))
    rows = np.unique(np.linspace(stride, len(time_gps) - 1 - stride, _SAMPLES).astype(np.int64))
    back_s, on_s = (
        seconds_since(time_gps[rows + k], time_gps[rows])[:, None] for k in (-stride, stride)
    )
    before_m_s = (position_m[rows - stride] - position_m[rows]) / back_s
    after_m_s = (position_m[rows + stride] - position_m[rows]) / on_s
    velocity_m_s = (before_m_s * on_s - after_m_s * back_s) / (on_s - back_s)
    return rows, position_m[rows], velocity_m_s, 2 * (after_m_s - before_m_s) / (on_s - back_s)
