"""Writes an orbit's receiver clock as a RINEX clock 3.00 file, in records of the type AR."""

import re
from collections.abc import Sequence
from textwrap import wrap

import numpy as np

from pod_engine.earth.orbit import Orbit
from pod_engine.errors import InputError
from pod_engine.formats.text import fields
from pod_engine.formats.text.labelled_header import header_line, opening_lines, printable
from pod_engine.formats.text.lines import ZERO

_CONVENTION = (
    "The apparent clock less the time of the GNSS products. Relativity is not taken out: the "
    "receiver's own rate offset and periodic terms are in the values, as is its code delay."
)


def write_receiver_clock(orbit: Orbit, comments: Sequence[str] = ()) -> bytes:
    """Return the file, with standard deviations if the orbit has the column `sigma_clock_s`."""
    if orbit.clock_s is None or np.isnan(orbit.clock_s).all():
        raise InputError(f"The orbit of {orbit.satellite} has no receiver clock to export as clk.")
    letters, known = re.sub(r"[^A-Z0-9]", "", orbit.satellite.upper()), np.isfinite(orbit.clock_s)
    name = f"{letters[:3]}{letters[3:][-1:]}".ljust(4, "X")
    notes = [*comments, f"{name} is the receiver of {orbit.satellite}", _CONVENTION]
    header = [
        *opening_lines(f"{3.0:9.2f}{'':11}{'CLOCK DATA':<20}G", False),
        *(header_line(line, "COMMENT") for note in notes for line in wrap(printable(note), 60)),
        header_line("   GPS", "TIME SYSTEM ID"),
        header_line("     1    AR", "# / TYPES OF DATA"),
        header_line("POD  Podium", "ANALYSIS CENTER"),
        header_line("", "END OF HEADER"),
    ]
    values = [orbit.clock_s[known]]
    if "sigma_clock_s" in orbit.columns:
        values.append(np.nan_to_num(orbit.columns["sigma_clock_s"][known]))
    cells = [part for column in values for part in (b" ", fields.scientific(column, 19, 12))]
    time = fields.date(orbit.time_gps[known], 6, ZERO)
    records = fields.to_bytes(f"AR {name} ".encode(), time, f"{len(values):3d}  ".encode(), *cells)
    return "".join(header).encode() + records
