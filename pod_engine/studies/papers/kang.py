"""Kang et al. (2024), orbits from space-based double differences."""

from dataclasses import replace

from pod_engine.runs.presets import KANG_DOUBLE_DIFFERENCE
from pod_engine.studies.declaration import Case, Daily, Published, Quantity, Study, Table
from pod_engine.studies.papers.quantities import (
    DENSITY,
    KBR,
    OBSERVATIONS,
    PHASE,
    laser_residual,
    orbit_differences,
)

FLOAT, FIXED = "Float", "Fixed"
RADIAL, ALONG, CROSS, LENGTH = AXES = orbit_differences("cm")
FIT = replace(PHASE, label="Double difference", of_pair=True)
RATE = Quantity(
    "Narrow lanes fixed", "%", OBSERVATIONS, "ambiguities", "narrow lane fixed", of_pair=True
)
SLR = laser_residual("cm")

STUDY = Study(
    "kang",
    "Kang et al. (2024)",
    "orbits from double differences between two satellites",
    "GRACE-FO, 1 to 31 January 2019, JPL's GPS orbits, and JPL's orbits as the reference.",
    (
        DENSITY,
        "The gravity field is EIGEN-6S to degree 140 and the ocean tides are FES2004, unless files "
        "are given. The paper has GGM05C to degree 360, GOT4.8, and non-tidal air and ocean.",
        "JPL's antenna maps are applied only if they are among the inputs.",
        "Each antenna's Z offset is held to 2 mm. The paper states no constraint. With "
        "antenna_offsets=common, the place along the track is better determined.",
        "The code is weighted with 20 m, which leaves the orbits to the phase.",
    ),
    (
        Case(FLOAT, "double-difference", {**KANG_DOUBLE_DIFFERENCE, "ambiguities": "float"}),
        Case(FIXED, "double-difference", KANG_DOUBLE_DIFFERENCE),
    ),
    (
        Daily("Figure 1", "Daily RMS of the double differences", [(FIT, "RMS")]),
        Daily("Figure 2", "Daily RMS of the SLR residuals", [(SLR, "RMS")]),
        Daily("Figure 3", "Daily RMS of the KBR residuals", [(KBR, "RMS")]),
        Table(
            "Figures 1 and 3, averages",
            "Double differences and KBR",
            [(FIT, "mean daily RMS"), (KBR, "mean daily RMS"), (RATE, "mean")],
            [
                Published(FLOAT, "GRACE-FO", (6.7, 4, None)),
                Published(FIXED, "GRACE-FO", (7.7, 2.5, None)),
            ],
            note="The paper's text gives these as approximate values.",
        ),
        Table(
            "Figure 2, averages",
            "SLR",
            [(SLR, "mean daily RMS")],
            [Published(FLOAT, "GRACE-C", (8,)), Published(FIXED, "GRACE-C", (8,))],
            note="The paper's text gives about 8 cm for both cases.",
        ),
        Daily(
            "Figures 4 and 5",
            "Daily RMS of the orbit less the reference",
            [(q, "RMS") for q in AXES],
        ),
        Table(
            "Table 2",
            "Orbit less the reference",
            [(axis, "mean daily RMS") for axis in (CROSS, ALONG, RADIAL, LENGTH)],
            [
                Published(FLOAT, "GRACE-C", (13.8, 8.9, 3.2, 17.1)),
                Published(FIXED, "GRACE-C", (7.8, 9.9, 3.4, 13.2)),
            ],
        ),
    ),
)
