"""OEM, EOF, CPF and maneuver logs, against Orekit, the oem package and real files."""

import gzip
from dataclasses import replace

import numpy as np
import pytest

import pod_engine
from pod_engine import InputError
from pod_engine.earth.frames import earth_rotation
from pod_engine.earth.orbit import covariance_columns
from pod_engine.earth.time import SECOND, add_seconds
from pod_engine.formats.earth.packaged import packaged_orientation
from pod_engine.formats.files import Files
from pod_engine.formats.laser.cpf import write_cpf
from pod_engine.formats.orbits.oem_writer import write_oem
from pod_engine.spacecraft.catalogue import find_spacecraft
from pod_engine.spacecraft.designators import designator_of, ilrs_id_of
from tests.diagnostics import diagnosed
from tests.engine.formats.support import at, read
from tests.engine.support import columns, error_3d_m

TRUTH = "grace-2010/truth/GRACE-B.sp3"


@pytest.fixture(scope="module")
def orbit(data):
    """An hour of GRACE-B, with a covariance that is largest along the velocity."""
    whole = read(data / TRUTH).content.orbits["L10"]
    time_gps = whole.time_gps[100:460]
    position_m, velocity_m_s = whole.at(time_gps)
    error = np.c_[velocity_m_s * 1e-2, -position_m * 1e-8]
    covariance = error[:, :, None] * error[:, None] + np.diag([1e-2] * 3 + [1e-8] * 3)
    return pod_engine.Orbit(
        "GRACE-B", time_gps, position_m, velocity_m_s, columns=covariance_columns(covariance)
    )


def only(what):
    (orbit,) = Files([read(what)]).orbits[0].content.orbits.values()
    return orbit


def oem(orbit, frame="ITRF"):
    return write_oem(orbit, frame=frame, orientation=packaged_orientation())


def source(tmp_path, content):
    from org.orekit.data import DataSource

    (tmp_path / "message").write_bytes(content)
    return DataSource(str(tmp_path / "message"))


def parsed_by_orekit(tmp_path, content):
    from org.orekit.files.ccsds.ndm import ParserBuilder

    parser = ParserBuilder().withSimpleEOP(False).buildOemParser()
    return parser.parseMessage(source(tmp_path, content))


@pytest.mark.parametrize(("frame", "within_m"), [("ITRF", 1e-5), ("GCRF", 4e-3), ("EME2000", 4e-3)])
def test_orekit_reads_our_oem(orekit, orbit, tmp_path, frame, within_m):
    from org.orekit.orbits import OrbitType, PositionAngleType
    from org.orekit.propagation import StateCovariance

    (segment,) = parsed_by_orekit(tmp_path, oem(orbit, frame)).getSegments()
    states, itrf = list(segment.getCoordinates()), orekit.itrf()
    assert len(states) == 360
    for row in range(0, 360, 30):
        date = states[row].getDate()
        assert abs(date.durationFrom(orekit.date(orbit.time_gps[row]))) < 1e-9
        state = segment.getFrame().getTransformTo(itrf, date).transformPVCoordinates(states[row])
        assert np.linalg.norm(orekit.array(state.getPosition()) - orbit.position_m[row]) < within_m
        assert np.linalg.norm(orekit.array(state.getVelocity()) - orbit.velocity_m_s[row]) < 1e-4
    last = list(segment.getCovarianceMatrices())[-1]
    covariance = StateCovariance(
        last.getCovarianceMatrix(),
        last.getEpoch(),
        segment.getFrame(),
        OrbitType.CARTESIAN,
        PositionAngleType.MEAN,
    )
    if frame != "ITRF":
        pair = (orekit.array(part) for part in (states[-1].getPosition(), states[-1].getVelocity()))
        covariance = covariance.changeCovarianceFrame(
            orekit.state(orbit.time_gps[-1], *pair).getOrbit(), itrf
        )
    expected = orbit.covariance_si()[1][-1]
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert np.abs((np.array(covariance.getMatrix().getData()) - expected) / scale).max() < 1e-5


@pytest.mark.parametrize("form", ["KVN", "XML"])
def test_we_read_orekits_oem(orekit, orbit, tmp_path, form):
    from java.lang import StringBuilder
    from org.orekit.files.ccsds.ndm import WriterBuilder
    from org.orekit.files.ccsds.utils.generation import KvnGenerator, XmlGenerator

    message, text = parsed_by_orekit(tmp_path, oem(orbit, "EME2000")), StringBuilder()
    generator = (
        KvnGenerator(text, 25, "out", 86400.0, 60)
        if form == "KVN"
        else XmlGenerator(text, 2, "out", 86400.0, True, XmlGenerator.NDM_XML_V3_SCHEMA_LOCATION)
    )
    WriterBuilder().buildOemWriter().writeMessage(generator, message)
    found = only(str(text.toString()))
    assert (found.time_gps == orbit.time_gps).all()
    np.testing.assert_allclose(found.position_m, orbit.position_m, rtol=0, atol=1e-5)
    np.testing.assert_allclose(found.velocity_m_s, orbit.velocity_m_s, rtol=0, atol=1e-7)


