"""Luo et al. (2022), Sensors 22, 1071."""

from pod_engine.runs.presets import LUO_KINEMATIC, LUO_REDUCED_DYNAMIC
from pod_engine.studies.declaration import (
    Case,
    Daily,
    Epochs,
    Published,
    Quantity,
    StationMap,
    Study,
    Table,
)
from pod_engine.studies.papers.quantities import (
    NORMAL_POINTS,
    OBSERVATIONS,
    PHASE,
    SATELLITES,
    laser_residual,
    orbit_differences,
)

RAW, CONTROLLED, DYNAMIC = "Kinematic, no quality control", "Kinematic", "Reduced-dynamic"
RADIAL, ALONG, CROSS, LENGTH = orbit_differences("cm")
SLR = laser_residual("cm")
FLUX = Quantity("F10.7", "sfu", "a space weather table of those days", "tracking", "F10.7")
STATIONS = Quantity("Stations", "", NORMAL_POINTS, series="slr_stations", column="rms_m")
ACCELERATIONS = [
    Quantity(q.label, "nm/s²", OBSERVATIONS, series="accelerations", column=f"{q.component}_m_s2")
    for q in (RADIAL, ALONG, CROSS)
]


def _published(case: str, *rows: tuple[float | None, ...]) -> list[Published]:
    names = ("Swarm-A", "Swarm-B", "Swarm-C", "GRACE-C", "GRACE-D")
    return [Published(case, name, row) for name, row in zip(names, rows, strict=True)]


STUDY = Study(
    "luo",
    "Luo et al. (2022)",
    "undifferenced kinematic orbits",
    "Swarm and GRACE-FO, 1 to 14 June 2021, the IGS's final products, ESA's and GFZ's orbits as "
    "the reference.",
    (
        "The gravity field is EIGEN-6S unless a file is given. The paper has EGM2008.",
        "As in the paper, no surface force is modelled. It states no constraints for the "
        "accelerations, so ours are estimated from the residuals.",
        "Quality control fits its polynomial to the difference from the reduced-dynamic orbit.",
        "The paper's 3D RMS is per axis: the RMS of the vector's length, over the root of 3.",
    ),
    (
        Case(RAW, "kinematic", {**LUO_KINEMATIC, "quality_control": False}),
        Case(CONTROLLED, "kinematic", LUO_KINEMATIC),
        Case(DYNAMIC, "reduced-dynamic", LUO_REDUCED_DYNAMIC),
    ),
    (
        Epochs(
            "Figure 1",
            "Jumps in the kinematic orbit, on one day",
            [LENGTH],
            one_day=True,
            cases=[RAW],
        ),
        Daily(
            "Figure 2",
            "Daily RMS of the phase residuals, and the solar flux",
            [(PHASE, "RMS"), (FLUX, "mean")],
            cases=[CONTROLLED, DYNAMIC],
            note="In the paper, F10.7 lies between 70 and 80.",
        ),
        Table(
            "Table 2",
            "Phase residuals",
            [(PHASE, "mean daily RMS")],
            [
                *_published(CONTROLLED, (4.74,), (4.71,), (4.76,), (6.04,), (5.52,)),
                *_published(DYNAMIC, (7.01,), (6.78,), (7.66,), (7.94,), (7.84,)),
            ],
            cases=[CONTROLLED, DYNAMIC],
        ),
        Epochs(
            "Figure 3",
            "Satellites and estimated accelerations, on one day",
            [SATELLITES, *ACCELERATIONS],
            one_day=True,
            cases=[DYNAMIC],
        ),
        StationMap("Figure 4", "Laser stations", [STATIONS], note="The paper has 13."),
        Epochs("Figure 5", "SLR residuals", [SLR], cases=[CONTROLLED, DYNAMIC]),
        Table(
            "Figure 5, by station",
            "SLR residuals",
            [(SLR, "count"), (SLR, "mean"), (SLR, "RMS")],
            split="station",
            cases=[CONTROLLED, DYNAMIC],
        ),
        Table(
            "Table 4",
            "SLR residuals",
            [(SLR, "count"), (SLR, "RMS")],
            [
                *_published(
                    CONTROLLED, (718, 3.39), (None, 3.71), (752, 3.33), (990, 1.99), (774, 3.36)
                ),
                *_published(
                    DYNAMIC, (718, 2.25), (None, 2.69), (752, 2.52), (990, 1.06), (774, 1.20)
                ),
            ],
            cases=[CONTROLLED, DYNAMIC],
        ),
        Epochs(
            "Figures 6-10, a-d",
            "Kinematic orbit less the reference",
            [LENGTH, RADIAL, ALONG, CROSS],
            cases=[RAW, CONTROLLED],
        ),
        Daily(
            "Figures 6-10, e",
            "Daily RMS of the vector's length",
            [(LENGTH, "RMS")],
            cases=[RAW, CONTROLLED],
        ),
        Table(
            "Table 5",
            "Kinematic orbit less the reference",
            [(LENGTH, "RMS per axis"), (RADIAL, "RMS"), (ALONG, "RMS"), (CROSS, "RMS")],
            [
                *_published(
                    RAW,
                    (3.57, 3.39, 3.99, 3.29),
                    (4.11, 3.60, 4.48, 4.20),
                    (3.61, 3.42, 3.92, 3.45),
                    (2.43, 2.90, 2.58, 1.64),
                    (3.87, 4.56, 3.74, 3.19),
                ),
                *_published(
                    CONTROLLED,
                    (3.53, 3.30, 3.97, 3.28),
                    (4.03, 3.46, 4.39, 4.18),
                    (3.52, 3.27, 3.85, 3.41),
                    (2.39, 2.81, 2.56, 1.63),
                    (3.60, 4.06, 3.57, 3.12),
                ),
            ],
            cases=[RAW, CONTROLLED],
            note="The paper's group 1 has quality control, and its group 2 has none.",
        ),
    ),
)
