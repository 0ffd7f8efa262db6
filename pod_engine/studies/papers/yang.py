"""Yang et al. (2022), Remote Sensing 14, 993. Its values in metres stand here in millimetres."""

from dataclasses import replace

from pod_engine.runs.presets import YANG_RELATIVE_KINEMATIC
from pod_engine.studies.declaration import (
    Case,
    Column,
    Epochs,
    Events,
    Histograms,
    Published,
    Quantity,
    Study,
    Table,
)
from pod_engine.studies.papers.quantities import KBR, PDOP, SATELLITES, differences

GPS, LRI, PAIR = "GPS only", "With LRI", "GRACE-FO"
XYZ = differences("baseline", "mm", x="X", y="Y", z="Z", **{"3d": "3D"})
RSW = [*differences("baseline", "mm", radial="R", along="S", cross="W"), XYZ[3]]
LIGHT = ("sunlight", "eclipse")
_LRI1B = "the pair's LRI1B files"
BIAS = Quantity("Range bias", "mm", _LRI1B, "residuals", "range bias", of_pair=True)
REJECTED = Quantity(
    "Outliers", "%", _LRI1B, "rejections", "3 sigma", subset="ranging", of_pair=True
)
ECCENTRICITY = Quantity(
    "Eccentricity",
    "",
    "observations of some revolutions",
    series="eccentricity",
    column="eccentricity",
)
BURNS = Quantity(
    "Velocity change",
    "m/s",
    "days with a maneuver, which a THR1B file or the orbit shows",
    series="maneuvers",
    column="velocity_change_m_s",
)


def _statistics(axes: list[Quantity]) -> list[Column]:
    """Return the means and the medians of the three axes, then their RMS and that in 3D."""
    columns: list[Column] = [(axis, "mean") for axis in axes[:3]]
    columns += [(axis, "median") for axis in axes[:3]]
    return [*columns, *((axis, "RMS") for axis in axes)]


