"""From a receiver's tracks to screened prefit residuals: the first steps of every batch method."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pod_engine.arcs.antenna_direction import SAMPLES, aimed
from pod_engine.arcs.approximate_orbit import approximate_orbit
from pod_engine.arcs.body_attitude import BodyAttitude, SpannedOrbit, body_attitude
from pod_engine.arcs.dynamic_orbit import spanned_instants
from pod_engine.arcs.faults.no_position import explain_missing_positions
from pod_engine.arcs.faults.repair import Repair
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
_REPAIR_ROUNDS = 8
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
        """The satellite's name."""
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
    """Single-point positions, an approximate orbit through them, then the model and screening."""
    inputs, notes = _with_constellations(inputs, settings.constellations)
    arcs, repairs = _repaired_arcs(inputs, settings, sampling_s)
    for arc in arcs:
        _require_phases(arc)
    return [
        replace(
            arc,
            receiver=replace(arc.receiver, unconfirmed_tags=repair.unconfirmed),
            diagnostics=own + repair.diagnostics() + arc.diagnostics,
            phase_noise_m=repair.phase_noise_m or arc.phase_noise_m,
        )
        for arc, repair, own in zip(arcs, repairs, notes, strict=True)
    ]


def repaired_receivers(
    inputs: Inputs, wanted: Constellations
) -> list[tuple[Receiver, list[Diagnostic]]]:
    """For a method that screens on its own: each receiver with its faults mended, and which."""
    inputs, notes = _with_constellations(inputs, wanted)
    if min(len(own.tracks.epoch_tags) for own in inputs.receivers) < 2 * _FEWEST_EPOCHS:
        return list(zip(inputs.receivers, notes, strict=True))  # too short to show a fault
    arcs, repairs = _repaired_arcs(replace(inputs, partners=()), ObservationSettings(), 0.0)
    return [
        (
            replace(repair.receiver(), spacecraft=own.spacecraft, antenna=own.antenna),
            [*said, *repair.diagnostics(), *own.notes]
            + [
                Diagnostic.caution(
                    "first-antenna-only", f"The filter uses only the first antenna of {own.name}."
                )
            ]
            * bool(own.antenna.others),
        )
        for own, repair, said in zip((arc.receiver for arc in arcs), repairs, notes, strict=True)
    ]


def _with_constellations(
    inputs: Inputs, wanted: Constellations
) -> tuple[Inputs, list[list[Diagnostic]]]:
    chosen = [with_constellations(own, inputs.gnss, wanted) for own in inputs.receivers]
    return replace(inputs, receivers=tuple(own for own, _ in chosen)), [own for _, own in chosen]


def _repaired_arcs(
    inputs: Inputs, settings: ObservationSettings, sampling_s: float
) -> tuple[list[Arc], list[Repair]]:
    """The steps are done again for as long as they show faults of a receiver."""
    with inputs.progress.stage("Single-point positions", 0.15):
        repairs = map_concurrently(lambda own: Repair(thinned(own, sampling_s)), inputs.receivers)
    for round_ in range(_REPAIR_ROUNDS, 0, -1):
        with inputs.progress.stage("Single-point positions", 0.15):
            located = map_concurrently(lambda repair: _locate(repair, inputs), repairs)
            orbits = _approximate_orbits(inputs, located)
        with inputs.progress.stage("Screening", 0.3):
            arcs = map_concurrently(partial(_screen, orbits, inputs, settings), located)
            if round_ == 1 or not sum(
                repair.learn_from_phase(arc.measurements, own.transmitters)
                for repair, arc, own in zip(repairs, arcs, located, strict=True)
            ):
                break
    return arcs, repairs


