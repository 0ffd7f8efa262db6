"""One satellite's laser ranges, each with its station's place at that instant."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import erfa
import numpy as np

from pod_engine.arrays import AnyArray, Flags, Floats, Integers, Times, rotate, rotate_back
from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics.earth_models import EarthModels
from pod_engine.earth import station_tides
from pod_engine.earth.frames import EarthRotation, earth_rotation
from pod_engine.earth.geocentre import tidal_origin_m
from pod_engine.earth.sun_moon import MOON_GM_M3_S2, SUN_GM_M3_S2
from pod_engine.earth.tidal_arguments import doodson_arguments
from pod_engine.earth.time import add_seconds
from pod_engine.earth.wobble import wobble_arcsec
from pod_engine.formats.tracking import LaserPass
from pod_engine.validation.laser.stations import Network
from pod_engine.validation.laser.troposphere import Air


@dataclass(frozen=True)
class LaserPoints:
    """One satellite's laser ranges in time order, each with its station's place and weather."""

    time_gps: Times
    """Halfway through the flight."""
    range_m: Floats
    station: AnyArray
    pass_number: Integers
    station_m: Floats
    air: Air
    troposphere_applied: Flags
    centre_of_mass_applied: Flags
    rotation: EarthRotation


def laser_points(
    passes: Sequence[LaserPass], network: Network, earth: EarthModels
) -> tuple[LaserPoints, list[Diagnostic]]:
    """Return the passes' ranges with their stations' positions, tides included, and what to say of
    them.

    The network must know the stations. A range that is given twice counts once.
    """
    passes = sorted(passes, key=lambda one: (one.transmit_time_gps[0], one.station))
    numbers = np.repeat(np.arange(len(passes)), [len(one.flight_time_s) for one in passes])
    station = np.array([one.station for one in passes])[numbers]

    def column(name: str) -> AnyArray:
        return np.concatenate(
            [np.broadcast_to(getattr(p, name), p.flight_time_s.shape) for p in passes]
        )

    # The old format rounds time to 0.1 microseconds, and may repeat a CRD file's points.
    fired_gps = column("transmit_time_gps")
    keys = [fired_gps.astype("datetime64[ms]"), station, np.rint(column("wavelength_m") * 1e8)]
    rows = np.unique(np.rec.fromarrays(keys), return_index=True)[1]
    numbers, station, flight_s = numbers[rows], station[rows], column("flight_time_s")[rows]
    time_gps = add_seconds(fired_gps[rows], flight_s / 2)

    placed_m, centred = zip(*(_telescope_m(one, network) for one in passes), strict=True)
    station_m = np.array(placed_m)[numbers]
    rotation = earth_rotation(time_gps, earth.orientation)
    moved_m, unloaded = _tides_m(time_gps, station, station_m, rotation, network, earth)
    diagnostics = []
    if bare := Counter(station[~np.array(centred)[numbers]].tolist()):
        diagnostics.append(
            Diagnostic.note(
                "eccentricity-missing",
                f"No eccentricity is valid for the SLR stations {counted(bare)}, so their markers "
                "are used, which can be metres off.",
                "Add the ILRS eccentricity file.",
            )
        )
    if unloaded:
        diagnostics.append(
            Diagnostic.note(
                "ocean-loading-missing",
                f"Ocean loading is left out for the SLR stations {', '.join(unloaded)}.",
                "Add a BLQ file that has them.",
            )
        )
    _, latitude_rad, height_m = erfa.gc2gd(erfa.GRS80, station_m)
    air = Air(
        latitude_rad,
        height_m,
        column("pressure_pa")[rows] / 100,
        column("temperature_k")[rows],
        column("humidity_percent")[rows],
        column("wavelength_m")[rows] * 1e6,
    )
    applied = column("troposphere_applied")[rows], column("centre_of_mass_applied")[rows]
    range_m = flight_s * SPEED_OF_LIGHT_M_S / 2
    points = LaserPoints(
        time_gps, range_m, station, numbers, station_m + moved_m, air, *applied, rotation
    )
    return points, [*diagnostics, *rotation.diagnostics]


def counted(points: Counter[str]) -> str:
    """Return counts of points by station as text, such as `7090 (12 points), 7839 (3 points)`."""
    return ", ".join(f"{name} ({count} points)" for name, count in sorted(points.items()))


def _telescope_m(one: LaserPass, network: Network) -> tuple[Floats, bool]:
    time = one.transmit_time_gps[0]
    marker_m = network.marker_m(one.station, time)
    assert marker_m is not None
    offset_m = network.eccentricity_m(one.station, one.occupation, time, marker_m)
    return (marker_m, False) if offset_m is None else (marker_m + offset_m, True)


def _tides_m(
    time_gps: Times,
    station: AnyArray,
    station_m: Floats,
    rotation: EarthRotation,
    network: Network,
    earth: EarthModels,
) -> tuple[Floats, list[str]]:
    """Return the stations' Earth-fixed tidal displacements, and the stations that lack ocean
    loading.
    """
    doodson_rad = doodson_arguments(time_gps, rotation.ut1_minus_gps_s)
    sun_m, moon_m = (rotate(rotation.to_terrestrial, m) for m in earth.sun_and_moon(time_gps))
    bodies = (SUN_GM_M3_S2, sun_m), (MOON_GM_M3_S2, moon_m)
    local_m = station_tides.solid_tide_m(station_m, bodies, doodson_rad)
    local_m += station_tides.pole_tide_m(station_m, *wobble_arcsec(time_gps, rotation))
    unloaded, whole_crust = [], np.zeros((len(station), 1))
    for code in np.unique(station).tolist():
        of_station = station == code
        if site := network.loading(code, station_m[of_station][0]):
            table = site.amplitude_m, site.phase_lag_deg
            local_m[of_station] += station_tides.ocean_loading_m(*table, doodson_rad[of_station])
            whole_crust[of_station] = site.about_mass_centre
        else:
            unloaded.append(code)
    axes = station_tides.local_axes(*station_tides.geocentric_angles_rad(station_m))
    origin_m = whole_crust * tidal_origin_m(time_gps, rotation.ut1_minus_gps_s)
    return rotate_back(axes, local_m) - origin_m, unloaded
