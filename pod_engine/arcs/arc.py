"""From a receiver's tracks to screened prefit residuals: the first steps of every batch method."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pod_engine.arcs.antenna_direction import SAMPLES, with_estimated_boresight
from pod_engine.arcs.approximate_orbit import approximate_orbit
from pod_engine.arcs.body_attitude import BodyAttitude, SpannedOrbit, body_attitude
from pod_engine.arcs.dynamic_orbit import spanned_instants
from pod_engine.arcs.faults.corrections import Corrections
from pod_engine.arcs.faults.no_position import explain_missing_positions
from pod_engine.arcs.inputs import Inputs, Receiver
from pod_engine.arcs.sampling import thinned
from pod_engine.arcs.settings import ObservationSettings
from pod_engine.arcs.signals import with_constellations
from pod_engine.arrays import Floats, Times, norm, rotate, rotate_back, unit
from pod_engine.concurrency import map_concurrently
from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics.earth_models import EarthModels
from pod_engine.dynamics.trajectory import Grid, Trajectory
from pod_engine.earth.frames import earth_rotation
from pod_engine.earth.sun_moon import sun_position_m
from pod_engine.earth.time import J2000, SECOND, add_seconds, seconds_since, typical_step_s
from pod_engine.errors import InputError
from pod_engine.gnss.grouping import group_medians
from pod_engine.gnss.measurements import Measurements
from pod_engine.gnss.observation_model import model_observations
from pod_engine.gnss.rejections import count_by_reason
from pod_engine.gnss.screening import screen
from pod_engine.gnss.settings import Constellations
from pod_engine.gnss.signals.alignment import aligned
from pod_engine.gnss.single_point import SinglePoints, geometric_range_m, single_point_positions
from pod_engine.gnss.tracks import Tracks
from pod_engine.gnss.transmitters import Transmitters, locate_transmitters

GRID_STEP_S = 10.0  # samples the shortest wave of a degree-250 field twice
_FEWEST_EPOCHS = 10
_CORRECTION_ROUNDS = 8
_WEAK_DILUTION = 6.0
_STRAY_M = 10.0  # an error in the height goes with one as large in the clock


@dataclass(frozen=True)
class Arc:
    """One satellite's measurements, with the approximate orbit and attitude that they refer to."""

    receiver: Receiver
    approximate: Trajectory
    attitude: BodyAttitude
    measurements: Measurements
    position_m: Floats
    """For each epoch: the approximate GCRS position that the prefit residuals refer to."""
    to_terrestrial: Floats
    output_gps: Times
    """The epochs of the orbit to be written."""
    diagnostics: list[Diagnostic]
    phase_noise_m: float = 0.004
    """At the zenith, roughly: the estimation of the weights starts from it."""

    @property
    def name(self) -> str:
        """The name of the satellite."""
        return self.receiver.name

    @property
    def elapsed_s(self) -> Floats:
        """For each epoch: the time since the grid's origin."""
        return seconds_since(self.measurements.received_gps, self.approximate.grid.origin)


@dataclass(frozen=True)
class _Located:
    receiver: Receiver
    tracks: Tracks
    transmitters: Transmitters
    points: SinglePoints
    solved_gps: Times
    diagnostics: list[Diagnostic]


def prepare_arcs(
    inputs: Inputs, settings: ObservationSettings, sampling_s: float = 0.0
) -> list[Arc]:
    """Return each receiver's screened measurements, as prefit residuals along an approximate orbit.

    The steps are single-point positions, a smooth orbit through them, the observation model and the
    screening. Faults of tags and phases are corrected on the way. With `sampling_s`, faster data
    are thinned to it.
    """
    inputs, notes = _with_constellations(inputs, settings.constellations)
    arcs, corrections = _corrected_arcs(inputs, settings, sampling_s)
    for arc in arcs:
        _require_phases(arc)
    return [
        replace(
            arc,
            receiver=replace(arc.receiver, unconfirmed_tags=correction.unconfirmed),
            diagnostics=said + correction.diagnostics() + arc.diagnostics,
            phase_noise_m=correction.phase_noise_m or arc.phase_noise_m,
        )
        for arc, correction, said in zip(arcs, corrections, notes, strict=True)
    ]


