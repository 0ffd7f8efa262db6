"""Writing Level-1B products as text, with GRACE-FO's YAML header."""

import re

import numpy as np

from pod_engine.arrays import AnyArray, Times
from pod_engine.earth.time import J2000, SECOND
from pod_engine.formats.text import fields
from pod_engine.formats.text.labelled_header import printable
from pod_engine.formats.tracking import RangeSeries, ThrusterFirings
from pod_engine.spacecraft.attitude import AttitudeSeries

_NO_FLAGS = b" 00000000"
_SCA1B_COLUMNS = (
    "gps_time GRACEFO_id sca_id quatangle quaticoeff quatjcoeff quatkcoeff qual_rss qualflg"
)
_RANGING_COLUMNS = (
    "gps_time biased_range range_rate range_accl iono_corr lighttime_corr lighttime_rate "
    "lighttime_accl ant_centr_corr ant_centr_rate ant_centr_accl K_A_SNR Ka_A_SNR K_B_SNR "
    "Ka_B_SNR qualflg"
)


def write_sca1b(attitude: AttitudeSeries, *, simulated: bool = False) -> bytes:
    """Return an attitude series as an SCA1B file. Its epochs must be whole seconds."""
    time, satellite = attitude.time_gps, attitude.satellite
    return _header("SCA1B", satellite, _SCA1B_COLUMNS, len(time), simulated) + fields.to_bytes(
        _whole_seconds(time),
        _letter(satellite) + b" 1",
        *(fields.fixed(column, 19, 15) for column in attitude.quaternion.T),
        b" 0" + _NO_FLAGS,
    )


def write_ranging(series: RangeSeries, *, simulated: bool = False) -> bytes:
    """Return ranges as KBR1B or LRI1B, as `series.instrument` says, with corrections of zero."""
    if series.range_rate_m_s is None:
        raise ValueError("Level-1B ranging needs range rates")
    product = "LRI1B" if series.instrument == "LRI" else "KBR1B"
    pair, count = " + ".join(series.satellites), len(series.time_gps)
    return _header(product, pair, _RANGING_COLUMNS, count, simulated) + fields.to_bytes(
        _whole_seconds(series.time_gps),
        fields.fixed(series.range_m, 21, 10),
        fields.fixed(series.range_rate_m_s, 21, 13),
        b" 0" * 12 + _NO_FLAGS[:-1],
        fields.fixed(series.phase_break, 1),
    )


def write_thr1b(firings: ThrusterFirings, *, simulated: bool = False) -> bytes:
    """Return firings as a THR1B file, with counts and totals that start from zero."""
    on_time_ms = np.round(np.hstack([firings.attitude_on_time_s, firings.orbit_on_time_s]) * 1e3)
    table = np.hstack([np.cumsum(on_time_ms > 0, axis=0), on_time_ms, on_time_ms.cumsum(axis=0)])
    seconds, rest = np.divmod(firings.time_gps - J2000, SECOND)
    groups = [f"{name}_{n}" for name in ("thrust_count", "on_time", "accum_dur") for n in range(14)]
    columns = " ".join(["time_intg time_frac time_ref GRACEFO_id", *groups, "qualflg"])
    return _header("THR1B", firings.satellite, columns, len(table), simulated) + fields.to_bytes(
        fields.fixed(seconds, 10),
        fields.fixed(rest // np.timedelta64(1, "us"), 7),
        b" G" + _letter(firings.satellite),
        *(fields.fixed(column, 11) for column in table.T),
        _NO_FLAGS,
    )


def _whole_seconds(time: Times) -> AnyArray:
    seconds, rest = np.divmod(time - J2000, SECOND)
    if rest.any():
        raise ValueError("this Level-1B product is tagged in whole seconds")
    return fields.fixed(seconds, 10)


def _letter(satellite: str) -> bytes:
    grace = re.fullmatch(r"GRACE.([A-D])", satellite)
    return f" {grace[1] if grace else 'X'}".encode()


def _header(product: str, platform: str, columns: str, count: int, simulated: bool) -> bytes:
    lines = [
        "header:",
        "  dimensions:",
        f"    num_records: {count}",
        "  global_attributes:",
        f"    title: {product} in the GRACE-FO Level-1B format",
        f"    platform: {printable(platform)}",
        "    creator_institution: Podium",
        *([f'    comment: "{fields.SIMULATED_NOTE}"'] if simulated else []),
        "  variables:",
        *(
            f"    - {name}:\n        comment: column {number}"
            for number, name in enumerate(columns.split(), start=1)
        ),
        "# End of YAML header\n",
    ]
    return "\n".join(lines).encode()
