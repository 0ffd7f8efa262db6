"""Settings that follow each paper's description of its processing."""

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
    "dynamics": {
        **_CONSTRAINTS,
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
