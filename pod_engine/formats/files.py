"""A run's input files, sorted by kind once, so that each step takes the kinds that it needs."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

from pod_engine.earth.gravity_field import Dealiasing, GravityField
from pod_engine.earth.orientation_table import OrientationTable
from pod_engine.errors import InputError
from pod_engine.formats.contents import (
    AntennaOffsets,
    ClockProduct,
    CodeBiases,
    InputFile,
    Observations,
    OrbitProduct,
    ReflectorOffset,
)
from pod_engine.formats.earth.earth_orientation import require_agreement
from pod_engine.formats.earth.ocean_tides import OceanTides
from pod_engine.formats.earth.packaged import packaged_orientation
from pod_engine.formats.earth.planetary_ephemeris import PlanetaryEphemeris
from pod_engine.formats.earth.space_weather import SpaceWeather
from pod_engine.formats.gnss.bias_sinex import SignalBiases
from pod_engine.formats.gnss.orbex import TransmitterAttitude
from pod_engine.formats.gnss.wide_lane import WideLaneBiases
from pod_engine.formats.laser.blq import OceanLoading
from pod_engine.formats.laser.data_handling import Handling
from pod_engine.formats.laser.sinex import Stations
from pod_engine.formats.orbits.frames import CELESTIAL, celestial, crust_fixed
from pod_engine.formats.rinex.navigation import BroadcastEphemerides
from pod_engine.formats.rtcm.corrections import Corrections
from pod_engine.formats.rtcm.weeks import require_week
from pod_engine.formats.tracking import LaserRanges, ManeuverLog, RangeSeries, ThrusterFirings
from pod_engine.spacecraft.antenna import Antenna
from pod_engine.spacecraft.attitude import AttitudeSeries

Content = TypeVar("Content")
Kind = list[InputFile[Content]]


class Files:
    """A run's input files.

    Each attribute lists those of one kind that were read, in the order given.
    """

    def __init__(self, files: Iterable[InputFile[Any]] = (), beside: "Files | None" = None) -> None:
        """Sort the files by kind.

        Earth orientation among the files `beside` them also serves to change frames.
        """
        self._all, self._beside = list(files), beside
        for file in self._all:
            require_week(file)
        self.observations: Kind[Observations] = self._of("observations")
        self.antenna_offsets: Kind[AntennaOffsets] = self._of("antenna-offsets")
        self.reflector_offsets: Kind[ReflectorOffset] = self._of("reflector-offset")
        self.thrusters: Kind[ThrusterFirings] = self._of("thrusters")
        self.maneuver_logs: Kind[ManeuverLog] = self._of("maneuvers")

        self.clocks: Kind[ClockProduct] = self._of("clock")
        self.navigation: Kind[BroadcastEphemerides] = self._of("navigation")
        self.corrections: Kind[Corrections] = self._of("corrections")
        self.antennas: Kind[list[Antenna]] = self._of("antenna")
        self.signal_biases: Kind[SignalBiases] = self._of("signal-bias")
        self.code_biases: Kind[CodeBiases] = self._of("code-bias")
        self.wide_lane_biases: Kind[WideLaneBiases] = self._of("wide-lane-bias")
        self.gps_attitude: Kind[TransmitterAttitude] = self._of("gps-attitude")

        self.ranging: Kind[RangeSeries] = self._of("ranging")
        self.laser_ranges: Kind[LaserRanges] = self._of("slr")
        self.stations: Kind[Stations] = self._of("stations", "eccentricities", "post-seismic")
        self.data_handling: Kind[list[Handling]] = self._of("data-handling")
        self.ocean_loading: Kind[list[OceanLoading]] = self._of("ocean-loading")

        self.earth_orientation: Kind[OrientationTable] = self._of("earth-orientation")
        self.gravity_fields: Kind[GravityField] = self._of("gravity-field")
        self.dealiasing: Kind[Dealiasing] = self._of("dealiasing")
        self.ocean_tides: Kind[OceanTides] = self._of("ocean-tides")
        self.space_weather: Kind[SpaceWeather] = self._of("space-weather")
        self.ephemerides: Kind[PlanetaryEphemeris] = self._of("planetary-ephemeris")

        self.observed_names = {
            name for file in self._all if file.kind == "observations" for name in file.satellites
        }
        """Every satellite that has an observation file, also one that was not read."""

    @cached_property
    def orientation(self) -> tuple[OrientationTable, ...]:
        """The Earth orientation tables, best first: the user's, then the packaged ones."""
        given = self.earth_orientation + (self._beside.earth_orientation if self._beside else [])
        for file in given:
            require_agreement(file.content, packaged_orientation()[0])
        return (*(file.content for file in latest_first(given)), *packaged_orientation())

    @cached_property
    def orbits(self) -> Kind[OrbitProduct]:
        """The orbit files, with every orbit in the crust-fixed frame, whatever the file has."""
        return [
            replace(file, content=crust_fixed(file.content, self.orientation))
            if file.content.about_mass_centre
            or any(orbit.frame in CELESTIAL for orbit in file.content.orbits.values())
            else file
            for file in self._of("orbit")
        ]

    @cached_property
    def attitude(self) -> Kind[AttitudeSeries]:
        """The attitude files, with every quaternion taking body vectors to the GCRS."""
        return [
            replace(file, content=celestial(file.content, self.orientation))
            if file.content.earth_fixed
            else file
            for file in self._of("attitude")
        ]

    def __iter__(self) -> Iterator[InputFile[Any]]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)

    def without(self, others: Iterable[InputFile[Any]]) -> "Files":
        """Return these files less those that have the same bytes as one of `others`."""
        taken = {file.sha256 for file in others}
        return Files((file for file in self if file.sha256 not in taken), self._beside)

    def _of(self, *kinds: str) -> Kind[Any]:
        parts = (part for file in self._all for part in (file, *file.also))
        return [part for part in parts if part.kind in kinds and part.content is not None]


def distinct(files: Iterable[InputFile[Content]]) -> Kind[Content]:
    """Return the files without repeats. One that was given twice, under any name, counts once."""
    return list({file.sha256: file for file in files}.values())


def latest_first(files: Iterable[InputFile[Content]]) -> Kind[Content]:
    """Sort distinct files by their last epochs, so that the order in which they came does not
    matter.
    """
    return sorted(distinct(files), key=lambda file: (str(file.end), file.sha256), reverse=True)


def only_one(files: Iterable[InputFile[Content]], plural: str) -> Content | None:
    """Return the content of the one file of a kind, or None.

    Raise InputError if there are several.
    """
    given = distinct(files)
    if len(given) > 1:
        names = ", ".join(sorted(file.path for file in given))
        raise InputError(f"{len(given)} {plural} were given: {names}. Pass only the one to use.")
    return given[0].content if given else None
