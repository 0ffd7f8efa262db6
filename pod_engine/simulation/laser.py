"""Normal points from a made-up network of laser stations, in weather that is always clear."""

import erfa
import numpy as np

from pod_engine.arrays import Floats, dot, norm, rotate, rotate_back, unit
from pod_engine.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M, SPEED_OF_LIGHT_M_S
from pod_engine.dynamics.earth_models import EarthModels
from pod_engine.earth.frames import earth_rotation
from pod_engine.earth.sun_moon import MOON_GM_M3_S2, SUN_GM_M3_S2
from pod_engine.earth.tidal_arguments import delaunay_arguments
from pod_engine.earth.wobble import wobble_arcsec
from pod_engine.formats.laser.sinex import Eccentricity, Site, Stations, StationSolution
from pod_engine.formats.tracking import LaserPass
from pod_engine.simulation.formation import Flight
from pod_engine.simulation.scenario import SimulatedMission
from pod_engine.simulation.signal_path import shapiro_delay_m
from pod_engine.validation.laser.troposphere import Air, mendes_pavlis_m

# Longitude and latitude in degrees, and height in metres.
SITES = {
    "9901": (15.0, 47.0, 500.0),
    "9902": (115.0, -29.0, 250.0),
    "9903": (-77.0, 39.0, 20.0),
    "9904": (28.0, -26.0, 1400.0),
    "9905": (125.0, 44.0, 270.0),
    "9906": (-156.0, 21.0, 3000.0),
    "9907": (-69.0, -32.0, 700.0),
    "9908": (24.0, 60.0, 80.0),
}
BIN_S, MASK_RAD = 5.0, np.radians(15.0)
WAVELENGTH_UM, HUMIDITY_PERCENT = 0.532, 50.0
NOISE_M, STATION_BIAS_M = 0.002, 0.003


def stations(mission: SimulatedMission) -> Stations:
    """Return the simulated laser stations, with no plate motion and no eccentricities."""
    rest = np.zeros(3)
    return Stations(
        solutions=[StationSolution(code, mission.start_gps, _site_m(code), rest) for code in SITES],
        eccentricities=[Eccentricity(code, "UNE", rest, occupation="0101") for code in SITES],
        post_seismic=[],
        sites={code: Site(f"Simulated {code}", f"{code}0S001") for code in SITES},
    )


def laser_passes(
    mission: SimulatedMission, flight: Flight, models: EarthModels, span_s: Floats
) -> list[LaserPass]:
    """Simulate the ranges of every pass above the stations' elevation mask within the span."""
    time_s = np.arange(span_s[0] + BIN_S / 2, span_s[1], BIN_S)
    rotation = earth_rotation(mission.instants(time_s), models.orientation)
    fixed_m = rotate(rotation.to_terrestrial, flight.state(time_s)[0])
    passes = []
    for code in SITES:
        seen = np.flatnonzero(unit(fixed_m - _site_m(code)) @ _zenith(code) > np.sin(MASK_RAD))
        for rows in np.split(seen, np.flatnonzero(np.diff(seen) > 1) + 1):
            if len(rows):
                passes.append(_pass(mission, flight, models, code, time_s[rows]))
    return sorted(passes, key=lambda one: one.transmit_time_gps[0])


