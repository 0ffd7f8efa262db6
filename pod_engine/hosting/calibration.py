"""The steps of an antenna calibration, for a host that spreads its days over workers."""

from pod_engine.adjustment.antenna.antenna_maps import MapEquations
from pod_engine.adjustment.antenna.calibration import AntennaEstimate, ArcEquations
from pod_engine.runs.assembly import Selection, read_inputs
from pod_engine.runs.calibrating import (
    CalibratedArcs,
    calibrate_arc,
    calibration_result,
    combined,
    daily_spans,
    next_estimate,
)

__all__ = [
    "AntennaEstimate",
    "ArcEquations",
    "CalibratedArcs",
    "MapEquations",
    "Selection",
    "calibrate_arc",
    "calibration_result",
    "combined",
    "daily_spans",
    "next_estimate",
    "read_inputs",
]
