"""Ocean tides as Stokes coefficients, in the layout of the IERS file fes2004_Cnm-Snm.dat."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pod_engine.arrays import Floats
from pod_engine.errors import InputError
from pod_engine.formats.text.source import Source

TITLES = re.compile(r"(?im)^[ #]*Doodson +Darw\S* +[ln] +m +DelC\+ +DelS\+ +DelC- +DelS-")
HIGHEST_DEGREE = 120
MOST_WAVES = 400
_LARGEST = 1e-8  # M2 reaches 5e-10
_UNIT = re.compile(r"unit *= *(?:10\^|1(?:\.0*)?[eE])(-\d+)")


@dataclass(frozen=True)
class OceanTides:
    """C + iS of the IERS Conventions 2010, eq. 6.15, indexed [wave, degree, order]."""

    multipliers: Floats
    """Of the six Doodson arguments, one row per wave."""
    prograde: NDArray[np.complex128]
    retrograde: NDArray[np.complex128]


def read_ocean_tides(source: Source) -> OceanTides:
    """Read an ocean tide model's Stokes coefficients, up to degree 120."""
    titles, unit = TITLES.search(source.head), _UNIT.search(source.head)
    if titles is None:
        raise source.cut_short()
    if unit is None:
        raise InputError("the header gives no unit. Add one, as in (unit = 10^-11).", source.name)
    lines = source.lines
    rows = lines.filled_rows(lines.row_at(source.data.index(titles[0].encode())) + 1)
    if len(rows) == 0:
        raise source.cut_short()
    doodson, table = lines.words(rows, 1)[:, 0] * 1000.0, lines.words(rows, 6, skip=2)
    valid = np.isfinite(table).all(axis=1) & (doodson > 0) & (doodson < 1e6)
    valid &= (table[:, 1] >= 0) & (table[:, 1] <= table[:, 0])
    lines.require(rows, valid, "record of tidal coefficients")

    kept = table[:, 0] <= HIGHEST_DEGREE
    numbers, wave = np.unique(np.round(doodson[kept]), return_inverse=True)
    if not 0 < len(numbers) <= MOST_WAVES:
        raise InputError(f"it must hold 1 to {MOST_WAVES} waves, not {len(numbers)}.", source.name)
    degree, order = table[kept, :2].astype(np.int64).T
    values = table[kept, 2:] * 10.0 ** int(unit[1])
    if np.abs(values[degree >= 2]).max(initial=0.0) > _LARGEST:
        cause = f"in its unit of 10^{unit[1]}, its tides are far too large. Check the unit."
        raise InputError(cause, source.name)
    both = np.zeros((2, len(numbers), degree.max() + 1, degree.max() + 1), dtype=np.complex128)
    both[:, wave, degree, order] = (values[:, 0::2] + 1j * values[:, 1::2]).T
    digits = numbers[:, None] // 10 ** np.arange(5, -1, -1) % 10
    return OceanTides(digits - np.array([0, 5, 5, 5, 5, 5]), both[0], both[1])
