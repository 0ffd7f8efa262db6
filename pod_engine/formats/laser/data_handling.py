"""The ILRS Data Handling File: stations' known biases, and the data to leave out."""

from dataclasses import dataclass

import numpy as np

from pod_engine.diagnostics import Diagnostic
from pod_engine.formats.text.sinex_blocks import block_lines, sinex_date
from pod_engine.formats.text.source import AtLine, Source, finite

BLOCKS = rb"\+(MODEL/RANGE_BIAS|MODEL/TIME_BIAS|SOLUTION/DATA_HANDLING)"
EXCLUSIONS = "XNQV"
# To metres, seconds, pascals and per cent.
_UNITS = {
    "R": {"mm": 1e-3, "m": 1.0},
    "T": {"ms": 1e-3, "us": 1e-6},
    "P": {"mb": 100.0, "hpa": 100.0},
    "H": {"%": 1.0},
}


@dataclass(frozen=True)
class Handling:
    """One record of the ILRS's data handling file.

    A bias is subtracted from what the station reported.
    """

    station: str
    target: str
    """The digits of its SP3 id; empty for all."""
    wavelength_m: float | None
    valid_from: np.datetime64 | None
    valid_until: np.datetime64 | None
    code: str
    """A bias of the range, time, pressure or humidity, by its initial; or one of `EXCLUSIONS`."""
    bias: float = 0.0
    """In the middle of the span."""
    rate_per_day: float = 0.0


def read_data_handling(source: Source) -> list[Handling]:
    """Read the ILRS's data handling file.

    Records that only ask for a bias to be estimated are left out.
    """
    records = []
    with AtLine(source, "record of the Data Handling File") as lines:
        for block, line in block_lines(lines):
            if block not in ("MODEL/RANGE_BIAS", "MODEL/TIME_BIAS", "SOLUTION/DATA_HANDLING"):
                continue
            code, column = line[42].upper(), line[9:13].strip("- ")
            values: tuple[float, ...] = ()
            if code in _UNITS:
                # Releases before 2020 have the unit where the wavelength now stands.
                unit = column if column and not column.isdecimal() else line[75:79].strip()
                rate = line[65:74].strip() if code == "T" and unit == "us" else ""
                values = tuple(
                    finite(text) * _UNITS[code][unit.lower()] for text in (line[44:56], rate or "0")
                )
            elif code not in EXCLUSIONS:
                if code not in "EU":
                    source.warn(
                        Diagnostic.note(
                            "records-skipped", f"Records of code {code} are not applied."
                        )
                    )
                continue
            wavelength_m = int(column) * 1e-9 if column.isdecimal() and int(column) > 200 else None
            span = sinex_date(line[16:28]), sinex_date(line[29:41])
            target = line[6:8].strip("- ")
            records.append(Handling(line[1:5], target, wavelength_m, *span, code, *values))
    return records
