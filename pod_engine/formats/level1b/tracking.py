"""GRACE and GRACE-FO Level-1B products: inter-satellite ranging and thruster firings."""

import re

import numpy as np

from pod_engine.formats.level1b.records import BITS, LETTER, Level1B, product_of
from pod_engine.formats.text.epochs import first_of_each
from pod_engine.formats.text.source import Source
from pod_engine.formats.tracking import RangeSeries, ThrusterFirings

# Each is followed by its rate. Column 4, the ionosphere or the laser's scale, is already applied.
_BIASED_RANGE, _LIGHT_TIME, _ANTENNA_OFFSET = 1, 5, 8
_PHASE_BREAK = 1


def read_ranging(source: Source) -> RangeSeries:
    """Read KBR1B or LRI1B, as the instantaneous distance between the centres of mass."""
    file = Level1B.open(source)
    table = file.table([">i4", *[">f8"] * 10, *[">u2"] * 4, BITS])
    time = file.times(table[:, 0])
    keep = first_of_each(time)
    terms = np.array([_BIASED_RANGE, _LIGHT_TIME, _ANTENNA_OFFSET])
    return RangeSeries(
        instrument=product_of(source.head)[:3],
        satellites=_pair(file.named_satellites()),
        time_gps=time[keep],
        range_m=table[:, terms].sum(axis=1)[keep],
        range_rate_m_s=table[:, terms + 1].sum(axis=1)[keep],
        phase_break=table[keep, 15].astype(np.int64) & _PHASE_BREAK > 0,
    )


def _pair(named: str) -> tuple[str, ...]:
    if letters := re.fullmatch(r"GRACE.([A-D]) ?\+ ?([A-D])", named):
        return f"GRACE {letters[1]}", f"GRACE {letters[2]}"
    names = tuple(named.split(" + "))
    return names if len(names) == 2 else ()


def read_thr1b(source: Source) -> ThrusterFirings:
    """Read the thrusters' firings, THR1B, in time order."""
    file = Level1B.open(source)
    table = file.table([">i4", ">i4", LETTER, LETTER, *[">u4"] * 42, BITS])
    time = file.times(table[:, 0], table[:, 1])
    order = np.argsort(time, kind="stable")
    on_time_s = table[order, 18:32] * 1e-3
    return ThrusterFirings(file.satellite(3), time[order], on_time_s[:, 12:], on_time_s[:, :12])
