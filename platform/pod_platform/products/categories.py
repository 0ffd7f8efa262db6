"""The engine's kinds of file as people name them. GPS orbits stand apart from other orbits."""

import re
from collections.abc import Sequence

from django.db import models


class NamedBy(models.TextChoices):
    """What says which satellites a product is of."""

    CONTENT = "content"
    NAME = "name"
    """The file's name, since the file is a table that names no satellite."""
    USER = "user"


GPS_ORBIT = "gps-orbit"
OF_ONE_SATELLITE = ("observations", "orbit", "attitude", "thrusters", "maneuvers")
RECEIVER_ANTENNAS = "receivers only"
"""The variant of an ANTEX file without GPS satellites."""
LABELS = {
    "observations": "Observations",
    GPS_ORBIT: "GPS orbits",
    "clock": "GPS clocks",
    "navigation": "Broadcast orbits",
    "corrections": "Real-time corrections",
    "attitude": "Attitude",
    "ranging": "Ranging",
    "slr": "SLR",
    "orbit": "Orbit",
    "thrusters": "Thrusters",
    "antenna": "Antenna patterns",
    "code-bias": "Code biases",
    "signal-bias": "Signal biases",
    "wide-lane-bias": "Wide-lane biases",
    "gps-attitude": "GPS attitude",
    "earth-orientation": "Earth orientation",
    "stations": "Station positions",
    "eccentricities": "Station eccentricities",
    "post-seismic": "Post-seismic terms",
    "data-handling": "SLR data handling",
    "dealiasing": "AOD1B",
}
_GNSS_ID = re.compile(r"[GRECJIS]\d\d")


def is_gnss(satellite: str) -> bool:
    return bool(_GNSS_ID.fullmatch(satellite))


def category_of(kind: str, satellites: Sequence[str]) -> str:
    return GPS_ORBIT if kind == "orbit" and any(map(is_gnss, satellites)) else kind


def label_of(category: str) -> str:
    return LABELS.get(category) or category.replace("-", " ").capitalize()


def display_order(category: str) -> tuple[int, str]:
    return (list(LABELS).index(category) if category in LABELS else len(LABELS)), category
