"""An orbit as unknowns with no dynamics: a free position at every epoch."""

import numpy as np

from pod_engine.adjustment.batch import Adjustment
from pod_engine.adjustment.receiver_rows import receiver_rows
from pod_engine.adjustment.weights import ReceiverNoise
from pod_engine.arcs.arc import Arc
from pod_engine.arcs.inputs import Inputs
from pod_engine.arcs.settings import NoiseSettings
from pod_engine.arrays import AnyArray, Flags, Floats
from pod_engine.earth.frames import earth_rotation
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.time import seconds_since, typical_step_s
from pod_engine.estimation.equations import Columns, Unknowns

POSITION_SIGMA_M = 100.0  # only keeps an epoch with too few satellites from being singular


def epoch_adjustment(arc: Arc, weights: NoiseSettings) -> tuple[Adjustment, Columns]:
    """Return a kinematic adjustment with its variance components estimated, and its position
    columns.

    Each epoch has three free Earth-fixed corrections to the approximate orbit, in metres.
    """
    unknowns = Unknowns()
    columns = unknowns.add(len(arc.position_m), np.full(3, POSITION_SIGMA_M))
    to_celestial = arc.to_terrestrial.transpose(0, 2, 1)
    rows = receiver_rows(
        unknowns, arc, ReceiverNoise.of(arc, weights), arc.position_m, columns, to_celestial
    )
    adjustment = Adjustment(unknowns, [rows], weights)
    adjustment.model_errors()
    adjustment.estimate_weights()
    return adjustment, columns


def kinematic_orbit(
    inputs: Inputs, arc: Arc, correction_m: Floats, solved: Flags, columns: dict[str, AnyArray]
) -> Orbit:
    """Carry Earth-fixed corrections from the times of reception to the output epochs.

    The approximate orbit takes the motion in between, so a receiver clock far from GPS time does
    no harm. `columns` are per epoch, and `clock_s` among them becomes the orbit's clock.
    """
    time_gps = arc.output_gps
    received_s = seconds_since(arc.measurements.received_gps[solved], time_gps[0])
    output_s = seconds_since(time_gps, time_gps[0])
    rotation = earth_rotation(time_gps, inputs.earth.orientation)
    position_m = rotation.position_to_terrestrial(arc.approximate.at(time_gps)[0])
    nearest = np.searchsorted((received_s[1:] + received_s[:-1]) / 2, output_s)
    step_s = typical_step_s(time_gps) or 1.0
    missing = np.abs(received_s[nearest] - output_s) > 0.51 * step_s
    for axis in range(3):
        position_m[:, axis] += np.interp(output_s, received_s, correction_m[solved, axis])
    position_m[missing] = np.nan
    at_output = {
        name: np.where(missing, np.nan if values.dtype.kind == "f" else 0, values[solved][nearest])
        for name, values in columns.items()
    }
    clock_s = at_output.pop("clock_s", None)
    return Orbit(arc.name, time_gps, position_m, None, clock_s, inputs.gnss.frame, at_output)