def _pass(
    mission: SimulatedMission, flight: Flight, models: EarthModels, code: str, fired_s: Floats
) -> LaserPass:
    time_gps, spacecraft = mission.instants(fired_s), flight.spacecraft
    rotation = earth_rotation(time_gps, models.orientation)
    bodies_m = [rotate(rotation.to_terrestrial, body) for body in models.sun_and_moon(time_gps)]
    sidereal_rad = delaunay_arguments(time_gps, rotation.ut1_minus_gps_s)[:, 0] - np.pi
    site_m = _site_m(code) + _tides_m(
        code, bodies_m, sidereal_rad, wobble_arcsec(time_gps, rotation)
    )
    station_m, station_m_s = rotation.state_to_celestial(site_m, np.zeros_like(site_m))

    up_s = np.zeros(len(fired_s))
    offset_m = flight.axes(fired_s) @ np.array(spacecraft.reflector_m)
    for _ in range(3):
        reflector_m = flight.state(fired_s + up_s)[0] + offset_m
        up_s = norm(reflector_m - station_m) / SPEED_OF_LIGHT_M_S
    down_m = norm(station_m + 2.0 * up_s[:, None] * station_m_s - reflector_m)

    height_m, ones = SITES[code][2], np.ones(len(fired_s))
    pressure_hpa = round(1013.25 * np.exp(-height_m / 8400.0), 1)
    temperature_k = round(288.0 - 0.0065 * height_m, 1)
    sine = dot(unit(reflector_m - station_m), rotate_back(rotation.to_terrestrial, _zenith(code)))
    weather = pressure_hpa, temperature_k, HUMIDITY_PERCENT, WAVELENGTH_UM
    air = Air(*np.outer([np.radians(SITES[code][1]), height_m, *weather], ones))
    # The check's own default. Another model differs by millimetres that grow toward the horizon,
    # which the check would take for a radial offset of the orbit.
    extra_m = mendes_pavlis_m(air, np.arcsin(sine))
    extra_m += shapiro_delay_m(station_m, reflector_m)
    error_m = mission.random(spacecraft.name, code, float(fired_s[0])).normal(0, NOISE_M, len(ones))
    error_m += mission.random("station", code).normal(0.0, STATION_BIAS_M)
    extra_m += mission.scenario.measurement_errors * error_m
    return LaserPass(
        satellite=spacecraft.name,
        ilrs_id=spacecraft.ilrs_id,
        station=code,
        transmit_time_gps=time_gps,
        flight_time_s=up_s + (down_m + 2.0 * extra_m) / SPEED_OF_LIGHT_M_S,
        wavelength_m=WAVELENGTH_UM * 1e-6 * ones,
        pressure_pa=100.0 * pressure_hpa * ones,
        temperature_k=temperature_k * ones,
        humidity_percent=HUMIDITY_PERCENT * ones,
        station_name=f"SIM{code}",
        occupation="0101",
    )


def _site_m(code: str) -> Floats:
    longitude_deg, latitude_deg, height_m = SITES[code]
    site_m: Floats = erfa.gd2gc(erfa.GRS80, *np.radians([longitude_deg, latitude_deg]), height_m)
    return site_m.round(4)


def _zenith(code: str) -> Floats:
    return np.asarray(erfa.s2c(*np.radians(SITES[code][:2])))


def _tides_m(
    code: str, sun_and_moon_m: list[Floats], sidereal_rad: Floats, wobble: tuple[Floats, Floats]
) -> Floats:
    """Return a station's tidal displacement.

    It is eq. 7.5 of the IERS Conventions 2010, with the radial parts of the K1 correction and the
    pole tide.
    """
    up, (longitude, latitude) = unit(_site_m(code)), np.radians(SITES[code][:2])
    pole_m = -0.033 * (wobble[0] * np.cos(longitude) + wobble[1] * np.sin(longitude))
    radial_m = np.sin(2.0 * latitude) * (pole_m + 0.012 * np.sin(sidereal_rad + np.pi + longitude))
    moved_m = np.outer(radial_m, up)
    for gm_m3_s2, body_m in zip((SUN_GM_M3_S2, MOON_GM_M3_S2), sun_and_moon_m, strict=True):
        size_m = gm_m3_s2 / EARTH_GM_M3_S2 * EARTH_RADIUS_M**4 / norm(body_m)[:, None] ** 3
        cosine = (unit(body_m) @ up)[:, None]
        moved_m += size_m * 0.6078 * (1.5 * cosine**2 - 0.5) * up
        moved_m += size_m * 3.0 * 0.0847 * cosine * (unit(body_m) - cosine * up)
    return moved_m
