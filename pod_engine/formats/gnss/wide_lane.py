"""The CNES/CLS table of daily wide-lane biases of the GPS satellites."""

from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Floats, Times
from pod_engine.formats.text.epochs import epochs_gps, first_of_each
from pod_engine.formats.text.source import Source

_PRN_COLUMNS = [(15 + 7 * index, 22 + 7 * index) for index in range(40)]


@dataclass(frozen=True)
class WideLaneBiases:
    """Transmitters' biases that are added to the wide lane (phase minus code).

    They are indexed [day, PRN - 1], and NaN is unknown.
    """

    time_gps: Times
    """Noon of each day."""
    bias_cycles: Floats


def read_wide_lane_table(source: Source) -> WideLaneBiases:
    """Read CNES/CLS's table of daily wide-lane satellite biases."""
    lines = source.lines
    rows = lines.filled_rows()
    rows = rows[lines.characters(rows, 0) != ord("#")]
    if len(rows) == 0:
        raise source.cut_short()
    cycles = lines.columns(rows, _PRN_COLUMNS)
    lines.require(rows, np.isfinite(cycles), "row of 40 wide-lane biases")
    time = epochs_gps(source, rows, np.pad(lines.words(rows, 4), ((0, 0), (0, 2))))
    keep = first_of_each(time)
    source.agency = "GRG"
    return WideLaneBiases(time[keep], np.where(cycles == 0, np.nan, cycles)[keep])