def test_orekit_reads_our_cpf(orekit, orbit, tmp_path):
    from org.orekit.files.ilrs import CPFParser

    cpf = CPFParser().parse(source(tmp_path, write_cpf(orbit, find_spacecraft("L10"), ["A note"])))
    header = cpf.getHeader()
    assert (header.getVersion(), header.getName(), header.getStep()) == (2, "graceb", 10)
    assert header.getIlrsSatelliteId() == "0201202"
    assert header.getEndEpoch().durationFrom(orekit.date(orbit.time_gps[-1])) == 0
    (ephemeris,) = cpf.getSatellites().values()
    for state, time_gps, position_m in zip(
        ephemeris.getCoordinates(), orbit.time_gps, orbit.position_m, strict=True
    ):
        assert abs(state.getDate().durationFrom(orekit.date(time_gps))) < 1e-9
        assert np.linalg.norm(orekit.array(state.getPosition()) - position_m) < 1e-4


def test_the_oem_package_reads_our_oem(orbit, tmp_path):
    from oem import OrbitEphemerisMessage

    (tmp_path / "a.oem").write_bytes(oem(orbit, "GCRF"))
    message = OrbitEphemerisMessage.open(tmp_path / "a.oem")
    assert len(message.states) == 360
    assert np.linalg.eigvalsh(message.covariances[-1].matrix).min() > 0


def test_a_leap_second(orbit):
    leaping = replace(orbit, time_gps=add_seconds(at("2016-12-31T23:30:17"), 10.0 * np.arange(360)))
    text = oem(leaping)
    assert b"\n2016-12-31T23:59:60.000000 " in text
    assert (only(text).time_gps == leaping.time_gps).all()
    records = write_cpf(leaping, find_spacecraft("L10")).decode().splitlines()[3:-1]
    table = np.array([line.split() for line in records], dtype=float)
    assert set(np.diff(table[:, 2] * 86400 + table[:, 3])) == {10.0}
    assert (table[:180, 4] == 0).all()
    assert (table[180:, 4] == 1).all()


def test_gaps_make_segments_and_velocities_are_derived(orbit):
    position_m = orbit.position_m.copy()
    position_m[[100, 103, 200]] = np.nan
    text = oem(replace(orbit, position_m=position_m, velocity_m_s=None))
    assert text.count(b"META_START") == 3
    assert b"2 positions between gaps" in text
    found, kept = only(text), np.delete(np.arange(360), [100, 101, 102, 103, 200])
    assert (found.time_gps == orbit.time_gps[kept]).all()
    np.testing.assert_allclose(found.velocity_m_s, orbit.velocity_m_s[kept], atol=0.01)
    with pytest.raises(InputError, match="has gaps"):
        write_cpf(replace(orbit, position_m=position_m), find_spacecraft("L10"))


def segment(orbit, rows, frame, system, ahead_s, *more, day_of_year=False):
    states = np.c_[orbit.position_m, orbit.velocity_m_s][rows]
    if frame == "GCRF":
        rotation = earth_rotation(orbit.time_gps[rows], packaged_orientation()).without_origin()
        states = np.hstack(rotation.state_to_celestial(states[:, :3], states[:, 3:]))
    lines = [
        f"{time} {' '.join(map(str, state / 1e3))} 0.0 0.0 0.0"
        for time, state in zip(add_seconds(orbit.time_gps[rows], ahead_s), states, strict=True)
    ]
    said = ["OBJECT_NAME = Jerry", "OBJECT_ID = 2002-012B", "CENTER_NAME = Earth", *more]
    said += [f"REF_FRAME = {frame}", f"TIME_SYSTEM = {system}"]
    text = "\n".join(["META_START", *said, "META_STOP", *lines, ""])
    return text.replace("07-27T", "208T") if day_of_year else text


def test_segments_of_different_frames_and_time_scales_join(orbit):
    wrong = replace(orbit, position_m=orbit.position_m + 100.0 * (np.arange(360) < 200)[:, None])
    usable = f"USEABLE_START_TIME = {orbit.time_gps[200] - 15 * SECOND}"
    found = only(
        "CCSDS_OEM_VERS = 3.0\n"
        + segment(orbit, slice(0, 101), "ITRF2014", "TAI", 19.0)
        + segment(orbit, slice(100, 201), "GCRF", "TT", 51.184, day_of_year=True)
        + segment(wrong, slice(190, 300), "ITRF-97", "UTC", -15.0, usable)
        + segment(orbit, slice(300, 360), "GCRF", "GPS", 0.0)
    )
    assert found.satellite == "GRACE-B"
    assert (found.time_gps == orbit.time_gps).all()
    np.testing.assert_allclose(found.position_m, orbit.position_m, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("= ICRF", "= TEME", "line 12: its frame is 'TEME'"),
        ("= ICRF", "= MY_FRAME", "its frame is 'MY_FRAME'"),
        ("= ICRF", "= ITRF", "move as in an inertial frame"),
        ("= Earth", "= Mars", "line 11: its centre is 'Mars'"),
        ("= UTC", "= TDB", "line 13: its time system is 'TDB'"),
        ("e+03", "e+06", "line 24: this is no orbit"),
        ("12:00:20.0", "12:00:02.0", "line 26: the epochs run backward"),
        ("12:00:20.0", "12:80:20.0", "line 26: .* is no epoch"),
        ("5.997323237000519e+00", "", "needs six numbers"),
        ("REF_FRAME ", "FRAME ", "has no REF_FRAME"),
    ],
)
def test_a_bad_oem_is_refused(data, old, new, message):
    with pytest.raises(InputError, match=message):
        read((data / "samples/oem/LEO_10s.oem").read_text().replace(old, new))


