"""One receiver's epoch as prefit residuals against the predicted orbit (Zhong et al. 2026).

    code  = range + receiver clock - transmitter clock + code terms
    phase = range + receiver clock - transmitter clock + wind-up + ambiguity

`gnss.observation_model` gives the range and the transmitter's clock. The receiver's clock starts
anew at each epoch, from the median of the pseudoranges.
"""

import math
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from pod_engine.arrays import Floats
from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.gnss.observation_model import Modelled, model_observations
from pod_engine.gnss.products.clocks import ClockValues
from pod_engine.gnss.rejections import Reason, Reasons
from pod_engine.gnss.settings import WeightSettings
from pod_engine.gnss.signals.combinations import CODE_NOISE, IS_DUAL, PHASE_NOISE
from pod_engine.gnss.signals.ionosphere import slant_factor
from pod_engine.gnss.tracks import Tracks
from pod_engine.gnss.transmitters import Transmitters
from pod_engine.methods.realtime import epochs, passes
from pod_engine.methods.realtime.code_terms import Terms, follow_code_terms
from pod_engine.methods.realtime.epochs import Event, Records
from pod_engine.methods.realtime.memory import ReceiverMemory
from pod_engine.methods.realtime.one_frequency import slipped_transmitters
from pod_engine.methods.realtime.orbiter import FARTHEST_CLOCK_M, Orbiter
from pod_engine.methods.realtime.settings import FilterSettings
from pod_engine.methods.realtime.tables import Tables, instant

DIFFUSE_M2 = 30.0**2  # a prior that says nothing beside a pseudorange, yet costs few digits
_TIMING_M = 10.0  # this error of the clock misplaces the receiver by 0.25 mm
_UNKNOWN_NOISE_M = 1.0
_IONOSPHERE_CAUTION = 5.0  # beside its mean with the phase, the code is mostly its model's error


@dataclass(frozen=True)
class ReceiverPrefits:
    """One receiver's epoch before the measurement update. Arrays have a row for each record."""

    satellite: Orbiter
    tracks: Tracks
    transmitter: list[int]
    records: Records
    """With the prefit residuals."""
    transmitter_clock: ClockValues
    partials: Floats
    """Of each range, by the unknowns of the motion."""
    codes: list[int]
    """The rows whose code goes to the filter."""
    phases: list[int]
    """The rows whose phase goes to the filter."""
    code_terms: Terms
    code_sigma_m: Floats
    phase_sigma_m: Floats
    events: list[Event]


@dataclass(frozen=True)
class _Geometry:
    """The observation model at the time of reception, which the pseudoranges give."""

    transmitters: Transmitters
    modelled: Modelled
    position_m: Floats
    """Of the centre of mass, on Earth-fixed axes."""
    partials: Floats
    reduced_code_m: Floats
    """Each pseudorange less its model."""
    clock_m: float
    """The median of those. It is NaN if there is no usable pseudorange."""


def form_prefits(
    satellite: Orbiter,
    tracks: Tracks,
    tag_ns: int,
    node: int,
    tables: Tables,
    settings: FilterSettings,
) -> ReceiverPrefits:
    """Model one epoch of a receiver's records, and return its prefit residuals and their weights.

    This also prepares the filter's unknowns for the epoch: a new clock, the code's biases, and an
    ambiguity for each pass. `node` is the node nearest to the time tag.
    """
    memory, lapse_ns = satellite.memory, tag_ns - satellite.memory.observed_ns
    geometry = _model_at_reception(satellite, tracks, tag_ns, node, tables)
    modelled, phase_m = geometry.modelled, tracks.combined_phase_m()
    code_reasons, phase_reasons = _reasons(geometry, tracks, phase_m, settings.mask_deg)
    phases, single = (phase_reasons == 0).nonzero()[0], ~IS_DUAL[tracks.combination]
    elevation_factor = settings.weights.elevation_factor(modelled.elevation_deg)

    slant = slant_factor(geometry.position_m, modelled.direction) if single.any() else None
    coded = (code_reasons == 0) & (np.abs(geometry.reduced_code_m) < FARTHEST_CLOCK_M)
    terms, code_m = follow_code_terms(
        satellite, tracks, geometry.reduced_code_m, coded, slant, lapse_ns * 1e-9
    )
    clock_m = float(np.median(code_m[coded])) if terms and coded.any() else geometry.clock_m
    diffuse_m2 = DIFFUSE_M2 + satellite.position_variance_m2()
    satellite.kalman.start(satellite.clock_label, 0.0, diffuse_m2, diffuse=True)

    passes.end_interrupted_passes(satellite, tag_ns)
    if lapse_ns > passes.LONGEST_BRIDGE_NS:
        satellite.thrust.note_gap()
    events = [] if settings.quality_control else passes.end_gross_slips(satellite, tracks, lapse_ns)
    if slant is not None:
        rows, sigma_m = phases[single[phases]], satellite.position_variance_m2() ** 0.5
        slipped = slipped_transmitters(
            memory, tracks, modelled, rows, elevation_factor, lapse_ns, sigma_m
        )
        passes.end_passes(satellite, slipped)
        events += [Event(satellite.name, epochs.ONE_FREQUENCY_SLIP, each) for each in slipped]
    phase_m -= modelled.phase_m + clock_m
    phase_m, new_pass, noticed = passes.follow_passes(
        satellite, tracks, phases, phase_m, modelled.wind_up_cycles, diffuse_m2
    )
    walk_m2_s, transmitter_clock = settings.process.ambiguity_walk_m**2, geometry.transmitters.clock
    if tables.gnss.kind == "real-time":
        walk_m2_s += settings.process.correction_walk_m**2
        transmitter_clock = _as_white_noise(transmitter_clock, lapse_ns * 1e-9)
    passes.walk_ambiguities(satellite, walk_m2_s * lapse_ns * 1e-9)

    if not math.isnan(geometry.clock_m):
        memory.note_clock(clock_m, tag_ns)
    code_sigma_m, phase_sigma_m = _zenith_sigmas_m(tracks, memory, settings.weights)
    return ReceiverPrefits(
        satellite,
        tracks,
        tracks.transmitter.tolist(),
        Records(modelled, code_reasons, phase_reasons, code_m - clock_m, phase_m, new_pass),
        transmitter_clock,
        geometry.partials,
        (code_reasons == 0).nonzero()[0].tolist(),
        phases.tolist(),
        terms,
        elevation_factor * code_sigma_m,
        elevation_factor * phase_sigma_m,
        events + noticed,
    )


