"""What each statistic means. Tables, pages, histories and the verdict all read it from here.

To add a statistic, let a method or a check make its rows, and declare it in CHECKS.
"""

import re
from dataclasses import dataclass
from typing import Literal

TOLERANCE_M = 0.1
"""The largest error bound, and the largest difference from evidence, of an orbit called good."""
KINEMATIC_TOLERANCE_M = 0.2
"""The same without equations of motion, where each epoch rests on its own few observations."""

SETTLED_SUBSETS = ("converged", "second half", "settled")
"""The subsets that leave out a filter's cold start, the preferred one first."""
TIME_AHEAD = r"^[0-9.]+ (min|h|d)$"
"""The pattern of a prediction's subsets, such as `90 min` or `24 h`."""

Measure = Literal["rms", "std", "mean"]


@dataclass(frozen=True)
class Headline:
    """One figure that sums a check up."""

    component: str
    label: str
    column: str = ""
    """A short title for a table of many days, if the label is too long for that."""
    measure: Measure = "rms"
    unit: str = "m"
    """That of its rows, or `share` for a rate."""
    subsets: Literal["whole", "each time ahead", "last time ahead"] = "whole"
    """`whole` is the whole arc, less a filter's cold start."""
    also_with_cold_start: bool = False
    """Whether a filter's figure for all of its arc is shown too, after the other."""


@dataclass(frozen=True)
class Check:
    """One kind of statistic, as `Statistic.check` names it."""

    name: str
    label: str
    components: tuple[str, ...] = ()
    """Those that the terminal and the report list."""
    headlines: tuple[Headline, ...] = ()
    evidence: str = ""
    """What it compares an orbit with. Its rows are made anew when evidence changes."""
    judged: str = ""
    """The component whose RMS the verdict holds to the method's tolerance."""
    other_series: tuple[str, ...] = ()
    """Its series whose names do not start with its own."""


REFERENCE = "the reference orbit"
_SLR, RANGES = "the SLR data", "the inter-satellite ranges"
_AXES = ("radial", "along", "cross", "3d")
FURTHER_REFERENCE = "reference-centre"

_DECLARED = (
    Check(
        "formal error",
        "Formal error",
        ("3d",),
        (Headline("3d", "Expected error", subsets="last time ahead"),),
    ),
    Check(
        "reference",
        "Reference orbit",
        _AXES,
        (Headline("3d", "Reference, 3D RMS", "Reference", also_with_cold_start=True),),
        REFERENCE,
        "3d",
    ),
    Check(FURTHER_REFERENCE, "Reference orbit, other centres", _AXES, (), REFERENCE, "3d"),
    Check(
        "baseline",
        "Baseline",
        _AXES,
        (Headline("3d", "Reference baseline, 3D RMS", "Baseline"),),
        REFERENCE,
    ),
    Check("helmert", "Helmert transformation to the reference", (), (), REFERENCE),
    Check("convergence", "Convergence", ("time", "3d"), (), REFERENCE),
    Check(
        "prediction",
        "Prediction",
        ("3d",),
        (Headline("3d", "Prediction, 3D error", subsets="each time ahead"),),
        REFERENCE,
    ),
    Check(
        "ranging",
        "Ranging",
        ("range",),
        (Headline("range", "Ranging, std. dev.", "Ranging", "std"),),
        RANGES,
        "range",
    ),
    Check("ranging-kbr", "Ranging, KBR", ("range",), (), RANGES, "range"),
    Check("ranging-lri", "Ranging, LRI", ("range",), (), RANGES, "range"),
    Check("ranging-csv", "Ranging, CSV", ("range",), (), RANGES, "range"),
    Check(
        "slr", "Laser ranging", ("range",), (Headline("range", "SLR, RMS", "SLR"),), _SLR, "range"
    ),
    Check("slr-less-biases", "Laser ranging less station biases", ("range",), (), _SLR),
    Check("slr-less-rotation", "Laser ranging less a rotation", ("range",), (), _SLR),
    Check("slr-offset", "Orbit's offset by laser ranging", (), (), _SLR),
    Check("slr-fitted-reflector", "Laser ranging with a fitted reflector", (), (), _SLR),
    Check(
        "overlap", "Overlap", ("3d", "jump 3d"), (), "adjacent arcs", other_series=("arc_jumps",)
    ),
    Check("error bound", "Error bound", ("3d",), (Headline("3d", "Error bound, 3D RMS", "Bound"),)),
    Check("kinematic-minus-dynamic", "Kinematic minus dynamic", ("3d",)),
    Check("maneuvers", "Maneuvers", ("velocity change",), (), "maneuver logs"),
    Check(
        "residuals",
        "Residuals",
        ("phase", "code"),
        (Headline("phase", "Phase residual RMS", "Phase"),),
    ),
    Check(
        "position residuals",
        "Position residuals",
        ("3d",),
        (Headline("3d", "Position residuals, 3D RMS", "Positions"),),
    ),
    Check(
        "ambiguities",
        "Ambiguities",
        ("wide lane fixed", "narrow lane fixed", "narrow lane self-calibrated"),
        (Headline("narrow lane fixed", "Narrow lanes fixed", "Fixed", "mean", "share"),),
    ),
    Check("density", "Thermosphere density", ("over the model",)),
    Check("antenna offset", "Antenna offset", ("north", "east", "up")),
    Check(
        "epochs",
        "Epochs",
        ("solved",),
        (Headline("solved", "Epochs solved", "Solved", "mean", "share"),),
    ),
    Check("rejections", "Rejections", ("phase", "positions")),
)
CHECKS = {check.name: check for check in _DECLARED}
"""By name, in the order in which they are shown."""


def check_named(name: str) -> Check:
    """Return the declaration of a check, or of the check that a variant (`slr/float`) is of.

    One that is not declared has a label and nothing else.
    """
    base = name.partition("/")[0]
    return CHECKS.get(base) or Check(base, re.sub("[_-]", " ", base).capitalize())


def check_label(name: str) -> str:
    """Return a check's name for people, with its variant if it has one."""
    return ", ".join([check_named(name).label, *name.split("/")[1:]])


def stands_for(check: str, subject: str) -> str:
    """Return the check whose figure a row gives. A filter's after convergence gives another's."""
    if check != "convergence":
        return check
    return "baseline" if "/" in subject else "reference"


def series_rests_on_evidence(name: str) -> bool:
    """Return whether a series belongs to a check that compares the orbit with evidence."""
    return any(
        name.startswith((check.name, *check.other_series)) for check in _DECLARED if check.evidence
    )
