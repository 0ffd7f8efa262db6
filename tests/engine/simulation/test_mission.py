import numpy as np
import pytest

import pod_engine
from pod_engine.constants import EARTH_GM_M3_S2, SPEED_OF_LIGHT_M_S
from pod_engine.earth.frames import earth_rotation
from pod_engine.earth.time import SECOND
from pod_engine.errors import InputError
from pod_engine.formats.earth.packaged import packaged_orientation
from pod_engine.simulation.mission import Burn, Scenario, simulate
from pod_engine.spacecraft.attitude import measured_attitude
from pod_engine.spacecraft.catalogue import find_spacecraft
from pod_engine.validation.laser.offsets import fit_offsets, station_sums
from tests.engine.simulation.conftest import simulated

SHORT = Scenario(hours=0.5)


def contents(folder):
    return {str(f.relative_to(folder)): f.read_bytes() for f in folder.rglob("*") if f.is_file()}


def test_every_file_is_read_without_warnings_and_says_it_is_simulated(clean):
    assert all(file.simulated and not file.warnings for file in clean.files)
    assert {file.kind for file in clean.files} == {
        *("observations", "attitude", "orbit", "clock", "antenna", "signal-bias"),
        *("navigation", "ranging", "thrusters", "slr", "stations"),
    }
    assert sorted(contents(clean.folder / "truth")) == ["SIM-A.sp3", "SIM-B.sp3", "SIM-C.sp3"]
    first_tags = [clean.content("observations", name).time_gps[0] for name in ("SIM-A", "SIM-C")]
    assert first_tags[1] - first_tags[0] == 6 * SECOND


def test_a_seed_gives_the_same_files_and_another_replaces_them(tmp_path):
    simulate(tmp_path, seed=3, scenario=SHORT)
    first = contents(tmp_path)
    simulate(tmp_path, seed=4, scenario=Scenario(hours=0.5, satellites=1))
    other = contents(tmp_path)
    assert "truth/SIM-B.sp3" not in other
    assert other["truth/SIM-A.sp3"] != first["truth/SIM-A.sp3"]
    simulate(tmp_path, seed=3, scenario=SHORT)
    assert contents(tmp_path) == first


@pytest.mark.parametrize("name", ["inputs/GRCB2080.10O", "truth/SIM-A.sp3", "truth.json", "inputs"])
def test_a_users_file_is_never_replaced(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="not from an earlier simulation"):
        simulate(tmp_path, scenario=SHORT)
    assert contents(tmp_path) == {name: b"mine"}


@pytest.mark.parametrize(
    "arguments",
    [
        {"days": 0},
        {"days": 1000},
        {"seed": -1},
        {"days": 9, "scenario": Scenario(sampling_s=1)},
        {"scenario": Scenario(burns=[Burn(start_s=1e6, along_m_s=0.01)])},
        {"scenario": Scenario(burns=[Burn(satellite="SIM-C", start_s=0, along_m_s=0.01)])},
        {"scenario": Scenario(burns=[Burn(start_s=0)])},
        {"scenario": Scenario(start="2090-01-01", hours=1)},
    ],
)
def test_an_impossible_mission_is_refused_and_leaves_nothing(tmp_path, arguments):
    with pytest.raises(InputError):
        simulate(tmp_path / "out", **arguments)
    assert not (tmp_path / "out").exists()


def test_each_day_has_its_files_and_passes_run_on_over_midnight(tmp_path):
    mission = simulated(tmp_path, hours=25, satellites=1, sampling_s=60, slr=False)
    days = [file for file in mission.files if file.kind == "observations"]
    assert [str(file.start)[:16] for file in days] == ["2010-10-01T00:00", "2010-10-02T00:00"]
    passes = mission.truth["satellites"]["SIM-A"]["passes"]
    assert sum(one["start"] < "2010-10-02" < one["end"] for one in passes) >= 6


def test_the_truth_lists_the_outliers_and_gaps_that_the_file_has(tmp_path):
    common = {"hours": 1, "satellites": 1, "gaps_per_day": 50}
    plain = simulated(tmp_path / "a", outlier_rate=0, **common).content("observations")
    mission = simulated(tmp_path / "b", outlier_rate=0.02, **common)
    records, truth = mission.content("observations"), mission.truth["satellites"]["SIM-A"]
    found = {
        (int(records.transmitter[row]), str(records.time_gps[row])[:19], signal)
        for signal, values in records.values.items()
        for row in np.flatnonzero(values != plain.values[signal])
    }
    assert found == {(one["prn"], one["time"], one["signal"]) for one in truth["outliers"]} != set()
    (gap, *_) = truth["gaps"]
    lost = np.array([gap["start"], gap["end"]], "datetime64[ns]")
    assert not np.isin(lost, records.time_gps).any()


def test_ranges_are_the_distance_between_the_true_orbits_and_a_constant(clean):
    for file in (file for file in clean.files if file.kind == "ranging"):
        ranges = file.content
        first, second = (clean.orbit(name).at(ranges.time_gps)[0] for name in ranges.satellites)
        assert np.std(ranges.range_m - np.linalg.norm(first - second, axis=1)) < 5e-4
        rate_m_s = np.gradient(ranges.range_m, (ranges.time_gps - ranges.time_gps[0]) / SECOND)
        assert np.std((rate_m_s - ranges.range_rate_m_s)[1:-1]) < 1e-4