def corrected_receivers(
    inputs: Inputs, wanted: Constellations
) -> list[tuple[Receiver, list[Diagnostic]]]:
    """Return each receiver with its tags and phases corrected, and the diagnostics that say how.

    It serves a method that screens the observations itself, as the real-time filter does.
    """
    inputs, notes = _with_constellations(inputs, wanted)
    if min(len(receiver.tracks.epoch_tags) for receiver in inputs.receivers) < 2 * _FEWEST_EPOCHS:
        return list(zip(inputs.receivers, notes, strict=True))  # too short to show a fault
    arcs, corrections = _corrected_arcs(replace(inputs, partners=()), ObservationSettings(), 0.0)
    return [
        (
            replace(
                correction.receiver(), spacecraft=receiver.spacecraft, antenna=receiver.antenna
            ),
            [*said, *correction.diagnostics(), *receiver.notes]
            + [
                Diagnostic.caution(
                    "first-antenna-only",
                    f"The filter uses only the first antenna of {receiver.name}.",
                )
            ]
            * bool(receiver.antenna.others),
        )
        for receiver, correction, said in zip(
            (arc.receiver for arc in arcs), corrections, notes, strict=True
        )
    ]


def _with_constellations(
    inputs: Inputs, wanted: Constellations
) -> tuple[Inputs, list[list[Diagnostic]]]:
    chosen = [with_constellations(receiver, inputs.gnss, wanted) for receiver in inputs.receivers]
    return replace(inputs, receivers=tuple(receiver for receiver, _ in chosen)), [
        said for _, said in chosen
    ]


def _corrected_arcs(
    inputs: Inputs, settings: ObservationSettings, sampling_s: float
) -> tuple[list[Arc], list[Corrections]]:
    """Return the arcs and their corrections, repeating the steps while they show a receiver's
    fault.
    """
    with inputs.progress.stage("Single-point positions", 0.15):
        corrections = map_concurrently(
            lambda receiver: Corrections(thinned(receiver, sampling_s)), inputs.receivers
        )
    for round_ in range(_CORRECTION_ROUNDS, 0, -1):
        with inputs.progress.stage("Single-point positions", 0.15):
            located = map_concurrently(lambda correction: _locate(correction, inputs), corrections)
            orbits = _approximate_orbits(inputs, located)
        with inputs.progress.stage("Screening", 0.3):
            arcs = map_concurrently(partial(_screen, orbits, inputs, settings), located)
            if round_ == 1 or not sum(
                correction.detect_in_phase(arc.measurements, placed.transmitters)
                for correction, arc, placed in zip(corrections, arcs, located, strict=True)
            ):
                break
    return arcs, corrections


def _approximate_orbits(inputs: Inputs, located: list[_Located]) -> dict[str, SpannedOrbit]:
    """Return an approximate orbit for each receiver and partner, on one grid."""
    grid = _grid_over(inputs, located)
    fitted = map_concurrently(lambda placed: _approximate(placed, grid, inputs.earth), located)
    orbits = {placed.receiver.name: orbit for placed, orbit in zip(located, fitted, strict=True)}
    for partner in inputs.partners:
        # Without it the attitude follows the velocity, and the run says so.
        with suppress(InputError):
            placed = _locate(Corrections(thinned(partner, GRID_STEP_S)), inputs)
            orbits[partner.name] = _approximate(placed, grid, inputs.earth)
    return orbits


def output_epochs(
    tags: Times, start: np.datetime64, end: np.datetime64, step_s: float = 0.0
) -> Times:
    """Return the epochs of the orbit to be written: at the observation rate, on the round times
    near the tags.
    """
    step_s = round(step_s or typical_step_s(tags), 2) or GRID_STEP_S
    midnight = tags[0].astype("datetime64[D]").astype("datetime64[ns]")
    turns = np.exp(2j * np.pi * seconds_since(tags, midnight) / step_s)
    typical = tags[np.argmax((turns * np.conj(turns.mean())).real)]
    offset_s = float(seconds_since(typical, midnight)) % step_s
    offset_s = 0.0 if min(offset_s, step_s - offset_s) < 0.02 * step_s else round(offset_s, 3)
    first, last = ((float(seconds_since(t, midnight)) - offset_s) / step_s for t in (start, end))
    steps = np.arange(np.ceil(first - 0.02), np.floor(last + 0.02) + 1)
    return add_seconds(midnight, offset_s + steps * step_s)


