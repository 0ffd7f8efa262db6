"""A simulated mission's input files and reference orbits, in the formats that real ones have."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Floats
from pod_engine.concurrency import map_concurrently
from pod_engine.dynamics.earth_models import EarthModels
from pod_engine.earth.frames import earth_rotation
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.time import DAY_S, SECOND
from pod_engine.formats.attitude.proqua import write_proqua
from pod_engine.formats.attitude.swarm_cdf import write_swarm_attitude
from pod_engine.formats.contents import Observations
from pod_engine.formats.files import Files
from pod_engine.formats.gnss.antex import write_antex
from pod_engine.formats.gnss.bias_sinex import write_bias_sinex
from pod_engine.formats.laser.crd import write_crd
from pod_engine.formats.laser.sinex import write_sinex
from pod_engine.formats.level1b.writer import write_ranging, write_sca1b, write_thr1b
from pod_engine.formats.orbits.sp3 import write_sp3
from pod_engine.formats.reader import read_bytes
from pod_engine.formats.rinex.clock import write_clock
from pod_engine.formats.rinex.navigation import write_navigation
from pod_engine.formats.rinex.writer import write_observations
from pod_engine.formats.rtcm.recording import Timed, encode_stream
from pod_engine.formats.text.table import write_csv
from pod_engine.formats.tracking import LaserRanges, ThrusterFirings
from pod_engine.gnss.products.selection import select_products
from pod_engine.simulation import attitude, bundles, laser, products
from pod_engine.simulation.broadcast import broadcast_messages
from pod_engine.simulation.constellation import Transmitter
from pod_engine.simulation.formation import STEP_S, Flight, burn_duration_s
from pod_engine.simulation.ranging import inter_satellite_ranges, link_table
from pod_engine.simulation.scenario import SimulatedMission
from pod_engine.simulation.service import service_from
from pod_engine.simulation.walker import Walker
from pod_engine.spacecraft.attitude import AttitudeSeries

ATTITUDE_STEP_S = {"SCA1B": 5.0, "STRxATT": 1.0, "AUX_PROQUA": 1.0}
STAR_CAMERA_NOISE_RAD = 3e-5
_AT_ONCE = 4

NamedFiles = Iterator[tuple[str, bytes]]


@dataclass(frozen=True)
class MissionFiles:
    """Turns the truth into files."""

    mission: SimulatedMission
    models: EarthModels
    gps: list[Transmitter]
    flights: list[Flight]
    observe: Callable[[Flight], Observations]
    """Makes one satellite's records. A whole fleet's would not fit into memory."""
    clock_s: Callable[[Flight, Floats], Floats]
    """Gives one satellite's true receiver clock at some times."""

    def inputs(self) -> NamedFiles:
        """Make the input files: one set for each day, and those that hold for all days."""
        yield "SIM_GPS.atx", write_antex(products.antennas(self.gps), simulated=True)
        if self.mission.scenario.slr:
            yield "SIM_stations.snx", write_sinex(laser.stations(self.mission), simulated=True)
        days = {}
        for start_s in np.arange(0.0, self.mission.duration_s, DAY_S):
            span_s = np.array([start_s, min(start_s + DAY_S, self.mission.duration_s)])
            days[day := str(self.mission.instants(span_s)[0])[:10]] = span_s
            gnss_files = self._gps_files(day, span_s)
            streams = self.mission.scenario.streams
            yield from self._as_recording(day, span_s, gnss_files) if streams else gnss_files
            yield from self._ranging_files(day, span_s)
            yield from self._link_files(day, span_s)

        def files_of(flight: Flight) -> list[tuple[str, bytes]]:
            records = self.observe(flight)
            return [
                file
                for day in days
                for file in self._satellite_files(day, days[day], flight, records)
            ]

        for first in range(0, len(self.flights), _AT_ONCE):
            for files in map_concurrently(files_of, self.flights[first : first + _AT_ONCE]):
                yield from files

    def references(self) -> NamedFiles:
        """Make a file of each satellite's true orbit over the whole mission."""
        step_s = min(self.mission.scenario.sampling_s, STEP_S)
        time_s = np.arange(0.0, self.mission.duration_s + step_s, step_s)
        time_gps = self.mission.instants(time_s)
        rotation = earth_rotation(time_gps, self.models.orientation)
        for flight in self.flights:
            state = rotation.state_to_terrestrial(*flight.state(time_s))
            orbit = Orbit(flight.spacecraft.sp3_id, time_gps, *state, self.clock_s(flight, time_s))
            yield f"{flight.spacecraft.name}.sp3", _sp3([orbit])

    def _gps_files(self, day: str, span_s: Floats) -> NamedFiles:
        mission, gps = self.mission, self.gps
        orbits = products.precise_orbits(mission, gps, self.models, span_s)
        yield f"SIM_GPS_{day}.sp3", _sp3(orbits, products.ANTENNA_MODEL)
        clocks = products.precise_clocks(mission, gps, span_s)
        yield f"SIM_GPS_{day}.clk", write_clock(clocks, simulated=True, agency=products.AGENCY)
        if mission.scenario.signal_biases:
            biases = products.signal_biases(mission, gps, span_s)
            yield f"SIM_GPS_{day}.bia", write_bias_sinex(biases, simulated=True)
        if mission.scenario.navigation:
            messages = broadcast_messages(mission, gps, self.models, span_s)
            yield f"SIM_GPS_{day}.nav", write_navigation(messages, simulated=True)

    def _as_recording(self, day: str, span_s: Floats, gnss_files: NamedFiles) -> NamedFiles:
        """Turn a day's precise products into corrections, with a real-time service's errors."""
        antex = "SIM_GPS.atx", write_antex(products.antennas(self.gps), simulated=True)
        files = Files(file for named in (*gnss_files, antex) for file in read_bytes(*named))
        start, end = self.mission.instants(span_s)
        span, mission = (start, end - SECOND), self.mission
        seed = int(mission.random("service", day).integers(2**31))
        errors = mission.scenario.product_errors
        service = service_from(select_products(files, *span), self.models, span, errors, seed)
        yield f"SIM_SSRA00_{day}.rtcm3", _recording(encode_stream(None, *service, simulated=True))

    def _ranging_files(self, day: str, span_s: Floats) -> NamedFiles:
        scenario = self.mission.scenario
        for instrument, wanted in (("KBR", scenario.kbr), ("LRI", scenario.lri)):
            if wanted and len(self.flights) > 1:
                ranges = inter_satellite_ranges(self.mission, instrument, self.flights[:2], span_s)
                yield f"SIM_{day}_{instrument}1B.txt", write_ranging(ranges, simulated=True)

    def _link_files(self, day: str, span_s: Floats) -> NamedFiles:
        scenario = self.mission.scenario
        if scenario.mission != "constellation" or scenario.links == "none":
            return
        for first, second, between_planes in Walker.of(scenario).neighbours():
            pair = self.flights[first], self.flights[second]
            table = link_table(self.mission, pair, between_planes, span_s)
            if len(table["time_gps"]):
                names = "_".join(flight.spacecraft.name for flight in pair)
                yield f"{names}_{day}_link.csv", b"# SIMULATED\n" + write_csv(table)

    def _satellite_files(
        self, day: str, span_s: Floats, flight: Flight, records: Observations
    ) -> NamedFiles:
        mission, stem = self.mission, f"{flight.spacecraft.name}_{day}"
        records = records.take(slice(*np.searchsorted(records.time_gps, mission.instants(span_s))))
        if len(records.transmitter) and mission.scenario.streams:
            yield f"{stem}.rtcm3", _recording(encode_stream(records, simulated=True))
        elif len(records.transmitter):
            rinex = write_observations(records, simulated=True)
            if mission.design.attitude_file == "STRxATT":
                yield f"{stem}_RO_1B.ZIP", bundles.zipped(f"{stem}.rnx", rinex)
            else:
                yield f"{stem}.rnx", rinex
        yield from self._attitude_files(stem, flight, span_s)
        if mission.scenario.thruster_files and (firings := self._firings(flight, span_s)):
            yield f"{stem}_THR1B.txt", write_thr1b(firings, simulated=True)
        if (
            mission.scenario.slr
            and flight.spacecraft.reflector_m
            and (passes := laser.laser_passes(mission, flight, self.models, span_s))
        ):
            yield f"{stem}.np2", write_crd(LaserRanges(passes), simulated=True)

    def _attitude_files(self, stem: str, flight: Flight, span_s: Floats) -> NamedFiles:
        kind, name = self.mission.design.attitude_file, flight.spacecraft.name
        if not kind:
            return
        time_s = np.arange(span_s[0], span_s[1], ATTITUDE_STEP_S[kind])
        time_gps = self.mission.instants(time_s)
        random = self.mission.random("star camera", name, float(span_s[0]))
        noise_rad = self.mission.scenario.measurement_errors * STAR_CAMERA_NOISE_RAD
        axes = attitude.disturbed(
            flight.axes(time_s), random.normal(0.0, noise_rad / 2, (len(time_s), 3))
        )
        if earth_fixed := kind == "STRxATT":
            axes = earth_rotation(time_gps, self.models.orientation).to_terrestrial @ axes
        series = AttitudeSeries(name, time_gps, attitude.quaternions(axes), earth_fixed)
        if kind == "STRxATT":
            content = write_swarm_attitude(series, "_", simulated=True)
            yield f"{stem}_ATT_1B.CDF.ZIP", bundles.zipped(f"{stem}_MDR_SAT_AT.cdf", content)
        elif kind == "AUX_PROQUA":
            content = write_proqua(series, simulated=True)
            yield f"{stem}_AUX_PROQUA.tgz", bundles.tarred(f"{stem}_AUX_PROQUA.DBL", content)
        else:
            yield f"{stem}_SCA1B.txt", write_sca1b(series, simulated=True)

    def _firings(self, flight: Flight, span_s: Floats) -> ThrusterFirings | None:
        firings = sorted(
            (burn.start_s, burn_duration_s(burn))
            for burn in self.mission.scenario.burns
            if burn.satellite == flight.spacecraft.name and span_s[0] <= burn.start_s < span_s[1]
        )
        if not firings:
            return None
        start_s, on_time_s = np.array(firings).T
        return ThrusterFirings(
            flight.spacecraft.name,
            self.mission.instants(start_s),
            np.column_stack([on_time_s, on_time_s]),
            np.zeros((len(firings), 12)),
        )


def _sp3(orbits: list[Orbit], antenna_model: str = "") -> bytes:
    return write_sp3(orbits, simulated=True, agency=products.AGENCY, antenna_model=antenna_model)


def _recording(stream: list[Timed]) -> bytes:
    return b"".join(frame for _, frame in stream)
