"""The quantities that more than one paper reports."""

from pod_engine.studies.declaration import Quantity

OBSERVATIONS = "observations, with GNSS orbits and clocks of the same days"
REFERENCE = "a reference orbit of each satellite (SP3 or GNV1B), given as the reference"
RANGES = "the pair's KBR1B files, or a table of its ranges"
NORMAL_POINTS = "SLR normal points (CRD) with the stations' coordinates (SINEX)"
DENSITY = "NRLMSISE-00 stands in for DTM. A force of your own can replace it."


def differences(check: str, unit: str, **labels: str) -> list[Quantity]:
    """Return components of the check `reference` or `baseline`, each given with its label."""
    return [
        Quantity(
            label, unit, REFERENCE, check, axis, check, f"{axis}_m", of_pair=check == "baseline"
        )
        for axis, label in labels.items()
    ]


def orbit_differences(unit: str) -> list[Quantity]:
    """Return the radial, along-track, cross-track and 3D difference from the reference orbit."""
    axes = {"radial": "Radial", "along": "Along-track", "cross": "Cross-track", "3d": "3D"}
    return differences("reference", unit, **axes)


def laser_residual(unit: str) -> Quantity:
    return Quantity("SLR", unit, NORMAL_POINTS, "slr", "range", "slr", "residual_m")


KBR = Quantity("KBR", "mm", RANGES, "ranging", "range", "ranging", "range_m", of_pair=True)
PHASE = Quantity("Phase residual", "mm", OBSERVATIONS, "residuals", "phase")
PDOP = Quantity("PDOP", "", OBSERVATIONS, series="tracking", column="pdop")
SATELLITES = Quantity("Satellites used", "", OBSERVATIONS, series="tracking", column="used")