def _locate(correction: Corrections, inputs: Inputs) -> _Located:
    """Return a receiver's single-point positions, once its faults are corrected."""
    for round_ in range(_CORRECTION_ROUNDS, 0, -1):
        receiver = correction.receiver()
        tracks, diagnostics = inputs.gnss.biases.remove_from(receiver.tracks)
        rotation = earth_rotation(tracks.epoch_tags, inputs.earth.orientation)
        sun_m = rotate(rotation.to_terrestrial, sun_position_m(tracks.epoch_tags))
        transmitters = locate_transmitters(tracks, inputs.gnss, sun_m)
        tracks = aligned(tracks, transmitters)
        points = single_point_positions(tracks, transmitters)
        if round_ == 1 or not correction.detect_in_code(tracks, transmitters, points):
            break
    solved = np.isfinite(points.clock_m)
    if points.checked.sum() < max(_FEWEST_EPOCHS, len(solved) / 10):
        explain_missing_positions(
            receiver.name, tracks, transmitters, solved.sum() < _FEWEST_EPOCHS
        )
    solved_gps = add_seconds(
        tracks.epoch_tags[solved], -points.clock_m[solved] / SPEED_OF_LIGHT_M_S
    )
    return _Located(
        receiver, tracks, transmitters, points, solved_gps, [*diagnostics, *rotation.diagnostics]
    )


def _grid_over(inputs: Inputs, located: list[_Located]) -> Grid:
    first = min(inputs.start, *(placed.solved_gps.min() for placed in located))
    last = max(inputs.end, *(placed.solved_gps.max() for placed in located))
    first_step = np.floor(seconds_since(first, J2000) / GRID_STEP_S + 1e-3)
    last_step = np.floor(seconds_since(last, J2000) / GRID_STEP_S + 1e-3) + 1
    origin = J2000 + int(first_step * GRID_STEP_S) * SECOND
    return Grid(origin, GRID_STEP_S, max(int(last_step - first_step) + 1, 4))


def _approximate(placed: _Located, grid: Grid, earth: EarthModels) -> SpannedOrbit:
    """Return a smooth orbit through one receiver's single-point positions, or raise InputError."""
    solved = np.isfinite(placed.points.clock_m)
    to_terrestrial = earth_rotation(placed.solved_gps, earth.orientation).to_terrestrial
    position_m = rotate_back(to_terrestrial, placed.points.position_m[solved])
    dilution, checked = placed.points.dilution[solved], placed.points.checked[solved]
    orbit = approximate_orbit(grid, placed.solved_gps, position_m, dilution, checked)
    if orbit is None:
        raise InputError(
            f"The pseudoranges of {placed.receiver.name} do not trace an orbit. Check that the "
            "observations are from a receiver in low Earth orbit, last at least a few minutes, and "
            "match the GPS products."
        )
    return SpannedOrbit(
        orbit, spanned_instants(grid, seconds_since(placed.solved_gps, grid.origin))
    )


