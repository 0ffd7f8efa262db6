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
from pod_engine.formats.text.epochs import first_of_each
from pod_engine.formats.text.fields import SIMULATED_NOTE
from pod_engine.formats.text.source import Source
from pod_engine.formats.text.unpacking import MAX_FILE_BYTES
from pod_engine.spacecraft.attitude import AttitudeSeries

MAGIC = b"\xcd\xf3\x00\x01"
_UNCOMPRESSED = b"\x00\x00\xff\xff"
MOST_RECORDS = 5_000_000
_J2000_MS = 63_113_947_200_000.0  # a CDF_EPOCH counts from the year 0, without leap seconds
_CDF_EPOCH, _CDF_DOUBLE, _CDF_UINT1 = 31, 45, 11
_NO_ATTITUDE = 255
_VARIABLES = ("Timestamp", "q", "Flags_q")
_MOST_ENTRIES = 1000


def read_swarm_attitude(source: Source) -> AttitudeSeries | None:
    """None for a CDF file of another product."""
    letter = re.search(rb"STR([ABC])ATT", source.raw + source.name.encode(errors="replace"))
    satellite = f"Swarm {letter[1].decode()}" if letter else ""
    if not letter and (named := re.search(rb"Satellite: ([ -~]{1,60}?);", source.raw[:4096])):
        satellite = named[1].decode()
    if satellite:
        source.require_wanted(satellite)
    values = _variables(source)
    if not {"Timestamp", "q"} <= set(values):
        source.warn(
            Diagnostic.note(
                "file-not-used",
                "Podium does not use this CDF file, which is no Swarm attitude product.",
            )
        )
        return None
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


def _variables(source: Source) -> dict[str, AnyArray]:
    from cdflib import CDF  # only Swarm needs it

    def number(offset: int) -> int:
        return int.from_bytes(source.raw[offset : offset + 8])

    # The global descriptor holds the file's length. A file compressed whole starts with its size.
    if source.raw[4:8] == _UNCOMPRESSED and not 0 < number(number(20) + 36) <= len(source.raw):
        raise source.damaged("the CDF file is truncated or corrupt")
    if source.raw[4:8] != _UNCOMPRESSED and number(28) > MAX_FILE_BYTES:
        raise InputError("it unpacks to more than the limit of 1 GiB. Split it.", source.name)
    with tempfile.TemporaryDirectory() as folder:  # cdflib reads only from a path
        path = Path(folder, "attitude.cdf")
        path.write_bytes(source.raw)
        try:
            file = CDF(path)
            if max(file._num_zvariable, file._num_rvariable, file._num_att) > _MOST_ENTRIES:
                raise ValueError("cdflib would follow a damaged count for hours")
            found = {
                name: file.varinq(name) for name in file.cdf_info().zVariables if name in _VARIABLES
            }
            for one in found.values():
                if one.Last_Rec >= MOST_RECORDS or np.prod(one.Dim_Sizes) > 4:
                    cause = f"it has more than the limit of {MOST_RECORDS:,} records. Split it."
                    raise InputError(cause, source.name)
            if "q" in found and "Timestamp" in found and found["Timestamp"].Data_Type != _CDF_EPOCH:
                raise InputError("its Timestamp is no CDF_EPOCH. Supply ESA's file.", source.name)
            return {name: np.array(file.varget(name), dtype=np.float64) for name in found}
        except InputError:
            raise
        except Exception as error:  # cdflib lets out whatever a damaged file leads to
            raise source.damaged("the CDF file is truncated or corrupt") from error


def write_swarm_attitude(series: AttitudeSeries, letter: str, *, simulated: bool = False) -> bytes:
    """From a series that takes body vectors to the Earth-fixed frame. `letter` is A, B, C or _."""
    from cdflib.cdfwrite import CDF

    if not series.earth_fixed:
        raise ValueError("Swarm's quaternions refer to the Earth-fixed frame")
    columns: dict[str, tuple[int, AnyArray]] = {
        "Timestamp": (
            _CDF_EPOCH,
            _J2000_MS + 1e3 * seconds_since(gps_to_utc(series.time_gps), J2000),
        ),
        "q": (_CDF_DOUBLE, (series.quaternion * [1, -1, -1, -1])[:, [1, 2, 3, 0]]),
        "Flags_q": (_CDF_UINT1, np.zeros(len(series.time_gps), np.uint8)),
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
