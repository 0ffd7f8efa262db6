"""Two receivers' observations differenced, with the first one's orbit held fixed."""

from dataclasses import dataclass, replace

import numpy as np

from pod_engine.adjustment.ambiguities.passes import NamedPasses, SharedPasses, shared_passes
from pod_engine.arcs.arc import Arc
from pod_engine.arcs.common_view import pair_name
from pod_engine.arrays import Floats, dot
from pod_engine.estimation.baseline_filter import NEW_SIGMA_M, BaselineRanges, SingleDifferences
from pod_engine.estimation.equations import Equations, Unknowns
from pod_engine.estimation.least_squares import Estimate, solve_least_squares
from pod_engine.gnss.grouping import group_means
from pod_engine.gnss.settings import WeightSettings
from pod_engine.gnss.signals.alignment import group_delays_m
from pod_engine.gnss.signals.combinations import MODES


@dataclass(frozen=True)
class Pair:
    """The second satellite against the first. Epochs are the second's."""

    arcs: tuple[Arc, Arc]
    shared: SharedPasses
    differences: SingleDifferences
    ambiguity_offset_m: Floats


def difference_receivers(
    first: Arc, second: Arc, first_correction_m: Floats, weights: WeightSettings
) -> Pair:
    """Return the single differences of two receivers' prefit residuals, the second less the first.

    The first one's orbit is corrected beforehand, by an Earth-fixed vector for each epoch.
    """
    shared = shared_passes([first, second], 0, 1)
    (one, other), (rows, other_rows) = (first.measurements, second.measurements), shared.rows
    moved_m = dot(one.modelled.direction[rows], first_correction_m[one.tracks.epoch[rows]])
    phase_m = other.phase_prefit_m[other_rows] - one.phase_prefit_m[rows] - moved_m
    code_m = other.code_prefit_m[other_rows] - one.code_prefit_m[rows] - moved_m
    phase_factor, code_factor = np.hypot(
        one.noise_factors(weights, rows), other.noise_factors(weights, other_rows)
    )
    epoch = other.tracks.epoch[other_rows]
    apart_s = np.abs(second.elapsed_s[epoch] - first.elapsed_s[one.tracks.epoch[rows]])
    walked_m = np.sqrt(one.transmitter_clock.diffusion_m2_s[rows] * apart_s)
    has_code = one.code_used[rows] & other.code_used[other_rows]
    modes = one.tracks.bias_group[rows] * MODES + other.tracks.bias_group[other_rows] % MODES
    toward = other.modelled.direction[other_rows]
    delay_m = group_delays_m(epoch[has_code], toward[has_code], code_m[has_code], modes[has_code])
    code_m -= np.pad(delay_m, (0, modes.max(initial=0)))[modes]
    offset_m = group_means(shared.member, phase_m, np.ones(len(rows)), len(shared.transmitter))
    differences = SingleDifferences(
        epoch,
        -toward,
        shared.member,
        phase_m - offset_m[shared.member],
        np.hypot(weights.phase_sigma_m * phase_factor, walked_m),
        np.where(has_code, code_m, 0.0),
        np.where(has_code, weights.code_sigma_m * code_factor, np.inf),
    )
    return Pair((first, second), shared, differences, offset_m)


class Smoother:
    """The filter's model with every epoch informed by all data, earlier and later.

    The solver's forward elimination is the filter in information form, and its back substitution
    is the backward pass. A free clock difference at each epoch stands for the double differencing.
    """

    def __init__(self, pair: Pair) -> None:
        self._pair, self._unknowns = pair, Unknowns()
        data, self._time_s = pair.differences, pair.arcs[1].elapsed_s
        self._baseline = self._unknowns.add(len(self._time_s), np.full(3, NEW_SIGMA_M))
        clocks = self._unknowns.add(len(self._time_s), 1e3)
        self._ambiguities = self._unknowns.add(len(pair.ambiguity_offset_m))
        code = Equations(
            self._time_s[data.epoch],
            self._baseline[data.epoch],
            data.partials,
            data.code_m,
            data.code_sigma_m**-2.0,
        ).with_terms(clocks[data.epoch], 1.0)
        phase = replace(code, prefit=data.phase_m, weight=data.phase_sigma_m**-2.0)
        self._blocks = [phase.with_terms(self._ambiguities[data.passes], 1.0), code]

    def passes(self) -> NamedPasses:
        """Return the single-difference passes whose ambiguities can be fixed."""
        shared, (first, second) = self._pair.shared, self._pair.arcs
        passes = shared.to_fix(
            0,
            self._ambiguities[:, None],
            np.ones(1),
            self._pair.ambiguity_offset_m,
        )
        return NamedPasses(
            passes,
            shared.transmitter,
            [pair_name(first.name, second.name)],
            first.approximate.grid.origin,
        )

    def solve(
        self, fixes: Equations | None = None, ranges: BaselineRanges | None = None
    ) -> Estimate:
        """Solve, with the fixes as the last block."""
        blocks = list(self._blocks)
        if ranges is not None:
            weight = np.isfinite(ranges.prefit_m) / ranges.sigma_m**2
            prefit_m = np.nan_to_num(ranges.prefit_m)
            blocks.append(
                Equations(
                    self._time_s, self._baseline, np.nan_to_num(ranges.partials), prefit_m, weight
                )
            )
        blocks += [] if fixes is None else [fixes]
        return solve_least_squares(
            self._unknowns, blocks, variances=True, probed=int(fixes is not None)
        )

    def baseline(self, estimate: Estimate) -> tuple[Floats, Floats, Floats]:
        """Return an estimate's baseline corrections in metres, their variances, and the phase
        residuals.
        """
        return (
            estimate.values[self._baseline],
            estimate.variances[self._baseline],
            estimate.residuals[0],
        )
