"""Settings that follow each paper's description of its processing."""

import math
from collections.abc import Mapping
from typing import Any

# The papers take the noise for white, and set their weights beforehand.
_WEIGHTS = {"phase_sigma_m": 0.006, "code_sigma_m": 2.0, "slow_sigma_m": 0.0}
_CONSTRAINTS = {"radial_sigma_m_s2": 5e-9, "along_sigma_m_s2": 1e-8, "cross_sigma_m_s2": 1e-8}

LUO_REDUCED_DYNAMIC: dict[str, Any] = {
    "ambiguities": "float",
    "weights": {**_WEIGHTS, "elevation_weighting": "sine"},
    "validation": {
        "slr": {
            "mask_deg": 25.0,
            "excluded_stations": ["1888", "1891"],
            "outlier_m": 0.001,
            "outlier_sigmas": 3.0,
            "troposphere": "marini-murray",
        }
    },
    # Table 1. Empirical terms replace all surface forces, and the paper states no constraints.
    "forces": {
        "gravity_degree": 120,
        "drag": False,
        "solar_pressure": False,
        "earth_radiation": False,
    },
    "dynamics": {
        "drag_sigma": 0.0,
        "radiation_sigma": 0.0,
        "once_per_revolution_sigma_m_s2": 0.0,
        "acceleration_interval_s": 360.0,
        "pulse_interval_s": 900.0,
        "pulse_sigma_m_s": 1e-5,
    },
}
JIN_KINEMATIC: dict[str, Any] = {"ambiguities": "fixed", "weights": _WEIGHTS}
JIN_REDUCED_DYNAMIC: dict[str, Any] = {
    **JIN_KINEMATIC,
    "dynamics": {**_CONSTRAINTS, "drag_interval_s": 0.0, "once_per_revolution_interval_s": 0.0},
}
LUO_KINEMATIC: dict[str, Any] = {
    **LUO_REDUCED_DYNAMIC,
    "fewest_satellites": 6,
    "quality_control": True,
}
# Tables 1 and 2. The paper's noise is per 10 s epoch, and its weights are of the raw signals.
ZHONG_REALTIME: dict[str, Any] = {
    "mask_deg": 1.0,
    "range_sigma_m": 0.01,
    "weights": {"phase_sigma_m": 0.012, "code_sigma_m": 3.0},
    "forces": {"gravity_degree": 80},
    "process": {
        "radial_sigma_m_s2": 5.5e-6,
        "along_sigma_m_s2": 5.5e-6,
        "cross_sigma_m_s2": 5.5e-6,
        "radiation_sigma": 1.0,
        "scale_walk": 0.03,
        "velocity_walk_m_s": 3e-5,
        "ambiguity_walk_m": 0.0,
        "correction_walk_m": 0.0,
    },
    "quality": {"significance": 0.05, "local_sigmas": 3.0},
}


# Eq. 17 has two equal terms, so the noise at the zenith is the root of 2 times either. Eq. 21.
YANG_RELATIVE_KINEMATIC: dict[str, Any] = {
    "use_ranging": True,
    "ranging_sigma_m": 0.01,
    "calibration_sigma_m": 0.15,
    "receiver_sigma_m": round(0.003 * math.sqrt(2), 5),
    "weights": {
        "code_sigma_m": round(0.3 * math.sqrt(2), 3),
        "elevation_weighting": "constant-and-sine",
    },
    "screening": {"slip_tests": "fixed", "geometry_free_slip_m": 0.05, "wide_lane_slip_m": 5.0},
}
# Table 1, of which the method's defaults hold the rest. At 20 m the code has a
# ten-millionth of the phase's weight: it holds the clocks' datum, and has no say in the orbit.
KANG_DOUBLE_DIFFERENCE: dict[str, Any] = {
    "ambiguities": "fixed",
    "antenna_offsets": "each",
    "weights": {"code_sigma_m": 20.0},
}


def laid_over(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return nested settings with `changes` laid over them, group by group."""
    result = dict(base)
    for name, value in changes.items():
        both_groups = isinstance(value, Mapping) and isinstance(result.get(name), Mapping)
        result[name] = laid_over(result[name], value) if both_groups else value
    return result