def _approximate_orbits(inputs: Inputs, located: list[_Located]) -> dict[str, SpannedOrbit]:
    grid = _grid_over(inputs, located)
    fitted = map_concurrently(lambda own: _approximate(own, grid, inputs.earth), located)
    orbits = {own.receiver.name: orbit for own, orbit in zip(located, fitted, strict=True)}
    for partner in inputs.partners:
        # Without it the attitude follows the velocity, and the run says so.
        with suppress(InputError):
            own = _locate(Repair(thinned(partner, GRID_STEP_S)), inputs)
            orbits[partner.name] = _approximate(own, grid, inputs.earth)
    return orbits


def output_epochs(
    tags: Times, start: np.datetime64, end: np.datetime64, step_s: float = 0.0
) -> Times:
    """Instants at the observation rate, on the round times that the tags wander about."""
    step_s = round(step_s or typical_step_s(tags), 2) or GRID_STEP_S
    midnight = tags[0].astype("datetime64[D]").astype("datetime64[ns]")
    turns = np.exp(2j * np.pi * seconds_since(tags, midnight) / step_s)
    typical = tags[np.argmax((turns * np.conj(turns.mean())).real)]
    offset_s = float(seconds_since(typical, midnight)) % step_s
    offset_s = 0.0 if min(offset_s, step_s - offset_s) < 0.02 * step_s else round(offset_s, 3)
    first, last = ((float(seconds_since(t, midnight)) - offset_s) / step_s for t in (start, end))
    steps = np.arange(np.ceil(first - 0.02), np.floor(last + 0.02) + 1)
    return add_seconds(midnight, offset_s + steps * step_s)


def _locate(repair: Repair, inputs: Inputs) -> _Located:
    for round_ in range(_REPAIR_ROUNDS, 0, -1):
        receiver = repair.receiver()
        tracks, diagnostics = inputs.gnss.biases.remove_from(receiver.tracks)
        rotation = earth_rotation(tracks.epoch_tags, inputs.earth.orientation)
        sun_m = rotate(rotation.to_terrestrial, sun_position_m(tracks.epoch_tags))
        transmitters = locate_transmitters(tracks, inputs.gnss, sun_m)
        tracks = aligned(tracks, transmitters)
        points = single_point_positions(tracks, transmitters)
        if round_ == 1 or not repair.learn_from_code(tracks, transmitters, points):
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
    first = min(inputs.start, *(own.solved_gps.min() for own in located))
    last = max(inputs.end, *(own.solved_gps.max() for own in located))
    first_step = np.floor(seconds_since(first, J2000) / GRID_STEP_S + 1e-3)
    last_step = np.floor(seconds_since(last, J2000) / GRID_STEP_S + 1e-3) + 1
    origin = J2000 + int(first_step * GRID_STEP_S) * SECOND
    return Grid(origin, GRID_STEP_S, max(int(last_step - first_step) + 1, 4))


def _approximate(own: _Located, grid: Grid, earth: EarthModels) -> SpannedOrbit:
    solved = np.isfinite(own.points.clock_m)
    to_terrestrial = earth_rotation(own.solved_gps, earth.orientation).to_terrestrial
    position_m = rotate_back(to_terrestrial, own.points.position_m[solved])
    dilution, checked = own.points.dilution[solved], own.points.checked[solved]
    orbit = approximate_orbit(grid, own.solved_gps, position_m, dilution, checked)
    if orbit is None:
        raise InputError(
            f"The pseudoranges of {own.receiver.name} do not trace an orbit. Check that the "
            "observations are from a receiver in low Earth orbit, last at least a few minutes, and "
            "match the GPS products."
        )
    return SpannedOrbit(orbit, spanned_instants(grid, seconds_since(own.solved_gps, grid.origin)))


