"""Ocean-loading coefficients in the BLQ format of the Onsala loading service."""

import re
from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Floats
from pod_engine.errors import InputError
from pod_engine.formats.text.source import AtLine, Source, finite

TIDES = ("M2", "S2", "N2", "K2", "K1", "O1", "P1", "Q1", "MF", "MM", "SSA")
OPENING = r"(?s)\s*\$\$.*(ocean loading|COLUMN ORDER|lon/lat:)"
_NUMBER = re.compile(r"-?\d*\.\d+")


@dataclass(frozen=True)
class OceanLoading:
    """One site's displacement, indexed [up, west, south] and then as `TIDES`."""

    name: str
    """As the file gives it: a code, a DOMES number or any text."""
    amplitude_m: Floats
    phase_lag_deg: Floats
    longitude_deg: float = np.nan
    latitude_deg: float = np.nan
    about_mass_centre: bool = False
    """The header says `CMC: YES`: the tides' motion of the whole crust is included."""


def read_blq(source: Source) -> list[OceanLoading]:
    """Read each site's ocean loading coefficients from a BLQ file."""
    sites, centred = [], False
    name, place = "", [np.nan, np.nan]
    rows: list[list[float]] = []
    with AtLine(source, "BLQ record") as lines:
        for line in lines:
            if line.lstrip().startswith("$$"):
                if said := re.search(r"CMC: *(YES|NO)", line):
                    centred = said[1] == "YES"
                order = line.upper().partition("COLUMN ORDER:")[2].split()
                if (order and tuple(order) != TIDES) or re.search(r"nm/s|nrad", line):
                    cause = f"it says {line.strip('$ ')[:70]!r}. Supply Onsala's displacements."
                    raise InputError(cause, source.name, lines.number)
                if "lon/lat:" in line:
                    place = [finite(word) for word in line.split("lon/lat:")[1].split()[:2]]
            elif not name:
                name, place = line.strip(), [np.nan, np.nan]
            else:
                rows.append([finite(word) for word in _NUMBER.findall(line)])
                if len(rows[-1]) != len(TIDES):
                    raise ValueError("a row needs a value for each tide")
                if len(rows) <= 3 and max(map(abs, rows[-1])) > 0.3:
                    cause = "no tide loads the crust by so many metres. Check the unit."
                    raise InputError(cause, source.name, lines.number)
                if len(rows) == 6:
                    table = np.array(rows)
                    sites.append(
                        OceanLoading(name, table[:3], table[3:], place[0], place[1], centred)
                    )
                    name, rows = "", []
    if name or not sites:
        raise source.cut_short()
    return sites
