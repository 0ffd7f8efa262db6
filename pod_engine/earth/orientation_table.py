"""Tabulated Earth orientation parameters."""

from dataclasses import dataclass

from pod_engine.arrays import Flags, Floats


@dataclass(frozen=True)
class OrientationTable:
    """Earth orientation parameters in time order, without their sub-daily terms.

    The celestial pole's offsets are NaN if the file has none.
    """

    source: str
    mjd_utc: Floats
    pole_x_arcsec: Floats
    pole_y_arcsec: Floats
    ut1_minus_utc_s: Floats
    offset_x_arcsec: Floats
    offset_y_arcsec: Floats
    predicted: Flags | None = None
