"""Integer fixing of an adjustment's ambiguities, for single receivers and between receivers.

The ionosphere-free ambiguity of a pass is split into a wide-lane and a narrow-lane integer (Jin et
al. 2022). `estimation/integer_fixing.py` rounds them. The fixes return as constraints on a copy of
the adjustment.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any, Literal

import numpy as np

from pod_engine.adjustment.ambiguities.findings import fixing_findings
from pod_engine.adjustment.ambiguities.passes import (
    NamedPasses,
    between_receiver_passes,
    single_receiver_passes,
)
from pod_engine.adjustment.ambiguities.self_calibration import (
    Calibrated,
    calibrate_narrow_lanes,
    calibrate_wide_lanes,
)
from pod_engine.adjustment.batch import Adjustment, Fit
from pod_engine.adjustment.parameters.clock_errors import has_sparse_values
from pod_engine.adjustment.receiver_rows import ReceiverFit
from pod_engine.arrays import Flags, Floats
from pod_engine.constellations import constellation_of
from pod_engine.diagnostics import Diagnostic
from pod_engine.estimation.equations import Equations
from pod_engine.estimation.integer_fixing import (
    Fixes,
    FixingSettings,
    fix_ambiguities,
)
from pod_engine.gnss.products.selection import GnssProducts
from pod_engine.result import Findings, Statistic
from pod_engine.settings import setting, with_defaults

Ambiguities = Literal["float", "fixed"]

# The difference of two receivers' wide lanes has 1.4 times the noise of one. A wide lane that is
# wrong by one puts the narrow lane 0.47 cycles off, so the second test still refuses it.
PairFixingSettings = with_defaults(FixingSettings, "PairFixingSettings", wide_lane_cycles=0.35)


def ambiguities_setting(default: Ambiguities) -> Any:
    """Return the declaration of the setting `ambiguities`, with a method's default."""
    help_text = "Leave the phase ambiguities real, or fix those that are safe to integers"
    return setting(default, help_text, advanced=False)


def fix_single_receivers(
    solved: Sequence[tuple[Adjustment, Fit]],
    gnss: GnssProducts,
    settings: FixingSettings,
    float_error_m: float = 0.0,
) -> tuple[list[Adjustment | None], Findings]:
    """Return each adjustment under its safe integer fixes, or None without any (Jin et al. 2022).

    The biases are a product's if it belongs to the clocks. Else all receivers give them together.
    `float_error_m` is how much less sure the float ambiguities are than with a dynamic orbit.
    """
    fits = [receiver for _, fit in solved for receiver in fit.receivers]
    named, corrected = single_receiver_passes(fits, gnss.biases)
    float_m = np.concatenate(
        [
            fit.estimate.values[
                named.passes.columns[named.subject == named.subjects.index(receiver.arc.name), 0]
            ]
            for _, fit in solved
            for receiver in fit.receivers
        ]
    )
    wide = calibrate_wide_lanes(named, corrected, settings)
    narrow = cache(lambda: calibrate_narrow_lanes(wide.named, float_m, float_error_m, settings))

    def with_biases(by_product: Flags, rows: Flags, subjects: list[int]) -> NamedPasses:
        """A product may lack a constellation, or a signal."""
        passes = wide.named.passes
        if not by_product[rows].all():
            estimated_m = np.where(by_product, passes.offset_m, narrow().named.passes.offset_m)
            passes = replace(passes, offset_m=estimated_m)
        return replace(wide.named, passes=passes).of_subjects(subjects)

    findings, constrained = Findings(), []
    for adjustment, fit in solved:
        subjects = [named.subjects.index(receiver.arc.name) for receiver in fit.receivers]
        rows = np.isin(named.subject, subjects) & np.isfinite(named.passes.wide_lane_cycles)
        by_product = wide.by_product & gnss.biases.match_clocks
        fixes = _find_fixes(adjustment, with_biases(by_product, rows, subjects), settings)
        if (failed := by_product & rows & np.isin(named.passes.group, fixes.refused_groups)).any():
            systems = {constellation_of(number).name for number in named.transmitter[failed]}
            findings.diagnostics.append(
                Diagnostic.caution(
                    "phase-biases-set-aside",
                    f"The phase biases from {gnss.biases.agency} do not make the narrow lanes "
                    f"integers for {' and '.join(sorted(systems))} with these clocks and antennas, "
                    "and were set aside.",
                )
            )
            by_product &= ~np.isin(named.passes.group, fixes.refused_groups)
            fixes = _find_fixes(adjustment, with_biases(by_product, rows, subjects), settings)
        constrained.append(_constrained(adjustment, fixes))
        found = fixing_findings(wide.named.of_subjects(subjects), fixes, settings)
        if constrained[-1] is None and not by_product[rows].any():
            found.diagnostics = [
                _why_float(receiver, named, wide, narrow()) for receiver in fit.receivers
            ]
        findings.extend(found)
        for subject in subjects:
            of_subject = rows & (named.subject == subject)
            findings.statistics += [
                Statistic.share(
                    int(flags.sum()), len(flags), named.subjects[subject], "ambiguities", name
                )
                for name, flags in (
                    ("wide lane self-calibrated", ~wide.by_product[of_subject]),
                    ("narrow lane self-calibrated", ~by_product[of_subject]),
                )
                if len(flags)
            ]
    return constrained, findings