def test_a_burn_adds_its_energy_and_stands_in_the_thruster_file(clean, tmp_path):
    def axis_m(orbit):
        time = orbit.time_gps[[690, 720]]
        rotation = earth_rotation(time, packaged_orientation())
        position, velocity = rotation.state_to_celestial(*orbit.at(time))
        return 1 / (2 / np.linalg.norm(position, axis=1) - (velocity**2).sum(1) / EARTH_GM_M3_S2)

    quiet = simulated(tmp_path, hours=2.5, satellites=3)
    raised_m = axis_m(clean.orbit("SIM-B")) - axis_m(quiet.orbit("SIM-B"))
    assert raised_m == pytest.approx([0, 2 * 6868e3 * 0.02 / 7618], abs=0.5)
    firings = clean.content("thrusters", "SIM-B")
    assert firings.orbit_on_time_s.tolist() == [[120.0, 120.0]]
    assert str(firings.time_gps[0])[:19] == clean.truth["satellites"]["SIM-B"]["burns"][0]["start"]


def test_orekit_turns_the_broadcast_messages_into_the_precise_orbits_and_clocks(clean, orekit):
    from org.orekit.data import DataSource
    from org.orekit.files.rinex.navigation import RinexNavigationParser

    (path,) = clean.folder.glob("inputs/*.nav")
    messages = RinexNavigationParser().parse(DataSource(str(path)))
    for antenna in clean.content("antenna"):
        orbit = clean.content("orbit", "G01").orbits[antenna.serial]
        row = np.searchsorted(orbit.time_gps, np.datetime64("2010-10-01T02:45"))
        message = messages.getGPSLegacyNavigationMessages(antenna.serial).get(1)
        position = message.getPropagator().getPosition(
            orekit.date(orbit.time_gps[row]), orekit.itrf()
        )
        # The fifteen elements follow four hours of an orbit only to some decimetres.
        lowered = 1 - antenna.patterns["G01"].offset_m[2] / np.linalg.norm(orbit.position_m[row])
        assert np.linalg.norm(orekit.array(position) - lowered * orbit.position_m[row]) < 0.4
        clock_s = message.getAf0() + 2700 * message.getAf1()
        assert abs(clock_s - orbit.clock_s[row]) * SPEED_OF_LIGHT_M_S < 0.3


def test_laser_ranges_match_orekits_tides_and_troposphere(clean, orekit):
    from org.orekit.bodies import CelestialBodyFactory
    from org.orekit.models.earth.displacement import TidalDisplacement
    from org.orekit.models.earth.troposphere import MendesPavlisModel, TroposphericModelUtils
    from org.orekit.models.earth.weather import (
        ConstantPressureTemperatureHumidityProvider,
        PressureTemperatureHumidity,
    )
    from org.orekit.models.earth.weather.water import CIPM2007
    from org.orekit.time import TimeScalesFactory
    from org.orekit.utils import IERSConventions, TrackingCoordinates

    conventions = IERSConventions.IERS_2010
    arguments = conventions.getNutationArguments(TimeScalesFactory.getUT1(conventions, False))
    bodies = CelestialBodyFactory.getSun(), CelestialBodyFactory.getMoon()
    tides = TidalDisplacement(6378136.6, 332946.0487, 81.30057, *bodies, conventions, False)
    sites = {one.station: one.position_m for one in clean.content("stations").solutions}
    passes, residuals_m = clean.content("slr", "SIM-A").passes, []
    for one in passes:
        row = len(one.flight_time_s) // 3
        bounce = one.transmit_time_gps[[row]] + np.timedelta64(
            int(one.flight_time_s[row] * 5e8), "ns"
        )
        date, site = orekit.date(bounce[0]), orekit.vector(sites[one.station])
        site = site.add(tides.displacement(arguments.evaluateAll(date), orekit.itrf(), site))
        body = measured_attitude([clean.content("attitude", "SIM-A")], bounce)[0]
        offset_m = body @ find_spacecraft("SIM-A").reflector_m
        offset_m = earth_rotation(bounce, packaged_orientation()).to_terrestrial[0] @ offset_m
        sight_m = clean.orbit("SIM-A").at(bounce)[0][0] + offset_m - orekit.array(site)
        place = orekit.earth().transform(site, orekit.itrf(), date)
        elevation = np.arcsin(sight_m @ orekit.array(place.getZenith()) / np.linalg.norm(sight_m))
        air = PressureTemperatureHumidity(
            place.getAltitude(),
            one.pressure_pa[row],
            one.temperature_k[row],
            CIPM2007().waterVaporPressure(one.pressure_pa[row], one.temperature_k[row], 0.5),
            np.nan,
            np.nan,
        )
        weather = ConstantPressureTemperatureHumidityProvider(air)
        model = MendesPavlisModel(weather, 0.532, TroposphericModelUtils.MICRO_M)
        delay_m = model.pathDelay(TrackingCoordinates(0.0, elevation, 0.0), place, None, date)
        modelled_m = np.linalg.norm(sight_m) + delay_m.getDelay()
        residuals_m.append(one.flight_time_s[row] * SPEED_OF_LIGHT_M_S / 2 - modelled_m)
    assert len(passes) >= 4
    assert np.abs(residuals_m).max() < 0.008  # the pole tide and the Shapiro delay remain


def test_the_laser_check_finds_no_offset_in_the_true_orbit(tmp_path):
    simulate(tmp_path, scenario=Scenario(satellites=1, sampling_s=30, measurement_errors=0))
    (orbit,) = (tmp_path / "truth").glob("*.sp3")
    result = pod_engine.validate(orbit, tmp_path / "inputs", satellite="SIM-A")
    series = {each.name: each.columns for each in result.series}
    fit = fit_offsets(station_sums(result.orbits[0], series["slr"], series["slr_stations"]))
    # The simulator's station tides are simpler than the check's, by a millimetre.
    assert max(abs(value) for value, _ in fit.orbit_m.values()) < 0.0015
