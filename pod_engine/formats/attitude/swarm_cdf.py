"""Swarm's attitude product, STRxATT, in NASA's Common Data Format.

Its times are UTC. Its quaternions have the scalar last, and their Hamilton matrix takes
Earth-fixed vectors to the body.
"""

import re
import tempfile
from pathlib import Path

import numpy as np

from pod_engine.arrays import AnyArray, norm
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.leap_seconds import gps_to_utc, utc_to_gps
from pod_engine.earth.time import J2000, add_seconds, seconds_since
from pod_engine.errors import InputError
from pod_engine.formats.attitude.cdf import CDF_DOUBLE, CDF_EPOCH, CDF_UINT1, read_variables
from pod_engine.formats.text.epochs import first_of_each
from pod_engine.formats.text.fields import SIMULATED_NOTE
from pod_engine.formats.text.source import Source
from pod_engine.spacecraft.attitude import AttitudeSeries

_J2000_MS = 63_113_947_200_000.0  # a CDF_EPOCH counts from the year 0, without leap seconds

_NO_ATTITUDE = 255
_VARIABLES = ("Timestamp", "q", "Flags_q")


def read_swarm_attitude(source: Source) -> AttitudeSeries | None:
    """Read Swarm's attitude, from the body to the Earth-fixed frame, in GPS time.

    The result is None for a CDF file of another product.
    """
    letter = re.search(rb"STR([ABC])ATT", source.raw + source.name.encode(errors="replace"))
    satellite = f"Swarm {letter[1].decode()}" if letter else ""
    if not letter and (named := re.search(rb"Satellite: ([ -~]{1,60}?);", source.raw[:4096])):
        satellite = named[1].decode()
    if satellite:
        source.require_wanted(satellite)
    variables = read_variables(source, _VARIABLES)
    values = {name: variable.values for name, variable in variables.items()}
    if not {"Timestamp", "q"} <= set(values):
        source.warn(
            Diagnostic.note(
                "file-not-used",
                "Podium does not use this CDF file, which is no Swarm attitude product.",
            )
        )
        return None
    if variables["Timestamp"].data_type != CDF_EPOCH:
        raise InputError("its Timestamp is no CDF_EPOCH. Supply ESA's file.", source.name)
    elapsed_s = (values["Timestamp"].reshape(-1) - _J2000_MS) / 1e3
    quaternion = values["q"].reshape(len(elapsed_s), 4)[:, [3, 0, 1, 2]] * [1, -1, -1, -1]
    length = norm(quaternion)
    flags = values.get("Flags_q", np.zeros(len(length))).reshape(len(length))
    usable = (np.abs(length - 1) < 0.01) & (np.abs(elapsed_s) < 4e9) & (flags != _NO_ATTITUDE)
    if not usable.all():
        source.warn(
            Diagnostic.note(
                "records-skipped", f"{(~usable).sum()} records hold no attitude and were skipped."
            )
        )
    time_gps = utc_to_gps(add_seconds(J2000, elapsed_s[usable].round(3)))
    kept = first_of_each(time_gps)
    quaternion = (quaternion / length[:, None])[usable][kept]
    return AttitudeSeries(satellite, time_gps[kept], quaternion, earth_fixed=True)


def write_swarm_attitude(series: AttitudeSeries, letter: str, *, simulated: bool = False) -> bytes:
    """Return a Swarm CDF file of a series that takes body vectors to the Earth-fixed frame.

    `letter` names the satellite: A, B, C, or _ for any other.
    """
    from cdflib.cdfwrite import CDF

    if not series.earth_fixed:
        raise ValueError("Swarm's quaternions refer to the Earth-fixed frame")
    columns: dict[str, tuple[int, AnyArray]] = {
        "Timestamp": (
            CDF_EPOCH,
            _J2000_MS + 1e3 * seconds_since(gps_to_utc(series.time_gps), J2000),
        ),
        "q": (CDF_DOUBLE, (series.quaternion * [1, -1, -1, -1])[:, [1, 2, 3, 0]]),
        "Flags_q": (CDF_UINT1, np.zeros(len(series.time_gps), np.uint8)),
    }
    notes = {"TITLE": f"SW_OPER_STR{letter}ATT_1B"} | (
        {"NOTE": f"{SIMULATED_NOTE} Satellite: {series.satellite};"} if simulated else {}
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "attitude.cdf")
        file = CDF(path, cdf_spec={"Majority": "Row_major"})
        file.write_globalattrs({name: {0: text} for name, text in notes.items()})
        for name, (kind, values) in columns.items():
            shape = {"Num_Elements": 1, "Rec_Vary": True, "Dim_Sizes": list(values.shape[1:])}
            file.write_var(
                {"Variable": name, "Data_Type": kind, "Compress": 0, **shape}, None, values
            )
        file.close()
        return path.read_bytes()