def _model_at_reception(
    satellite: Orbiter, tracks: Tracks, tag_ns: int, node: int, tables: Tables
) -> _Geometry:
    """Model the records at the tag less the predicted clock, and again if that was too far off."""
    memory, observed_m = satellite.memory, tracks.combined_code_m()
    lapse_s = min(tag_ns - memory.observed_ns, passes.LONGEST_BRIDGE_NS) * 1e-9
    clock_m = memory.clock_m + memory.clock_drift_m_s * lapse_s
    for _ in range(3):
        guess_m = clock_m if abs(clock_m) < FARTHEST_CLOCK_M else 0.0
        received_ns = tag_ns - round(guess_m / SPEED_OF_LIGHT_M_S * 1e9)
        transmitters = tables.transmitters(tracks, received_ns)
        state, transition, axes = satellite.at(node, received_ns)
        to_terrestrial = tables.rotation(received_ns)[0]
        position_m = to_terrestrial @ state[:3]
        modelled = model_observations(
            transmitters,
            tracks.epoch,
            instant(received_ns),
            (position_m - tables.origin_m(received_ns))[None],
            (to_terrestrial @ axes.T @ np.array(memory.body_to_orbital))[None],
            satellite.antenna,
        )
        reduced_m = observed_m - modelled.code_m
        usable_m = [value for value in reduced_m.tolist() if abs(value) < FARTHEST_CLOCK_M]
        clock_m = median(usable_m) if usable_m else math.nan
        if not abs(clock_m - guess_m) > _TIMING_M:
            break
    partials = modelled.direction @ (-to_terrestrial @ transition[:3])
    return _Geometry(transmitters, modelled, position_m, partials, reduced_m, clock_m)


def _reasons(
    geometry: _Geometry, tracks: Tracks, phase_m: Floats, mask_deg: float
) -> tuple[Reasons, Reasons]:
    """Return why each record's code and its phase are left out. Zero means that it is used."""
    reasons = geometry.transmitters.reasons
    if math.isnan(geometry.clock_m):
        reasons[reasons == 0] = Reason.NO_RECEIVER_CLOCK.value
    below_mask = ~(geometry.modelled.elevation_deg >= mask_deg)
    reasons[(reasons == 0) & below_mask] = Reason.BELOW_MASK.value
    code_reasons, phase_reasons = reasons.copy(), reasons
    code_reasons[np.isnan(tracks.combined_code_m())] = Reason.SIGNAL_MISSING.value
    phase_reasons[np.isnan(phase_m)] = Reason.SIGNAL_MISSING.value
    return code_reasons, phase_reasons


def _zenith_sigmas_m(
    tracks: Tracks, memory: ReceiverMemory, weights: WeightSettings
) -> tuple[Floats, Floats]:
    """Return the noise of each code and phase. With one frequency it follows the measured noise."""
    code_m = weights.code_sigma_m * CODE_NOISE[tracks.combination]
    phase_m = weights.phase_sigma_m * PHASE_NOISE[tracks.combination]
    if (single := ~IS_DUAL[tracks.combination]).any():
        # Multipath, which second differences do not see, is taken to double it.
        noise_m = memory.code_noise_m if memory.noise_samples else _UNKNOWN_NOISE_M
        delayed = np.where(np.isnan(tracks.phase_m[:, 0]), 1.0, _IONOSPHERE_CAUTION)
        code_m[single] = (delayed * np.maximum(code_m, 2 * noise_m))[single]
        phase_m[single] = np.maximum(phase_m[single], noise_m)
    return code_m, phase_m


def _as_white_noise(clock: ClockValues, lapse_s: float) -> ClockValues:
    """Return corrected clocks with the error of white noise that weighs as much as theirs.

    What a clock has walked since its correction is common to all the epochs within that age.
    """
    epochs_alike = np.maximum(clock.since_s / (lapse_s or math.inf), 1.0)
    return replace(clock, diffusion_m2_s=clock.diffusion_m2_s * epochs_alike)
