"""A receiver on the ground, put through the product's own model, bias and fixing code.

Only what an orbiter lacks is added here: one fixed position, the station's tides and the air.
"""

from dataclasses import replace

import erfa
import numpy as np

from pod_engine.adjustment.batch import Adjustment
from pod_engine.adjustment.editing import solve_and_edit
from pod_engine.adjustment.receiver_rows import receiver_rows
from pod_engine.adjustment.weights import ReceiverNoise
from pod_engine.arcs.arc import Arc
from pod_engine.arcs.inputs import Receiver
from pod_engine.arcs.settings import NoiseSettings
from pod_engine.arrays import rotate, rotate_back
from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.dynamics.earth_models import earth_models
from pod_engine.dynamics.trajectory import Grid, Trajectory
from pod_engine.earth import station_tides
from pod_engine.earth.frames import earth_rotation
from pod_engine.earth.sun_moon import MOON_GM_M3_S2, SUN_GM_M3_S2
from pod_engine.earth.tidal_arguments import doodson_arguments
from pod_engine.earth.time import add_seconds
from pod_engine.earth.wobble import wobble_arcsec
from pod_engine.estimation.equations import Unknowns, combinations
from pod_engine.gnss.antennas import ReceiverAntenna
from pod_engine.gnss.grouping import group_medians
from pod_engine.gnss.observation_model import model_observations
from pod_engine.gnss.screening import screen
from pod_engine.gnss.settings import ScreeningSettings
from pod_engine.gnss.signals.alignment import aligned
from pod_engine.gnss.signals.choice import select_tracks
from pod_engine.gnss.transmitters import locate_transmitters
from pod_engine.spacecraft.catalogue import generic_spacecraft

SCREENING = ScreeningSettings(mask_deg=10.0)
WEIGHTS = NoiseSettings(elevation_weighting="sine")
ZENITH_STEP_S, ZENITH_WALK_M = 1800.0, 0.005


def fit_station(files, gnss, marker_m):
    """The adjustment and its float fit. The marker need only be right to a metre."""
    arc = _arc(files, gnss, np.array(marker_m))
    unknowns, epochs = Unknowns(), len(arc.position_m)
    place = np.repeat(unknowns.add(1, np.full(3, 1.0)), epochs, axis=0)
    noise = ReceiverNoise.of(arc, WEIGHTS)
    rows = receiver_rows(unknowns, arc, noise, arc.position_m, place, arc.to_terrestrial)
    node, share = np.divmod(rows.geometry.time_s / ZENITH_STEP_S, 1.0)
    zenith, node = unknowns.add(int(node.max()) + 2, 0.5), node.astype(int)
    wet = _mapping(arc.measurements.modelled.elevation_deg[rows.records], 0.00035, 0.017)
    rows.geometry = rows.geometry.with_terms(
        np.column_stack([zenith[node], zenith[node + 1]]),
        wet[:, None] * np.column_stack([1 - share, share]),
    )
    steps = np.column_stack([zenith[1:], zenith[:-1]])
    time_s = ZENITH_STEP_S * np.arange(len(steps))
    walk = combinations(time_s, steps, (1.0, -1.0), sigma=ZENITH_WALK_M)
    adjustment = Adjustment(unknowns, [rows], WEIGHTS, [walk])
    adjustment.model_errors()
    adjustment.estimate_weights()
    return adjustment, solve_and_edit(adjustment, SCREENING, variances=True)


def _arc(files, gnss, marker_m):
    (file,) = files.observations
    records = file.content
    tracks = gnss.biases.remove_from(select_tracks([records], file.start, file.end)[0])[0]
    tags, earth = tracks.epoch_tags, earth_models([])
    rotation = earth_rotation(tags, earth.orientation)
    sun_m, moon_m = (rotate(rotation.to_terrestrial, m) for m in earth.sun_and_moon(tags))
    longitude, latitude, height_m = erfa.gc2gd(erfa.GRS80, marker_m)
    up, north, east = axes = station_tides.local_axes(longitude, latitude)
    station_m = np.tile(marker_m, (len(tags), 1))
    bodies = (SUN_GM_M3_S2, sun_m), (MOON_GM_M3_S2, moon_m)
    doodson_rad = doodson_arguments(tags, rotation.ut1_minus_gps_s)
    tide_m = station_tides.solid_tide_m(station_m, bodies, doodson_rad)
    tide_m += station_tides.pole_tide_m(station_m, *wobble_arcsec(tags, rotation))
    station_m += rotate_back(axes, tide_m)
    (calibration,) = (
        entry
        for own in files.antennas
        for entry in own.content
        if entry.antenna_type.split() == records.antenna_type.split()
    )
    body = generic_spacecraft(records.marker)
    antenna = ReceiverAntenna(body, calibration)
    attitude = np.tile(np.column_stack([north, east, -up]), (len(tags), 1, 1))
    transmitters, received_gps = locate_transmitters(tracks, gnss, sun_m), tags
    tracks = aligned(tracks, transmitters)
    for _ in range(2):
        modelled = model_observations(
            transmitters, tracks.epoch, received_gps, station_m, attitude, antenna
        )
        prefit_m = tracks.combined_code_m() - modelled.code_m
        clock_m = np.nan_to_num(group_medians(tracks.epoch, prefit_m, len(tags)))
        received_gps = add_seconds(tags, -clock_m / SPEED_OF_LIGHT_M_S)
    air_m = 2.3 * np.exp(-height_m / 8400.0) * _mapping(modelled.elevation_deg, 0.00143, 0.0445)
    air_m += 0.15 * _mapping(modelled.elevation_deg, 0.00035, 0.017)
    modelled = replace(modelled, code_m=modelled.code_m + air_m, phase_m=modelled.phase_m + air_m)
    data = screen(tracks, transmitters, modelled, received_gps, SCREENING, WEIGHTS.fixed())
    at_rest = Trajectory(Grid(tags[0] - np.timedelta64(1, "s"), 30.0, 4), *np.zeros((4, 4, 3)))
    unturned = np.tile(np.eye(3), (len(tags), 1, 1))
    return Arc(Receiver(body, antenna, tracks), at_rest, None, data, station_m, unturned, tags, [])


def _mapping(elevation_deg, a, b):
    """Chao's function, with the constants of the dry air or of the vapour."""
    elevation = np.radians(np.maximum(elevation_deg, 1.0))
    return 1 / (np.sin(elevation) + a / (np.tan(elevation) + b))
