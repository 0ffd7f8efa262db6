"""Zhong et al. (2026), Remote Sensing 18, 351."""

from dataclasses import replace

from pod_engine.runs.presets import ZHONG_REALTIME
from pod_engine.studies.declaration import (
    Case,
    Daily,
    Epochs,
    Histograms,
    Published,
    Quantity,
    Study,
    Table,
)
from pod_engine.studies.papers.quantities import (
    KBR,
    OBSERVATIONS,
    PDOP,
    REFERENCE,
    orbit_differences,
)

RAW, GPS = "GPS only, no quality control", "GPS only"
RAW_RANGING, RANGING = "With ranging, no quality control", "With ranging"
POOR, POOR_RANGING = "Degraded, GPS only", "Degraded, with ranging"
SCHEMES = (GPS, RANGING, POOR, POOR_RANGING)
ERRORS = orbit_differences("cm")
_CONVERGING = f"{REFERENCE}, to which the filter comes within 10 cm for five minutes"
CONVERGED = [
    Quantity(q.label, "cm", _CONVERGING, "convergence", q.component, subset="converged")
    for q in ERRORS
]
TIME = Quantity("Convergence time", "min", _CONVERGING, "convergence", "time")
SLIPS = Quantity("Geometry-free slips", "%", OBSERVATIONS, "slips", "geometry-free")
FOUND = replace(SLIPS, label="Slips found by quality control", component="quality control")
COUNT = replace(SLIPS, label="Observations")
RESIDUAL = replace(KBR, label="Range residual")
MEASURED = replace(KBR, label="Biased range", unit="m", check="", column="measured_m")
# Three channels of about nine, for a quarter of the time, lose the 17 % that GRACE-D lost.
_DEGRADED = {
    "channels": 3,
    "start_s": 4050,
    "duration_s": 1350,
    "period_s": 5400,
    "slips_per_pass": 2,
}
_RANGING = {**ZHONG_REALTIME, "use_ranging": True}

STUDY = Study(
    "zhong",
    "Zhong et al. (2026)",
    "real-time orbits with ranging and quality control",
    "GRACE-FO, 1 to 14 June 2021, CNES's real-time products, JPL's orbits as the reference.",
    (
        "The GNSS products are those given. Final ones make these orbits better than real time.",
        "The range bias is a state of the filter. The paper takes it from the reference orbits.",
        "The receiver's clock is free at each epoch, where the paper has a random walk.",
        "The empirical accelerations are Gauss-Markov processes, without once-per-revolution "
        "terms.",
        "The paper's GRACE-D tracked badly itself. In the degraded cases, the last satellite by "
        "name keeps three channels and slips more often for a quarter of every 90 minutes.",
        "The filter has no Melbourne-Wübbena test. The slips that its quality control finds "
        "stand in that place.",
    ),
    (
        Case(RAW, "realtime", {**ZHONG_REALTIME, "quality_control": False}),
        Case(GPS, "realtime", ZHONG_REALTIME),
        Case(RAW_RANGING, "realtime", {**_RANGING, "quality_control": False}),
        Case(RANGING, "realtime", _RANGING),
        Case(POOR, "realtime", ZHONG_REALTIME, degradation=_DEGRADED),
        Case(POOR_RANGING, "realtime", _RANGING, degradation=_DEGRADED),
    ),
    (
        Epochs(
            "Figure 4", "The biased range, on one day", [MEASURED], one_day=True, cases=[RANGING]
        ),
        Daily(
            "Figure 5",
            "Daily observations and slip ratios",
            [(COUNT, "count a day"), (SLIPS, "mean"), (FOUND, "mean")],
            cases=[GPS, POOR],
        ),
        Table(
            "Figure 5, averages",
            "Observations and slip ratios",
            [(COUNT, "count a day"), (SLIPS, "mean"), (FOUND, "mean")],
            [
                Published(GPS, "GRACE-C", (30469, 0.03, None)),
                Published(GPS, "GRACE-D", (25289, 0.26, None)),
            ],
            cases=[GPS, POOR],
            note="The paper's Melbourne-Wübbena slip ratios are 3.44 and 4.14 %.",
        ),
        Epochs(
            "Figure 6",
            "3D error with and without quality control, on one day",
            ERRORS[3:],
            one_day=True,
            cases=[RAW, GPS],
        ),
        Daily(
            "Figure 7",
            "Daily 3D RMS with and without quality control",
            [(CONVERGED[3], "RMS")],
            cases=[RAW, GPS, RAW_RANGING, RANGING],
        ),
        Table(
            "Figure 7, averages",
            "3D RMS with and without quality control",
            [(CONVERGED[3], "mean daily RMS")],
            [
                Published(RAW, "GRACE-C", (8.2,)),
                Published(RAW, "GRACE-D", (21.7,)),
                Published(GPS, "GRACE-C", (7.3,)),
                Published(GPS, "GRACE-D", (13.1,)),
            ],
            cases=[RAW, GPS, RAW_RANGING, RANGING],
        ),
        Epochs(
            "Figure 8",
            "Errors with and without ranging, on one day",
            ERRORS,
            one_day=True,
            cases=[GPS, RANGING],
        ),
        Epochs(
            "Figure 9",
            "3D error and PDOP with degraded tracking, on one day",
            [ERRORS[3], PDOP],
            one_day=True,
            cases=[POOR, POOR_RANGING],
        ),
        Epochs(
            "Figure 10, series",
            "Range residuals, on one day",
            [RESIDUAL],
            one_day=True,
            cases=[RANGING],
        ),
        Histograms(
            "Figure 10, histogram",
            "Range residuals",
            [RESIDUAL],
            cases=[RANGING],
            note="The paper's day has a mean of 0.1 mm and an RMS of 1.7 mm.",
        ),
        Daily(
            "Figure 11", "Daily 3D RMS after convergence", [(CONVERGED[3], "RMS")], cases=SCHEMES
        ),
        Table(
            "Table 3",
            "RMS after convergence, and the time to converge",
            [*((axis, "mean daily RMS") for axis in CONVERGED), (TIME, "mean")],
            [
                Published(GPS, "GRACE-C", (4.6, 4.3, 4.0, 7.3, 46.9)),
                Published(GPS, "GRACE-D", (8.3, 7.4, 7.8, 13.1, 77.8)),
                Published(RANGING, "GRACE-C", (4.6, 3.7, 3.7, 7.0, 46.3)),
                Published(RANGING, "GRACE-D", (4.8, 4.8, 4.1, 8.0, 43.4)),
            ],
            cases=SCHEMES,
            note="A day on which the filter never converges is not counted.",
        ),
    ),
)
