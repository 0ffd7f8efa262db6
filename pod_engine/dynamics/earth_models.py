"""The tables behind the forces and frames: the user's own files first, then the packaged ones."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pod_engine.arrays import Floats, Times
from pod_engine.dynamics.user_forces import UserForce
from pod_engine.earth.gravity_field import Dealiasing, GravityField
from pod_engine.earth.orientation_table import OrientationTable
from pod_engine.earth.sun_moon import moon_position_m, sun_position_m
from pod_engine.earth.time import format_time
from pod_engine.errors import InputError
from pod_engine.formats.contents import InputFile
from pod_engine.formats.earth import packaged
from pod_engine.formats.earth.ocean_tides import OceanTides
from pod_engine.formats.earth.planetary_ephemeris import PlanetaryEphemeris
from pod_engine.formats.earth.space_weather import SpaceWeather, merge_space_weather
from pod_engine.formats.files import Files, Kind, latest_first, only_one


@dataclass(frozen=True)
class EarthModels:
    """The tables of one run. A field `own_...` holds the user's, where a file gave one.

    A packaged model is loaded only when a method first asks for it.
    """

    orientation: tuple[OrientationTable, ...]
    own_gravity_field: GravityField | None = None
    own_ocean_tides: OceanTides | None = None
    own_space_weather: tuple[SpaceWeather, ...] = ()
    own_ephemeris: PlanetaryEphemeris | None = None
    monthly_fields: tuple[GravityField, ...] = ()
    dealiasing: tuple[Dealiasing, ...] = ()
    user_forces: tuple[UserForce, ...] = ()
    """What the user adds to the built-in forces, or puts in their place."""

    def gravity_field(self, degree: int) -> GravityField:
        """Return the long-term field: the user's, or else the packaged one up to `degree`."""
        return self.own_gravity_field or packaged.packaged_gravity_field(degree)

    def ocean_tides(self, degree: int) -> OceanTides:
        """Return the user's ocean tide model, or else the packaged one up to `degree`."""
        return self.own_ocean_tides or packaged.packaged_ocean_tides(degree)

    def space_weather(self) -> SpaceWeather:
        """Return the daily solar and geomagnetic indices: the user's, filled in by the packaged."""
        default = packaged.packaged_space_weather()
        given = self.own_space_weather
        return merge_space_weather([*given, default]) if given else default

    def sun_and_moon(self, time_gps: Times) -> tuple[Floats, Floats]:
        """Return the GCRS positions of the Sun and the Moon, in metres.

        Outside the years of the packaged DE440, ERFA's series give them.
        """
        ephemeris = self.own_ephemeris or packaged.packaged_ephemeris()
        if ephemeris.covers(time_gps):
            return ephemeris.sun_and_moon(time_gps)
        if self.own_ephemeris is None:
            return sun_position_m(time_gps), moon_position_m(time_gps)
        first, last = map(format_time, ephemeris.time_gps)
        cause = f"it covers {first} to {last}, not the whole arc. Supply another, or leave it out."
        raise InputError(cause, ephemeris.source)


def earth_models(given: Iterable[InputFile[Any]]) -> EarthModels:
    """Return the Earth models among the input files, completed by the packaged ones."""
    files = given if isinstance(given, Files) else Files(given)
    months: dict[object, Kind[GravityField]] = {}
    for file in files.gravity_fields:
        months.setdefault(file.content.monthly and file.content.data_span, []).append(file)
    long_term = only_one(months.pop(False, []), "gravity fields")
    monthly = (
        only_one(months[span], "gravity fields of one month") for span in sorted(months, key=str)
    )
    return EarthModels(
        files.orientation,
        long_term,
        only_one(files.ocean_tides, "ocean tide models"),
        tuple(file.content for file in latest_first(files.space_weather)),
        only_one(files.ephemerides, "planetary ephemerides"),
        tuple(filter(None, monthly)),
        tuple(file.content for file in latest_first(files.dealiasing)),
    )
