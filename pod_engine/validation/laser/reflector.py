"""A laser reflector's place, fitted to the residuals of many passes."""

import numpy as np

from pod_engine.arrays import Flags, rotate_back, unit
from pod_engine.diagnostics import Diagnostic
from pod_engine.result import Findings, Statistic
from pod_engine.validation.laser.model import LaserResiduals, Target
from pod_engine.validation.laser.points import LaserPoints

CHECK = "slr-fitted-reflector"
FEWEST_PASSES = 10
_WORST_CONDITION = 1e3


def fit_reflector(
    name: str, points: LaserPoints, fit: LaserResiduals, target: Target, modelled: Flags
) -> Findings:
    """Return the reflector's body-frame offset as fitted to the laser residuals, and what is left
    of them.

    The offset takes up the orbit's mean error too, so what is left is no independent check.
    """
    assert target.body_to_terrestrial is not None
    to_body = target.body_to_terrestrial
    sight = rotate_back(to_body, unit(fit.satellite_m - points.station_m))
    usable = modelled & np.isfinite(sight[:, 0]) & ~points.centre_of_mass_applied
    given_m = rotate_back(to_body, np.broadcast_to(target.offset_m, sight.shape))[usable]
    sight, residual_m, passes = sight[usable], fit.residual_m[usable], points.pass_number[usable]
    kept = np.abs(residual_m) < 100.0  # no satellite is larger
    for _ in range(10):
        count, normal = len(np.unique(passes[kept])), sight[kept].T @ sight[kept]
        if count < FEWEST_PASSES or np.linalg.cond(normal) > _WORST_CONDITION:
            return Findings(
                diagnostics=[
                    Diagnostic.note(
                        "reflector-not-fitted",
                        f"The reflector of {name} is not fitted: that takes {FEWEST_PASSES} "
                        f"passes in different directions, and there are {count}.",
                    )
                ]
            )
        used, inverse = kept, np.linalg.inv(normal)
        change_m = inverse @ sight[used].T @ residual_m[used]
        left_m = residual_m - sight @ change_m
        kept = np.abs(left_m) <= 5 * 1.4826 * np.median(np.abs(left_m))
        if np.array_equal(kept, used):
            break
    # A pass's points share their errors, so the scatter among passes gives the uncertainty.
    pulls = np.zeros((passes.max() + 1, 3))
    np.add.at(pulls, passes[used], sight[used] * left_m[used, None])
    sigma_m = np.sqrt(((pulls @ inverse) ** 2).sum(axis=0) * count / (count - 3))
    place_m = given_m[0] + change_m
    statistics = [Statistic.of(left_m[used], name, CHECK, "range", independent=False)]
    statistics += [
        Statistic(name, CHECK, "all", axis, "m", count, value, std=sigma, independent=False)
        for axis, value, sigma in zip("xyz", place_m.tolist(), sigma_m.tolist(), strict=True)
    ]
    note = Diagnostic.note(
        "reflector-fitted",
        f"Fitted to {count} passes, the reflector of {name} is at reflector_m = "
        f"[{', '.join(f'{value:.3f}' for value in place_m)}], to {1000.0 * sigma_m.max():.0f} "
        "mm. That includes the orbit's own mean error.",
    )
    return Findings(statistics, diagnostics=[note])