def test_real_oem_files(data):
    assert read(data / "samples/oem/LEO_10s.oem").epochs == 361
    iss = only(data / "samples/oem/OEMExample5ITRF.txt")
    assert (iss.satellite, iss.frame) == ("ISS", "ITR14")
    assert iss.time_gps[0] == at("2017-04-11T22:32:01.121856")
    assert iss.position_m[0, 0] == pytest.approx(-2757301.631889, abs=1e-5)


def test_a_real_eof_and_what_it_may_say(data):
    text = gzip.decompress(next((data / "samples/eof").iterdir()).read_bytes()).decode()
    found = only(text)
    assert (found.satellite, len(found.time_gps)) == ("Sentinel-1A", 1186)
    assert found.time_gps[0] == at("2023-08-23T12:31:57.035127")
    assert found.position_m[0].tolist() == [923782.276306, 7016372.549440, -39701.370546]
    np.testing.assert_allclose(found.at(found.time_gps)[1], found.velocity_m_s, atol=1e-3)
    spaced = text.replace("<Earth_Explorer_File>", '<!-- a -->\n<Earth_Explorer_File xmlns="a:b">')
    degraded = read(spaced.replace("NOMINAL", "DEGRADED-MANOEUVRE", 3))
    assert degraded.warnings == ("3 of 1186 states are marked DEGRADED-MANOEUVRE.",)
    entity = '?>\n<!DOCTYPE a [<!ENTITY b "c">]>'
    for bad, message in [
        (text.replace("EARTH_FIXED", "TRUE_OF_DATE"), "its frame is 'TRUE_OF_DATE'"),
        (text.replace("?>", entity, 1), "XML with entities"),
        (text.replace('unit="m"', 'unit="km"'), "state 1: this is no orbit"),
        (text[:100_000], r"line \d+: the XML is not valid"),
    ]:
        with pytest.raises(InputError, match=message):
            read(bad)


def test_designators():
    for designator, ilrs_id in [("2002-012B", "0201202"), ("1998-067AA", "9806725")]:
        assert (ilrs_id_of(designator), designator_of(ilrs_id)) == (ilrs_id, designator)


def test_ids_logs(data):
    file = read(data / "samples/maneuvers/s6aman.txt")
    assert (file.kind, file.satellites, file.epochs) == ("maneuvers", ("Sentinel-6A",), 19)
    log = file.content
    assert log.time_gps[1] == at("2020-11-23T09:54:37.568") - np.timedelta64(277_858_500, "us")
    assert log.change_m_s[1] == pytest.approx([0.0, 0.0, -5.5], abs=1e-5)


def test_a_log_names_the_burns_that_the_real_orbit_shows(data, tmp_path):
    whole = read(next((data / "orbits").glob("ssasp5*"))).content.orbits["L94"]
    rows = np.abs(whole.time_gps - at("2010-06-28T18:30")) < np.timedelta64(3, "h")
    part = pod_engine.Orbit("SPOT-5", whole.time_gps[rows], whole.position_m[rows])
    (tmp_path / "spot.oem").write_bytes(oem(part))
    result = pod_engine.validate(
        tmp_path / "spot.oem", data / "samples/maneuvers", satellite="SPOT-5"
    )
    burns = columns(result, "SPOT-5", "maneuvers")
    assert burns["source"].tolist() == ["log, orbit"] * 2
    assert burns["duration_s"].tolist() == [2.5, 2.5]
    assert diagnosed(result, "maneuver-log-unused", "s6aman.txt")


def test_exports_of_a_result_validate_against_their_source(data, tmp_path):
    settings = {"validation": {"maneuvers": {"detect": False}}}
    result = pod_engine.validate(data / TRUTH, satellite="GRACE-B", settings=settings)
    written = pod_engine.write_result(result, tmp_path, exports=["oem", "oem-gcrf", "CPF"])
    assert {"GRACE-B.oem", "GRACE-B.GCRF.oem", "GRACE-B.cpf"} <= {path.name for path in written}
    assert "OBJECT_ID = 2002-012B" in (tmp_path / "GRACE-B.oem").read_text()
    again = pod_engine.validate(
        tmp_path / "GRACE-B.GCRF.oem", satellite="L10", references=data / TRUTH, settings=settings
    )
    assert error_3d_m(again, "GRACE-B") < 1e-5
    with pytest.raises(InputError, match="no export 'tle'"):
        pod_engine.write_result(result, tmp_path / "none", exports=["tle"])
    assert not (tmp_path / "none").exists()