def _why_float(
    receiver: ReceiverFit, named: NamedPasses, wide: Calibrated, narrow: Calibrated
) -> Diagnostic:
    """Return the caution that says why none of a receiver's ambiguities was fixed."""
    rows = named.subject == named.subjects.index(receiver.arc.name)
    groups = np.unique(named.passes.group[rows]).tolist()
    cause = (
        "the arc has too few passes of each transmitter to give its biases. That takes four to "
        "six hours, or the Bias-SINEX file that belongs to the clocks"
    )
    for lane, calibrated in (("narrow", narrow), ("wide", wide)):
        if any(calibrated.verdicts.get(group) is False for group in groups):
            cause = f"its {lane} lanes lie hardly nearer to integers than chance"
    if np.isnan(named.passes.wide_lane_cycles[rows]).all():
        cause = "it takes code and phase on two frequencies"
    elif has_sparse_values(receiver.arc.measurements.transmitter_clock):
        cause = "the clock values are too far apart. Add clocks at 30 s or less"
    return Diagnostic.caution(
        "ambiguities-float", f"The ambiguities of {receiver.arc.name} stay float: {cause}."
    )


def fix_double_differences(
    adjustment: Adjustment, fit: Fit, settings: FixingSettings
) -> tuple[Adjustment | None, Findings]:
    """Return the adjustment under its safe double-difference integers, or None if it has none.

    The differences between receivers need no phase biases.
    """
    named = between_receiver_passes(fit.receivers)
    fixes = _find_fixes(adjustment, named, settings)
    return _constrained(adjustment, fixes), fixing_findings(named, fixes, settings)


def _find_fixes(
    adjustment: Adjustment, named: NamedPasses, settings: FixingSettings
) -> Fixes[Equations]:
    """Return the safe integer fixes of these passes, tried on the adjustment."""

    def solve(rows: Equations) -> tuple[Equations, Floats, Floats]:
        if len(rows) == 0:
            return rows, rows.prefit, rows.prefit
        estimate = adjustment.try_rows([rows])
        return rows, estimate.residuals[-1], estimate.row_variances[0]

    return fix_ambiguities(named.passes, solve, settings, white=not adjustment.has_slow_errors)


def _constrained(adjustment: Adjustment, fixes: Fixes[Equations]) -> Adjustment | None:
    held = fixes.solution.take(fixes.solution.weight > 0)
    return adjustment.constrained(held) if len(held) else None