def _screen(
    orbits: dict[str, SpannedOrbit],
    inputs: Inputs,
    settings: ObservationSettings,
    own: _Located,
) -> Arc:
    receiver, orbit, tracks = own.receiver, orbits[own.receiver.name].orbit, own.tracks
    partner = orbits.get(receiver.spacecraft.partner)
    attitude, diagnostics = body_attitude(receiver, orbit, partner, settings.flight_direction)
    received_gps = _received_times(own, orbit, inputs.earth)
    position_m = orbit.at(received_gps)[0]
    rotation = earth_rotation(received_gps, inputs.earth.orientation)
    to_terrestrial = rotation.to_terrestrial
    rows = np.flatnonzero(np.isfinite(own.transmitters.position_m[:, 0]))
    rows = rows[:: len(rows) // SAMPLES + 1]
    epoch, which = tracks.epoch[rows], 0 * rows if tracks.antenna is None else tracks.antenna[rows]
    sight_m = (
        rotate_back(to_terrestrial[epoch], own.transmitters.position_m[rows]) - position_m[epoch]
    )
    receiver = aimed(receiver, attitude, received_gps[epoch], unit(sight_m), which)
    if receiver.spacecraft is not attitude.spacecraft:
        attitude, diagnostics = body_attitude(receiver, orbit, partner, settings.flight_direction)
    modelled = model_observations(
        own.transmitters,
        tracks.epoch,
        received_gps,
        rotation.position_to_terrestrial(position_m),
        to_terrestrial @ attitude(received_gps),
        receiver.antenna,
        tracks.antenna,
    )
    measurements = screen(
        tracks,
        own.transmitters,
        modelled,
        received_gps,
        settings.screening,
        settings.weights.fixed(),
    )
    (given,) = (one.tracks.epoch_tags for one in inputs.receivers if one.name == receiver.name)
    output_gps = output_epochs(tracks.epoch_tags, inputs.start, inputs.end, typical_step_s(given))
    diagnostics = [*own.diagnostics, *receiver.notes, *diagnostics]
    return Arc(
        receiver, orbit, attitude, measurements, position_m, to_terrestrial, output_gps, diagnostics
    )


def _require_phases(arc: Arc) -> None:
    data = arc.measurements
    if (data.satellites_per_epoch() > 1).sum() < _FEWEST_EPOCHS:
        counts = count_by_reason(data.leading_reasons).items()
        raise InputError(
            f"Screening left too few phases of {arc.name} (of {len(data.tracks)}: "
            f"{', '.join(f'{count} {reason}' for reason, count in counts)}). "
            "Check the attitude and the mask."
        )


def _received_times(own: _Located, orbit: Trajectory, earth: EarthModels) -> Times:
    """The tags less the receiver's clock. An error of 30 m in the clock moves the orbit 1 mm."""
    tracks, tags = own.tracks, own.tracks.epoch_tags
    elapsed_s = seconds_since(tags, tags[0])
    solved = np.isfinite(own.points.clock_m)
    clock_m = np.interp(elapsed_s, elapsed_s[solved], own.points.clock_m[solved])
    trusted = own.points.checked & (own.points.dilution < _WEAK_DILUTION)
    radius_m = norm(orbit.at(own.solved_gps)[0])
    trusted[solved] &= np.abs(norm(own.points.position_m[solved]) - radius_m) < _STRAY_M
    doubtful = np.flatnonzero(~trusted)
    if len(doubtful):
        # With few satellites, take the position from the orbit and only the clock from the code.
        guess_gps = add_seconds(tags[doubtful], -clock_m[doubtful] / SPEED_OF_LIGHT_M_S)
        to_terrestrial = earth_rotation(guess_gps, earth.orientation).to_terrestrial
        fixed_m = rotate(to_terrestrial, orbit.at(guess_gps)[0])
        rows = np.flatnonzero(np.isin(tracks.epoch, doubtful))
        which = np.searchsorted(doubtful, tracks.epoch[rows])
        range_m = geometric_range_m(own.transmitters.position_m[rows], fixed_m[which])
        prefit_m = tracks.combined_code_m()[rows] + own.transmitters.clock_m[rows] - range_m
        better_m = group_medians(which, prefit_m, len(doubtful))
        clock_m[doubtful] = np.where(np.isnan(better_m), clock_m[doubtful], better_m)
    return add_seconds(tags, -clock_m / SPEED_OF_LIGHT_M_S)
