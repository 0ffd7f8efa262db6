import io
import zipfile

import cdflib
import numpy as np
import pytest

from pod_engine.earth.frames import earth_rotation
from pod_engine.errors import InputError
from pod_engine.formats.attitude.proqua import write_proqua
from pod_engine.formats.attitude.swarm_cdf import write_swarm_attitude
from pod_engine.formats.files import Files
from pod_engine.formats.reader import read_bytes
from pod_engine.spacecraft.attitude import AttitudeSeries, rotation_matrices
from tests.engine.formats.support import assert_same, at, read, times

QUATERNION = np.array([[0.5, 0.1, -0.7, 0.5], [0.6, 0, 0, 0.8]])


def test_swarms_zipped_cdf_is_utc_scalar_last_and_earth_fixed_to_body(tmp_path):
    file = cdflib.cdfwrite.CDF(tmp_path / "a.cdf")
    stamps = cdflib.cdfepoch.compute_epoch([[2023, 1, 2, 0, 0, s, 0] for s in range(3)])
    for name, kind, values in [
        ("Timestamp", 31, np.array(stamps)),
        ("q", 45, np.array([[0.1, -0.7, 0.5, 0.5], [np.nan] * 4, [0, 0, 0, 1]])),
        ("Flags_q", 11, np.array([34, 0, 255], np.uint8)),
    ]:
        shape = {"Num_Elements": 1, "Rec_Vary": True, "Dim_Sizes": list(values.shape[1:])}
        file.write_var({"Variable": name, "Data_Type": kind, **shape}, None, values)
    file.close()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as bundle:
        bundle.write(tmp_path / "a.cdf", "SW_OPER_STRBATT_1B_20230102_MDR_SAT_AT.cdf")
    (given,) = Files(read_bytes("day.ZIP", packed.getvalue())).attitude
    assert (given.satellites, given.start, given.epochs) == (
        ("Swarm-B",),
        at("2023-01-02T00:00:18"),
        1,
    )
    to_earth = earth_rotation(given.content.time_gps, Files().orientation).to_terrestrial
    body_to_earth = to_earth @ rotation_matrices(given.content.quaternion)
    assert_same(body_to_earth[0], rotation_matrices(QUATERNION)[0].T, atol=1e-12)


def test_written_attitude_files_are_read_back():
    swarm = AttitudeSeries("Swarm C", times(2), QUATERNION, earth_fixed=True)
    sentinel = AttitudeSeries("Sentinel-6A", times(2, 0.5), QUATERNION)
    cdf = write_swarm_attitude(swarm, "C", simulated=True)
    for series, content in [(swarm, cdf), (sentinel, write_proqua(sentinel, simulated=True))]:
        assert_same(read(content).content, series, atol=1e-12)
        assert read(content).simulated
    with pytest.raises(InputError, match="truncated or corrupt"):
        read(cdf[:900])


def test_a_sentinels_quaternions_follow_the_order_of_the_titles():
    file = read(
        "# Parameter list : Q_COMP1 Q_COMP2 Q_COMP3 Q_COMPR ATT_MODE SOURCE\n"
        "# Satellite : Sentinel-3A\n# Start date (GPS) : 2023/01/02 00:00:00\n"
        "2023/01/02 00:00:00.000  0.1 -0.7 0.5 0.5 4 r\n2023/01/02 00:00:01.000 0 0 0 0 0 s\n"
    )
    assert (file.satellites, file.start, file.epochs) == (("Sentinel-3A",), at("2023-01-02"), 1)
    assert_same(file.content.quaternion, QUATERNION[:1], atol=1e-15)
