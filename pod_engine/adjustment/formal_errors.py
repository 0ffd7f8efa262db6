"""An orbit's formal errors as findings, and what they mean for the verdict."""

import numpy as np

from pod_engine.arrays import Floats, Times, norm
from pod_engine.diagnostics import Diagnostic, Severity
from pod_engine.result import Findings, Series, Statistic

WEAK_M = 0.05  # a formal error can be too small by half, and a decimetre is in doubt
_USELESS_M = 20.0


def formal_error_findings(
    name: str, time_gps: Times, sigma_m: Floats, weak_m: float = WEAK_M
) -> Findings:
    """`sigma_m` is radial, along and cross. Small residuals do not show that an orbit is loose."""
    components = dict(zip(("radial", "along", "cross"), sigma_m.T, strict=True))
    components["3d"] = norm(sigma_m)
    statistics = [Statistic.of(v, name, "formal error", axis) for axis, v in components.items()]
    columns = {"time_gps": time_gps, **{f"{axis}_m": v for axis, v in components.items()}}
    diagnostics = weakness_diagnostics(f"orbit of {name}", components["3d"], weak_m)
    return Findings(statistics, [Series(name, "formal_error", columns)], diagnostics)


def weakness_diagnostics(what: str, sigma_3d_m: Floats, weak_m: float) -> list[Diagnostic]:
    """A doubt if the formal errors' RMS exceeds `weak_m`."""
    known_m = sigma_3d_m[np.isfinite(sigma_3d_m)]
    if not len(known_m) or (total_m := np.sqrt(np.mean(known_m**2))) <= weak_m:
        return []
    return [
        Diagnostic(
            "weakly-determined",
            Severity.FAULT if total_m > _USELESS_M else Severity.DOUBT,
            f"The {what} is weakly determined: its formal error is {total_m:.2f} m RMS, and "
            f"reaches {known_m.max():.2f} m.",
        )
    ]