STUDY = Study(
    "yang",
    "Yang et al. (2022)",
    "relative kinematic orbits from GPS and LRI",
    "GRACE-FO, days 121 to 242 of 2019, CODE's final products, GFZ's orbits as the reference.",
    (
        "The first satellite is placed by its kinematic orbit, and not by pseudoranges alone.",
        "The range bias is one constant for each unbroken segment of a day.",
        "Without LRI files, the case With LRI takes the ranges that there are, such as KBR. Their "
        "residuals are then marked as not independent.",
        "The weights and the fixed slip thresholds are the paper's. In an active ionosphere its "
        "5 cm cuts good passes, which screening.slip_tests=adaptive avoids. On real GRACE data, "
        "Podium's default weights also do better than the paper's.",
        "The geometry figure is PDOP, where the paper has GDOP.",
        "The paper's maneuvers are whole days. Ours reach half an hour to either side of a burn.",
    ),
    (
        Case(GPS, "relative-kinematic", {**YANG_RELATIVE_KINEMATIC, "use_ranging": False}),
        Case(LRI, "relative-kinematic", YANG_RELATIVE_KINEMATIC),
    ),
    (
        Table(
            "Table 1",
            "RMS of the range bias, and the share of outliers",
            [(BIAS, "RMS"), (REJECTED, "mean")],
            [
                Published(LRI, PAIR, (49.2, 1.21), "days 121-151"),
                Published(LRI, PAIR, (48.0, 0.73), "days 151-182"),
                Published(LRI, PAIR, (53.5, 0.98), "days 182-212"),
                Published(LRI, PAIR, (54.4, 1.85), "days 212-242"),
                Published(LRI, PAIR, (51.3, 1.19), "average"),
            ],
            split="month",
            cases=[LRI],
        ),
        Epochs("Figures 2-5, a-d", "Baseline less the reference, Earth-fixed", XYZ),
        Epochs(
            "Figures 2-5, e-g",
            "Satellites in common view, and geometry",
            [replace(SATELLITES, of_pair=True), PDOP],
            cases=[GPS],
        ),
        Histograms("Figure 6", "Distribution of the Earth-fixed differences", XYZ[:3]),
        Table(
            "Table 5",
            "Baseline less the reference, Earth-fixed",
            _statistics(XYZ),
            [
                Published(GPS, PAIR, (0, 1.9, 1.7, 0, 2.5, 1.3, 37.8, 37.1, 37.1, 67.6)),
                Published(LRI, PAIR, (0, 0, 0.9, 0, 0.8, 1.2, 25.4, 28.6, 21.9, 50.1)),
            ],
        ),
        Epochs("Figures 7-10", "Baseline less the reference, in RSW", RSW[:3]),
        Histograms("Figure 11", "Distribution of the differences in RSW", RSW[:3]),
        Table(
            "Table 6",
            "Baseline less the reference, in RSW",
            _statistics(RSW),
            [
                Published(GPS, PAIR, (-1.0, 0, -0.5, -0.9, 0, 0, 39.0, 40.6, 33.0, 67.8)),
                Published(LRI, PAIR, (-1.3, 0, 0, -0.8, 0, 0, 29.0, 8.9, 30.5, 50.0)),
            ],
        ),
        Table(
            "Table 7",
            "With LRI, in sunlight and in eclipse",
            _statistics(XYZ),
            [
                Published(
                    LRI, PAIR, (0, 0.7, -0.9, 0, 0.8, -1.1, 25.5, 28.2, 21.6, 43.7), LIGHT[0]
                ),
                Published(LRI, PAIR, (0, -0.7, -0.9, 0, 0, -1.4, 26.0, 30.2, 22.8, 45.9), LIGHT[1]),
            ],
            LIGHT,
            cases=[LRI],
        ),
        Table(
            "Table 8",
            "GPS only, in sunlight and in eclipse",
            _statistics(XYZ),
            [
                Published(
                    GPS, PAIR, (1.2, 1.8, 1.4, 0.7, 2.5, 1.1, 38.2, 37.5, 37.4, 65.2), LIGHT[0]
                ),
                Published(
                    GPS, PAIR, (0.7, 2.1, 2.3, 0, 2.2, 1.7, 36.8, 36.2, 36.3, 63.1), LIGHT[1]
                ),
            ],
            LIGHT,
            cases=[GPS],
        ),
        Epochs(
            "Figure 12",
            "Differences in sunlight and in eclipse",
            [axis.within(light) for axis in XYZ for light in LIGHT],
        ),
        Epochs(
            "Figure 13",
            "Eccentricity, and its change in an hour",
            [ECCENTRICITY, replace(ECCENTRICITY, label="Hourly change", column="hourly_change")],
            cases=[GPS],
        ),
        Events(
            "Table 9",
            "Maneuvers",
            [BURNS],
            cases=[GPS],
            note="The paper has days 135-136, 149-150, 155-156, 163-164, 175-176 and 230-231.",
        ),
        Epochs("Figure 14", "Differences around maneuvers", [q.within("maneuver") for q in XYZ]),
        Table(
            "Table 10",
            "Baseline less the reference, around maneuvers",
            _statistics(XYZ),
            [
                Published(GPS, PAIR, (-1.8, 0, 0, -2.3, 0, 0, 36.7, 33.9, 38.1, 60.4), "maneuver"),
                Published(LRI, PAIR, (-1.0, 0, 0, -1.1, 0, 0, 29.1, 25.8, 22.8, 46.6), "maneuver"),
            ],
            ["maneuver"],
        ),
        Epochs("Figures 15-18", "KBR residuals", [KBR]),
        Histograms("Figure 19", "Distribution of the KBR residuals", [KBR]),
        Table(
            "Table 11",
            "KBR residuals",
            [(KBR, "RMS"), (KBR, "mean"), (KBR, "median")],
            [
                Published(GPS, PAIR, (41.5, 0, 0), "days 121-151"),
                Published(GPS, PAIR, (40.7, 0, 0), "days 151-182"),
                Published(GPS, PAIR, (45.8, 0, 0), "days 182-212"),
                Published(GPS, PAIR, (43.3, 0, 0), "days 212-242"),
                Published(GPS, PAIR, (42.8, 0, 0), "average"),
                Published(LRI, PAIR, (11.2, 0, -0.7), "days 121-151"),
                Published(LRI, PAIR, (9.3, 0, -0.6), "days 151-182"),
                Published(LRI, PAIR, (8.6, 0, -0.7), "days 182-212"),
                Published(LRI, PAIR, (13.5, 0, -0.7), "days 212-242"),
                Published(LRI, PAIR, (10.7, 0, -0.7), "average"),
            ],
            split="month",
        ),
        Epochs(
            "Figure 20", "KBR residuals in sunlight and in eclipse", list(map(KBR.within, LIGHT))
        ),
        Table(
            "Table 12",
            "KBR residuals in sunlight and in eclipse",
            [(KBR, "mean"), (KBR, "median"), (KBR, "RMS")],
            [
                Published(GPS, PAIR, (-0.7, 0, 42.4), LIGHT[0]),
                Published(GPS, PAIR, (-0.6, 0, 42.2), LIGHT[1]),
                Published(LRI, PAIR, (0, 0, 9.3), LIGHT[0]),
                Published(LRI, PAIR, (0, 0.7, 9.7), LIGHT[1]),
            ],
            LIGHT,
        ),
    ),
)
