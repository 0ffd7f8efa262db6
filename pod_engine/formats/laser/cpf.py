"""Writes the ILRS Consolidated Prediction Format, version 2."""

from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from pod_engine.earth.leap_seconds import gps_minus_utc_s, gps_to_utc
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.time import MJD_ORIGIN, SECOND
from pod_engine.errors import InputError
from pod_engine.formats.text import fields
from pod_engine.formats.text.epochs import calendar_fields
from pod_engine.formats.text.labelled_header import printable
from pod_engine.spacecraft.catalogue import Spacecraft, name_key

_DAY = np.timedelta64(1, "D")


def write_cpf(orbit: Orbit, spacecraft: Spacecraft, comments: Sequence[str] = ()) -> bytes:
    """Return a CPF prediction for laser stations: Earth-fixed positions of the centre of mass, in
    UTC.

    An id that is not known is written as zero.
    """
    if not np.isfinite(orbit.position_m).all():
        raise InputError(
            f"The orbit of {orbit.satellite} has gaps, which a CPF cannot hold. Export an OEM."
        )
    # Past a leap second the tags run on evenly, and the flag tells the station to apply it.
    offset_s = gps_minus_utc_s(gps_to_utc(orbit.time_gps))
    time_utc = orbit.time_gps - offset_s[0] * SECOND
    mjd, of_day = np.divmod(time_utc - MJD_ORIGIN, _DAY)
    steps_s = np.unique(np.diff(orbit.time_gps) / SECOND)
    step_s = int(steps_s[0]) if len(steps_s) == 1 and steps_s[0] % 1 == 0 else 0  # 0: it varies
    span = " ".join(str(int(value)) for value in calendar_fields(time_utc[[0, -1]]).ravel())
    first = time_utc[0].astype("datetime64[s]").item()
    target = spacecraft.ilrs_name or name_key(spacecraft.name).lower()[:10]
    header = [
        f"H1 CPF 2 PDM {datetime.now(UTC):%Y %m %d %H} {first:%j} 1 {target} podium",
        # Tuned vectors may be made; a passive reflector; Earth-fixed; no angles; the centre of
        # mass; in orbit about the Earth.
        f"H2 {spacecraft.ilrs_id or '0'} {spacecraft.ilrs_sic} {spacecraft.norad_id} {span} "
        f"{step_s} 1 1 0 0 0 1",
    ]
    if spacecraft.centre_of_mass_correction_m:
        header.append(f"H5 {spacecraft.centre_of_mass_correction_m:.4f}")
    header += ["H9", *(f"00 {printable(note)}"[:80] for note in comments), ""]
    # A microsecond is 8 mm of flight, and the format's tags hold no more.
    rounded_s = (of_day / SECOND).round(6)
    position_m = orbit.position_m
    if (late_s := rounded_s - of_day / SECOND).any():
        position_m = position_m + late_s[:, None] * np.nan_to_num(orbit.at(orbit.time_gps)[1])
    records = fields.to_bytes(
        b"10 0",
        fields.fixed(mjd, 6),
        fields.fixed(rounded_s, 14, 6),
        fields.fixed(offset_s - offset_s[0], 3),
        *(fields.fixed(column, 18, 4) for column in position_m.T),
    )
    return "\n".join(header).encode() + records + b"99\n"