def _screen(
    orbits: dict[str, SpannedOrbit],
    inputs: Inputs,
    settings: ObservationSettings,
    placed: _Located,
) -> Arc:
    """Return one receiver's arc: its observations modelled along its approximate orbit, and
    screened.
    """
    receiver, orbit, tracks = placed.receiver, orbits[placed.receiver.name].orbit, placed.tracks
    partner = orbits.get(receiver.spacecraft.partner)
    attitude, diagnostics = body_attitude(receiver, orbit, partner, settings.flight_direction)
    received_gps = _received_times(placed, orbit, inputs.earth)
    position_m = orbit.at(received_gps)[0]
    rotation = earth_rotation(received_gps, inputs.earth.orientation)
    to_terrestrial = rotation.to_terrestrial
    rows = np.flatnonzero(np.isfinite(placed.transmitters.position_m[:, 0]))
    rows = rows[:: len(rows) // SAMPLES + 1]
    epoch, which = tracks.epoch[rows], 0 * rows if tracks.antenna is None else tracks.antenna[rows]
    sight_m = (
        rotate_back(to_terrestrial[epoch], placed.transmitters.position_m[rows]) - position_m[epoch]
    )
    receiver = with_estimated_boresight(
        receiver, attitude, received_gps[epoch], unit(sight_m), which
    )
    if receiver.spacecraft is not attitude.spacecraft:
        attitude, diagnostics = body_attitude(receiver, orbit, partner, settings.flight_direction)
    modelled = model_observations(
        placed.transmitters,
        tracks.epoch,
        received_gps,
        rotation.position_to_terrestrial(position_m),
        to_terrestrial @ attitude(received_gps),
        receiver.antenna,
        tracks.antenna,
    )
    measurements = screen(
        tracks,
        placed.transmitters,
        modelled,
        received_gps,
        settings.screening,
        settings.weights.fixed(),
    )
    (given,) = (one.tracks.epoch_tags for one in inputs.receivers if one.name == receiver.name)
    output_gps = output_epochs(tracks.epoch_tags, inputs.start, inputs.end, typical_step_s(given))
    diagnostics = [*placed.diagnostics, *receiver.notes, *diagnostics]
    return Arc(
        receiver, orbit, attitude, measurements, position_m, to_terrestrial, output_gps, diagnostics
    )


def _require_phases(arc: Arc) -> None:
    """Raise InputError, with the reasons, if screening left too few epochs with phases."""
    data = arc.measurements
    if (data.satellites_per_epoch() > 1).sum() < _FEWEST_EPOCHS:
        counts = count_by_reason(data.leading_reasons).items()
        raise InputError(
            f"Screening left too few phases of {arc.name} (of {len(data.tracks)}: "
            f"{', '.join(f'{count} {reason}' for reason, count in counts)}). "
            "Check the attitude and the mask."
        )


def _received_times(placed: _Located, orbit: Trajectory, earth: EarthModels) -> Times:
    """Return the times of reception, which are the tags less the receiver's clock.

    An error of 30 m in the clock moves the orbit by 1 mm.
    """
    tracks, tags = placed.tracks, placed.tracks.epoch_tags
    elapsed_s = seconds_since(tags, tags[0])
    solved = np.isfinite(placed.points.clock_m)
    clock_m = np.interp(elapsed_s, elapsed_s[solved], placed.points.clock_m[solved])
    trusted = placed.points.checked & (placed.points.dilution < _WEAK_DILUTION)
    radius_m = norm(orbit.at(placed.solved_gps)[0])
    trusted[solved] &= np.abs(norm(placed.points.position_m[solved]) - radius_m) < _STRAY_M
    doubtful = np.flatnonzero(~trusted)
    if len(doubtful):
        # With few satellites, take the position from the orbit and only the clock from the code.
        guess_gps = add_seconds(tags[doubtful], -clock_m[doubtful] / SPEED_OF_LIGHT_M_S)
        to_terrestrial = earth_rotation(guess_gps, earth.orientation).to_terrestrial
        fixed_m = rotate(to_terrestrial, orbit.at(guess_gps)[0])
        rows = np.flatnonzero(np.isin(tracks.epoch, doubtful))
        which = np.searchsorted(doubtful, tracks.epoch[rows])
        range_m = geometric_range_m(placed.transmitters.position_m[rows], fixed_m[which])
        prefit_m = tracks.combined_code_m()[rows] + placed.transmitters.clock_m[rows] - range_m
        better_m = group_medians(which, prefit_m, len(doubtful))
        clock_m[doubtful] = np.where(np.isnan(better_m), clock_m[doubtful], better_m)
    return add_seconds(tags, -clock_m / SPEED_OF_LIGHT_M_S)
