"""What is left of laser residuals after a few parameters are fitted to them, on request."""

import numpy as np

from pod_engine.arrays import Flags, unit
from pod_engine.earth.time import DAY_S, seconds_since
from pod_engine.result import Statistic
from pod_engine.validation.laser.model import LaserResiduals
from pod_engine.validation.laser.points import LaserPoints

_MILLIARCSECOND_RAD = np.radians(1e-3 / 3600)


def less_station_biases(
    name: str, points: LaserPoints, fit: LaserResiduals, kept: Flags
) -> list[Statistic]:
    """Return the statistics of the laser residuals after one range bias is fitted by station."""
    check, residual_m = "slr-less-biases", fit.residual_m[kept]
    codes, group, counts = np.unique(points.station[kept], return_inverse=True, return_counts=True)
    bias_m = np.bincount(group, residual_m) / counts
    return [
        Statistic.of(residual_m - bias_m[group], name, check, "range", independent=False),
        *(
            Statistic(name, check, code, "bias", "m", count, bias, independent=False)
            for code, count, bias in zip(
                codes.tolist(), counts.tolist(), bias_m.tolist(), strict=True
            )
        ),
    ]


def less_rotation(
    name: str, points: LaserPoints, fit: LaserResiduals, kept: Flags
) -> list[Statistic]:
    """Return the statistics of the laser residuals after a turn about the pole and its rate are
    fitted.

    Such a turn is an error in UT1, or in the orbit's node.
    """
    check, satellite_m, time_gps = "slr-less-rotation", fit.satellite_m[kept], points.time_gps[kept]
    lever_m = np.cross(satellite_m, unit(satellite_m - points.station_m[kept]))[:, 2]
    days = seconds_since(time_gps, time_gps[:1]) / DAY_S
    days -= days.sum() / max(len(days), 1)
    design = _MILLIARCSECOND_RAD * np.column_stack([lever_m, lever_m * days])
    (turn, rate), *_ = np.linalg.lstsq(design, fit.residual_m[kept], rcond=None)
    left_m = fit.residual_m[kept] - design @ [turn, rate]
    return [
        Statistic.of(left_m, name, check, "range", independent=False),
        Statistic.of(np.abs(left_m), name, check, "absolute range", independent=False),
        Statistic(name, check, "all", "rotation", "mas", len(days), float(turn), independent=False),
        Statistic(name, check, "all", "rate", "mas/d", len(days), float(rate), independent=False),
    ]
