"""Fractional cycle bias (FCB) estimation, for transmitters whose biases no product gives.

All passes of one transmitter share its bias. So the common fractional part of their ambiguities
estimates it, and taking it out leaves integers.
"""

from dataclasses import dataclass, replace

import numpy as np

from pod_engine.adjustment.ambiguities.passes import NamedPasses
from pod_engine.arrays import Flags, Floats
from pod_engine.earth.time import add_seconds
from pod_engine.estimation.integer_fixing import FixingSettings, fix_wide_lanes, overlaps
from pod_engine.estimation.pass_biases import COHERENCE, PassBiases, estimate_cycle_biases

_DOUBTFUL_CYCLES = 0.35  # four times the scatter of sound passes; half a cycle is beyond it


@dataclass(frozen=True)
class Calibrated:
    """Passes whose differences are integers. One that cannot be trusted to be has NaN."""

    named: NamedPasses
    by_product: Flags
    """For each pass: its bias is a product's."""
    verdicts: dict[int, bool | None]
    """For each self-calibrated group: whether it is drawn to integers; None if none can tell."""


def calibrate_wide_lanes(
    named: NamedPasses, corrected: Flags, settings: FixingSettings
) -> Calibrated:
    """Return the passes with the transmitters' wide-lane biases taken out.

    A bias product serves a group of signals if it covers most passes and leaves integers. The other
    groups get estimated biases.
    """
    passes = named.passes
    product_cycles = np.where(corrected, passes.wide_lane_cycles, np.nan)
    certain = passes.wide_lane_sigma <= settings.largest_sigma_cycles
    by_product = np.zeros(len(corrected), bool)
    fraction = fix_wide_lanes(
        replace(passes, wide_lane_cycles=product_cycles), settings
    ).fraction_cycles
    for signals in np.unique(named.signals[certain & corrected]):
        of_signals = named.signals == signals
        by_product[of_signals] = (
            np.nan_to_num(np.cos(2 * np.pi * fraction[of_signals & certain])).mean() > COHERENCE
        )
    cycles, verdicts = _biases(named, passes.wide_lane_cycles, certain & ~by_product, 0.5)
    cycles = np.where(by_product, product_cycles, passes.wide_lane_cycles - cycles)
    return Calibrated(
        replace(named, passes=replace(passes, wide_lane_cycles=cycles)), by_product, verdicts
    )


def calibrate_narrow_lanes(
    named: NamedPasses, float_m: Floats, float_error_m: float, settings: FixingSettings
) -> Calibrated:
    """Return the passes with estimated narrow-lane biases taken out.

    `float_m` holds the float solution's value of each pass's ambiguity unknown.
    """
    passes, wide = named.passes, fix_wide_lanes(named.passes, settings)
    narrow_m = passes.offset_m + float_m - passes.wide_lane_share_m * wide.integer
    cycles, error_cycles = (
        narrow_m / passes.narrow_lane_m,
        float_error_m / passes.narrow_lane_m.max(initial=0.1),
    )
    bias, verdicts = _biases(named, cycles, wide.fixed, _DOUBTFUL_CYCLES, error_cycles)
    calibrated = replace(passes, offset_m=passes.offset_m - bias * passes.narrow_lane_m)
    return Calibrated(replace(named, passes=calibrated), np.zeros(len(bias), bool), verdicts)


def _biases(
    named: NamedPasses, cycles: Floats, usable: Flags, most_cycles: float, error_cycles: float = 0.0
) -> tuple[Floats, dict[int, bool | None]]:
    """Return each pass's estimated bias in cycles, and for each group whether it passed the test.

    A pass has a bias only if both it and its group lie near enough to integers.
    """
    passes = named.passes
    middle_s = (passes.start_s + passes.end_s) / 2
    day = add_seconds(named.origin, middle_s).astype("datetime64[D]").astype(np.int64)
    bias, held_out = np.full((2, len(cycles)), np.nan)
    # Each day's clocks are aligned anew, and each tracking mode has biases of its own.
    for one_day, signals in set(zip(day[usable], named.signals[usable], strict=True)):
        rows = (day == one_day) & (named.signals == signals)
        of_group = passes.take(rows)
        first, second, _ = overlaps(of_group, usable[rows])
        together_s = (
            np.minimum(of_group.end_s[first], of_group.end_s[second]) - of_group.start_s[second]
        )
        found = estimate_cycle_biases(
            cycles[rows], named.transmitter[rows], middle_s[rows], (first, second), together_s
        )
        bias[rows], held_out[rows] = found.bias_cycles, found.held_out_cycles
    judged, verdicts = PassBiases(bias, held_out), {}
    for group in np.unique(passes.group[usable]).tolist():
        verdicts[group] = judged.are_integer(usable & (passes.group == group), error_cycles)
        bias[(passes.group == group) & (not verdicts[group])] = np.nan
    return np.where(np.abs(held_out) <= most_cycles, bias, np.nan), verdicts
