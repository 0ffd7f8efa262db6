"""The parts of a result, its diagnostics, and the files that it is written to."""

from pod_engine.arrays import AnyArray, Floats, Times
from pod_engine.diagnostics import UNCODED, Diagnostic, Quality, Severity, Verdict, gravest_first
from pod_engine.earth.orbit import orbital_axes, spin_velocity_m_s
from pod_engine.earth.time import DAY_S, seconds_since
from pod_engine.result import InputRecord
from pod_engine.runs.evidence import is_podium_orbit
from pod_engine.runs.exports import export_files
from pod_engine.runs.output import result_files
from pod_engine.validation.pooling import pooled_moments

__all__ = [
    "DAY_S",
    "UNCODED",
    "AnyArray",
    "Diagnostic",
    "Floats",
    "InputRecord",
    "Quality",
    "Severity",
    "Times",
    "Verdict",
    "export_files",
    "gravest_first",
    "is_podium_orbit",
    "orbital_axes",
    "pooled_moments",
    "result_files",
    "seconds_since",
    "spin_velocity_m_s",
]
