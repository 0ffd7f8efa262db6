"""AOD1B: the non-tidal gravity of the atmosphere and the ocean, every three or six hours."""

import re

import numpy as np

from pod_engine.constants import EARTH_GM_M3_S2
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.gravity_field import Dealiasing
from pod_engine.errors import InputError
from pod_engine.formats.earth import stokes
from pod_engine.formats.text.epochs import first_of_each, instant
from pod_engine.formats.text.source import AtLine, Source

MARK = re.compile(r"(?m)^FILE TYPE ipAOD1BF")
HIGHEST_DEGREE = 60  # at 400 km, what lies above pulls under 0.1 nm/s²
_SET = re.compile(r"DATA SET +\d+: *(\d+) COEFFICIENTS FOR ([-\d]+ [:\d]+) OF TYPE (\w+)")
_MOST_EPOCHS = 5000


def read_aod1b(source: Source) -> Dealiasing:
    """Read AOD1B's coefficients of atmosphere plus ocean (the sets `glo`), from degree 2."""
    said = dict(re.findall(r"(?m)^(.{30}): *(\S+)", source.head))
    said = {key.strip(): value for key, value in said.items()}
    with AtLine(source, "AOD1B header"):
        degree, promised = int(said["MAXIMUM DEGREE"]), int(said["NUMBER OF DATA SETS"])
        scale = stokes.positive(said["CONSTANT GM [M^3/S^2]"]) / EARTH_GM_M3_S2
    if said.get("COEFF. NORMALIZED (YES/NO)", "YES") != "YES" or abs(scale - 1) > 1e-4:
        cause = "its coefficients are not normalised ones of the Earth. Supply GFZ's own file."
        raise InputError(cause, source.name)
    lines = source.lines
    rows = lines.filled_rows()
    heads = lines.starting_with(b"DATA SET", rows)
    if not 0 < len(heads) <= 4 * _MOST_EPOCHS:
        raise source.damaged(f"an AOD1B file must hold 1 to {_MOST_EPOCHS} epochs as text")
    if len(heads) < promised:
        source.warn(
            Diagnostic.caution(
                "file-cut-short",
                f"The header promises {promised} data sets, but the file has {len(heads)}.",
            )
        )
    size, times, changes = int(np.clip(degree, 2, HIGHEST_DEGREE)) + 1, [], []
    for head, block in zip(heads, np.split(rows, np.searchsorted(rows, heads))[1:], strict=True):
        with AtLine(source, "AOD1B data set", int(head) + 1):
            count, date, kind = _SET.findall(lines[head])[0]
            time_gps = instant(*map(int, re.findall(r"\d+", date)))
            if int(count) != len(block) - 1:
                raise ValueError(count)
        if kind == "glo":
            table = stokes.coefficient_rows(source, block[1:], degree, 4, 0)
            lines.require(block[1:], np.abs(table[:, 2:]) < 1e-7, "AOD1B coefficient")
            table = table[(table[:, 0] >= 2) & (table[:, 0] < size)]
            change = np.zeros((size, size), dtype=np.complex128)
            change[stokes.places(table)] = table[:, 2] - 1j * table[:, 3]
            times.append(time_gps)
            changes.append(change)
    if not times:
        raise source.damaged("the file has no data set of type glo")
    source.agency = said.get("PRODUCER AGENCY", "")[:20]
    keep = first_of_each(np.array(times))
    return Dealiasing(np.array(times)[keep], np.array(changes)[keep])
