"""The Sentinels' quaternion files, AUX_PROQUA: in GPS time, from the body to the inertial frame."""

import re

import numpy as np

from pod_engine.arrays import norm
from pod_engine.diagnostics import Diagnostic
from pod_engine.formats.text import fields
from pod_engine.formats.text.epochs import epochs_gps, first_of_each
from pod_engine.formats.text.lines import SPACE, ZERO, Lines
from pod_engine.formats.text.source import Source
from pod_engine.formats.text.statements import stated_time_scale
from pod_engine.spacecraft.attitude import AttitudeSeries

TITLES = re.compile(r"(?m)^#.*?((?:Q_COMP[R123]\s+){3}Q_COMP[R123])")
_ORDER = ("Q_COMPR", "Q_COMP1", "Q_COMP2", "Q_COMP3")
_APART = bytes.maketrans(b"/:", b"  ")


def read_proqua(source: Source) -> AttitudeSeries:
    """Read a Sentinel's PROQUA quaternions. Records that hold no attitude are left out."""
    header = [line for line in source.head.split("\n") if line.startswith("#")]
    named = re.search(r"(?im)^# *Satellite *: *(\S.*)", "\n".join(header))
    satellite = named[1].strip() if named else ""
    source.require_wanted(satellite)
    titles = next(TITLES.finditer(source.head))[1].split()
    lines = Lines(source.name, source.data.translate(_APART))
    rows = lines.filled_rows()
    rows = rows[lines.characters(rows, 0) != ord("#")]
    table = lines.words(rows, 10)
    lines.require(rows, np.isfinite(table), "quaternion record")
    scale = stated_time_scale(source, [line for line in header if "time" in line.lower()])
    time_gps = epochs_gps(source, rows, table[:, :6], scale or "GPS")
    quaternion = table[:, [6 + titles.index(title) for title in _ORDER]]
    length = norm(quaternion)
    lines.require(rows, (np.abs(length - 1) < 0.01) | (length == 0), "unit quaternion")
    if empty := np.count_nonzero(length == 0):
        source.warn(
            Diagnostic.note(
                "records-skipped", f"{empty} records hold no attitude and were skipped."
            )
        )
    kept = np.flatnonzero(length > 0)
    kept = kept[first_of_each(time_gps[kept])]
    return AttitudeSeries(satellite, time_gps[kept], quaternion[kept] / length[kept, None])


def write_proqua(series: AttitudeSeries, *, simulated: bool = False) -> bytes:
    """Return an attitude series as the text of a PROQUA .DBL file."""
    header = [f"# {fields.SIMULATED_NOTE}"] * simulated
    header += [f"# Parameter list : {' '.join(_ORDER)} ATT_MODE SOURCE"]
    header += [f"# Satellite : {series.satellite}", ""]
    date = fields.date(series.time_gps, 3, ZERO)
    date[date == SPACE] = ZERO
    date[:, [4, 7, 10, 13, 16]] = list(b"// ::")
    parts = [fields.fixed(column, 16, 12) for column in series.quaternion.T]
    return "\n".join(header).encode() + fields.to_bytes(date, *parts, b" 4 r")
