"""What to tell the user of a separation. A cause is named only where the data prefer it."""

import numpy as np

from pod_engine.adjustment.integrity.separation import Separation
from pod_engine.arcs.dynamic_orbit import DynamicOrbit
from pod_engine.arrays import Floats
from pod_engine.diagnostics import Diagnostic, Severity

_NOTABLE_SHARE = 0.4  # of the tolerance
_CONSTANT_SHARE = 0.8  # of the displacement's mean square
_GROSS_OFFSET_M = 1.0
_GROSS_SCALE = 5.0  # density and surface models are good to a factor of two

ANTENNA_CAUSES = (
    "The data cannot tell these causes apart: an antenna that moves or is not where it is defined, "
    "a wrong attitude, weak thrust, wrong Earth orientation or GNSS products, and scintillation."
)
POSITION_CAUSES = (
    "The positions cannot tell these causes apart: a wrong frame, time scale or date, an antenna "
    "that moves, weak thrust, and wrong Earth orientation."
)


def separation_diagnostics(
    name: str,
    separation: Separation,
    tolerance_m: float,
    causes: str,
    *,
    may_name_antenna: bool,
    noise_m: float = 0.0,
) -> list[Diagnostic]:
    """Return a diagnostic if the orbit lies notably far from one that falls freely.

    `may_name_antenna` is false where something else could feign a constant offset. `noise_m` is
    the part of the separation that the orbit's own noise explains.
    """
    displacement_m = separation.displacement_m[np.isfinite(separation.displacement_m[:, 0])]
    rms_m = float(np.sqrt(np.sum(displacement_m**2) / max(len(displacement_m), 1)))
    if rms_m <= max(_NOTABLE_SHARE * tolerance_m, noise_m):
        return []
    constant_m = displacement_m.mean(axis=0)
    if may_name_antenna and constant_m @ constant_m > _CONSTANT_SHARE * rms_m**2:
        return [
            Diagnostic(
                "antenna-offset",
                Severity.FAULT if rms_m > _GROSS_OFFSET_M else Severity.DOUBT,
                f"By its dynamics, the antenna of {name} is {_in_words(constant_m)} where it is "
                "defined to be, and so is this orbit.",
                "Correct the antenna offset or the attitude.",
            )
        ]
    return [
        Diagnostic(
            "departs-from-free-fall",
            Severity.DOUBT if rms_m > tolerance_m else Severity.CAUTION,
            f"The orbit of {name} lies {rms_m:,.2f} m RMS from one that falls freely. Any thrust "
            "that was estimated to follow it need not be real.",
            causes,
        )
    ]


def area_to_mass_diagnostics(name: str, orbit: DynamicOrbit, values: Floats) -> list[Diagnostic]:
    """Return a doubt if drag and solar pressure are both many times off their models, alike.

    The two forces share only the ratio of area to mass, so that is then the cause.
    """
    scales = [
        1 + float(np.median(values[group.columns]))
        for group in orbit.accelerations
        if group.name in ("drag_scale", "radiation_scale")
    ]
    too_weak = all(abs(scale) < 1 / _GROSS_SCALE for scale in scales)
    if len(scales) < 2 or not (too_weak or min(scales) > _GROSS_SCALE):
        return []
    return [
        Diagnostic.doubt(
            "area-to-mass",
            f"The drag and the solar pressure on {name} are both far "
            f"{'weaker' if too_weak else 'stronger'} than its area over its mass makes them.",
            "Check that its mass is in kilograms, and its areas in square metres.",
        )
    ]


def _in_words(offset_m: Floats) -> str:
    """Return an offset in words: radial and cross-track, or the larger if it is nearly all."""
    parts = [
        f"{abs(part_m):.2f} m {sides[int(part_m < 0)]}"
        for part_m, sides in (
            (offset_m[0], ("above", "below")),
            (offset_m[2], ("to the left of", "to the right of")),
        )
        if abs(part_m) >= np.abs(offset_m[::2]).max() / 3
    ]
    return " and ".join(parts)
