"""Jin et al. (2022), Progress in Astronomy 40(3). Its values are those that its text quotes."""

from dataclasses import replace

from pod_engine.runs.presets import JIN_REDUCED_DYNAMIC
from pod_engine.studies.declaration import (
    CALIBRATION,
    Case,
    Daily,
    Epochs,
    Histograms,
    Published,
    Quantity,
    SkyMaps,
    Study,
    Table,
)
from pod_engine.studies.papers.quantities import (
    DENSITY,
    KBR,
    OBSERVATIONS,
    PHASE,
    laser_residual,
    orbit_differences,
)

FLOAT, BARE, FIXED = "Float", "Fixed without the map", "Fixed"
RADIAL, ALONG, CROSS, _ = orbit_differences("mm")
SLR = laser_residual("mm")
MAP = Quantity(
    "Phase centre variation",
    "mm",
    "an antenna calibration, whose own report shows the map",
    series="antenna_map",
    column="phase_m",
)
_BIASES = "phase biases (Bias-SINEX) of the clocks' centre, or enough passes to estimate them"
FRACTIONS = [
    Quantity(
        f"{lane.capitalize()} lane",
        "cycles",
        _BIASES,
        "ambiguities",
        f"{lane} lane fraction",
        "ambiguities",
        f"{lane}_lane_fraction_cycles",
    )
    for lane in ("wide", "narrow")
]
RATES = [
    Quantity(f"{lane.capitalize()} lanes fixed", "%", _BIASES, "ambiguities", f"{lane} lane fixed")
    for lane in ("wide", "narrow")
]

STUDY = Study(
    "jin",
    "Jin et al. (2022)",
    "integer ambiguities and antenna maps",
    "GRACE-FO, the year 2019, the products of CODE, CNES and WHU, JPL's orbits as the reference.",
    (
        DENSITY,
        "Without a phase bias product, the biases are estimated from the satellite's own passes.",
        "The map's days are combined by their normal equations, in two rounds. The paper averages "
        "a year's daily maps, four times over.",
        "SLR is of all stations, unless validation.slr.stations names some. The paper takes nine.",
        "The paper's values are those that its text quotes. Its tables 2 and 3 were not at hand.",
    ),
    (
        Case(FLOAT, "reduced-dynamic", {**JIN_REDUCED_DYNAMIC, "ambiguities": "float"}, True),
        Case(BARE, "reduced-dynamic", JIN_REDUCED_DYNAMIC),
        Case(FIXED, "reduced-dynamic", JIN_REDUCED_DYNAMIC, True, for_each_agency=True),
    ),
    (
        SkyMaps(
            "Figure 1",
            "Antenna maps",
            [MAP],
            cases=[CALIBRATION],
            note="The paper's run from -12.57 to 13.28 mm for GRACE-C, and from -12.15 to 11.62 mm "
            "for GRACE-D.",
        ),
        SkyMaps(
            "Figure 2",
            "Mean phase residuals",
            [replace(PHASE, source=OBSERVATIONS, series="residuals", column="phase_m")],
            cases=[BARE, FIXED],
            note="With its maps, the paper's reach 2.9 mm for GRACE-C and 2.8 mm for GRACE-D.",
        ),
        Histograms("Figure 3", "Fractional parts of the ambiguities", FRACTIONS, cases=[FIXED]),
        Daily("Figure 4", "Daily fixing rates", [(rate, "mean") for rate in RATES], cases=[FIXED]),
        Table(
            "Figures 3 and 4, pooled",
            "Fractional parts and fixing rates",
            [
                (FRACTIONS[0], "mean"),
                (FRACTIONS[0], "std"),
                (FRACTIONS[1], "mean"),
                (FRACTIONS[1], "std"),
                (RATES[0], "mean"),
                (RATES[1], "mean"),
            ],
            [Published(FIXED, "GRACE-FO", (0.01, 0.11, 0, 0.06, 99.4, 96.8), "CODE")],
            cases=[FIXED],
            note="The paper's rates are lower limits. For all three centres they are 99 and 95 %.",
        ),
        Daily(
            "Figures 5 and 6",
            "Daily along-track RMS, by map and by product",
            [(ALONG, "RMS")],
            cases=[BARE, FIXED],
        ),
        Table(
            "Tables 2 and 3",
            "Orbit less the reference, by map and by product",
            [(axis, "mean daily RMS") for axis in (ALONG, CROSS, RADIAL)],
            [
                Published(BARE, "GRACE-C", (7.2, None, None), "CODE"),
                Published(BARE, "GRACE-D", (6.4, None, None), "CODE"),
                Published(FIXED, "GRACE-C", (6.0, None, None), "CODE"),
                Published(FIXED, "GRACE-D", (5.9, None, None), "CODE"),
            ],
            note="With a map, the paper's differences are under 7.0 mm for every centre.",
        ),
        Epochs("Figure 7", "SLR residuals", [SLR], cases=[FIXED]),
        Table(
            "Figure 7, pooled",
            "SLR residuals",
            [(SLR, "RMS")],
            [
                Published(FIXED, "GRACE-FO", (value,), centre)
                for centre, value in (("CODE", 9.6), ("CNES", 10.7), ("WHU", 9.1))
            ],
            note="The paper's values are upper limits.",
        ),
        Epochs("Figure 8", "KBR residuals, on one day", [KBR], one_day=True),
        Daily("Figure 9", "Daily standard deviation of the KBR residuals", [(KBR, "std")]),
        Table(
            "Figures 8 and 9, pooled",
            "KBR residuals",
            [(KBR, "std")],
            [
                Published(FLOAT, "GRACE-FO", (5.4,), "day 180"),
                Published(BARE, "GRACE-FO", (3.0,), "day 180"),
                *(
                    Published(FIXED, "GRACE-FO", (value,), part)
                    for part, value in (
                        ("day 180", 1.7),
                        ("CODE", 1.8),
                        ("CNES", 2.3),
                        ("WHU", 2.1),
                    )
                ),
            ],
            note="The paper's values for the centres are upper limits for the year.",
        ),
    ),
)
