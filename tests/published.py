"""What the archives would hold, under the names that they use, for `archive.files`."""

import gzip
import re
from dataclasses import replace
from pathlib import Path

import astropy_iers_data
import ncompress
import numpy as np

from pod_engine.earth.time import J2000, SECOND
from pod_engine.formats.attitude.swarm_cdf import write_swarm_attitude
from pod_engine.formats.earth import packaged
from pod_engine.formats.level1b.writer import write_ranging, write_sca1b
from pod_engine.formats.orbits.sp3 import write_sp3
from pod_engine.formats.reader import read_paths
from pod_engine.formats.rinex.writer import write_observations
from tests.archive import tar_bundle, zip_bundle

GRACE_FO = "gfz/grace-fo/Level-1B/JPL/INSTRUMENT/RL04/2021/gracefo_1B_2021-06-01_RL04.ascii"
SWARM_GPS = (
    "esa/swarm/Level1b/Latest_baselines/GPSx_RO/Sat_A/"
    "SW_OPER_GPSA_RO_1B_20210601T000000_20210601T235959"
)
SWARM_ORBITS = "esa/swarm/Level2daily/Latest_baselines/POD/RD/Sat_A/SW_OPER_SP3ACOM_2_"
_EARTH_EXPLORER_HEADER = b'<?xml version="1.0"?>\n<Earth_Explorer_Header></Earth_Explorer_Header>\n'


def content(path):
    return read_paths([path])[0].content


def earth_tables():
    return {
        "iers/data/9/finals2000A.all": Path(astropy_iers_data.IERS_A_FILE).read_bytes(),
        "celestrak/SpaceData/SW-All.txt": packaged.packaged_path(
            packaged.SPACE_WEATHER_FILE
        ).read_bytes(),
    }


def grace_2010(data):
    """The real 2010-07-27, with RINEX where JPL's bundle has GPS1B, and SP3 where it has GNV1B."""
    folder = data / "grace-2010"
    day = folder / "2010-07-27"
    members = [*day.glob("GRC*"), day / "kbr_range.csv", *(folder / "truth").iterdir()]
    paths = {
        **{f"code/CODE/2010/{path.name}": path for path in (folder / "gps").glob("*.Z")},
        "code/CODE/2010/COD15943.EPH.Z": folder / "gps" / "COD15943.EPH",
        "igs/station/general/igs05.atx": folder / "gps" / "igs05_1585.atx.gz",
        "edc/slr/data/npt_crd/gracea/2010/gracea_20100727.npt": day / "gracea.100727",
        "edc/slr/data/npt_crd/graceb/2010/graceb_201007.npt": day / "graceb.100727",
        "ilrs/docs/2025/SLRF2020_POS+VEL_2025.05.13.snx": next(data.glob("stations/SLRF2020*")),
        "ilrs/docs/2026/slrecc.260527.ILRS.une.snx": data / "stations" / "ecc_une.snx",
    }
    bundle = tar_bundle({path.name: path.read_bytes() for path in members})
    return {name: path.read_bytes() for name, path in paths.items()} | {
        "gfz/grace/Level-1B/JPL/INSTRUMENT/RL02/2010/grace_1B_2010-07-27_02.tar.gz": bundle
    }


def simulated_gps(inputs):
    """For a mission simulated on 2021-06-01, which is day 2 of GPS week 2160."""
    files = {"igs/station/general/igs14.atx": (inputs / "SIM_GPS.atx").read_bytes()}
    for ours, theirs in (("sp3", "EPH"), ("clk", "CLK"), ("bia", "BIA")):
        text = (inputs / f"SIM_GPS_2021-06-01.{ours}").read_bytes()
        files[f"code/CODE/2021/COD21602.{theirs}.Z"] = ncompress.compress(text)
    return files


def _level1b(product, letter, first_column, rows):
    header = (
        f"header:\n  dimensions:\n    num_records: {len(rows)}\n  global_attributes:\n"
        f"    title: SIMULATED GRACE-FO Level-1B {product}\n    platform: GRACE {letter}\n"
        f"  variables:\n    - {first_column}:\n# End of YAML header\n"
    )
    return (header + "".join(f"{row}\n" for row in rows)).encode()


def _gps1b(records, letter):
    """Bits 0 to 3 and 5: three codes and two phases, in metres."""
    values = np.column_stack([records.values[s] for s in ("C1C", "C1W", "C2W", "L1C", "L2W")])
    rows = [
        f"{second} 0 {letter} {prn} 0 0000000000101111 {3 * lost:08b} {' '.join(map(str, row))}"
        for second, prn, lost, row in zip(
            (records.time_gps - J2000) // SECOND,
            records.transmitter,
            records.lost_lock["L1C"],
            values.tolist(),
            strict=True,
        )
    ]
    return _level1b("GPS1B", letter, "prn_id", rows)


def _gnv1b(orbit, letter):
    states = np.hstack([orbit.position_m, 0 * orbit.position_m, orbit.velocity_m_s]).tolist()
    rows = [
        f"{second} {letter} E {' '.join(map(str, state))} 0 0 0 00000000"
        for second, state in zip((orbit.time_gps - J2000) // SECOND, states, strict=True)
    ]
    return _level1b("GNV1B", letter, "xpos", rows)


def simulated_grace_fo(folder):
    """The simulated pair as GRACE-C and -D, whose offsets it has to a millimetre."""
    inputs, files = folder / "inputs", {}
    members = {"GPS1B_2021-06-01_C_04.rpt": b"GPS1B_2021-06-01_C_04.dat 675777600 0 0\n"}
    for number, (ours, letter) in enumerate((("SIM-A", "C"), ("SIM-B", "D")), start=1):
        stem, ending = inputs / f"{ours}_2021-06-01", f"2021-06-01_{letter}_04.txt"
        attitude = replace(content(f"{stem}_SCA1B.txt"), satellite=f"GRACE {letter}")
        (orbit,) = content(folder / "truth" / f"{ours}.sp3").orbits.values()
        members[f"GPS1B_{ending}"] = _gps1b(content(f"{stem}.rnx"), letter)
        members[f"SCA1B_{ending}"] = write_sca1b(attitude, simulated=True)
        members[f"GNV1B_{ending}"] = _gnv1b(orbit, letter)
        if Path(f"{stem}.np2").exists():
            files |= _laser_ranges(folder, ours, f"gracefo{number}", f"180470{number}")
    ranging = {
        instrument: write_ranging(
            replace(
                content(inputs / f"SIM_2021-06-01_{instrument}1B.txt"),
                satellites=("GRACE C", "GRACE D"),
            ),
            simulated=True,
        )
        for instrument in ("KBR", "LRI")
    }
    return files | {
        f"{GRACE_FO}.noLRI.tgz": tar_bundle(
            members | {"KBR1B_2021-06-01_Y_04.txt": ranging["KBR"]}
        ),
        f"{GRACE_FO}.LRI.tgz": tar_bundle({"LRI1B_2021-06-01_Y_04.txt": ranging["LRI"]}),
    }


def _laser_ranges(folder, ours, name, ilrs_id):
    points = (folder / "inputs" / f"{ours}_2021-06-01.np2").read_text()
    return {
        f"edc/slr/data/npt_crd/{name}/2021/{name}_20210601.npt": re.sub(
            r"H3 \S+ \d+", f"H3 {name} {ilrs_id}", points
        ).encode(),
        "ilrs/docs/2026/SLRF2020_POS+VEL_2026.02.05.snx": (
            folder / "inputs/SIM_stations.snx"
        ).read_bytes(),
    }


def simulated_sentinel(folder):
    """The public part of SIM-SENTINEL's inputs as Sentinel-6A's, with multi-GNSS products."""
    files = {
        path.replace("CODE/2021/COD", "CODE_MGEX/CODE/2021/COM"): data
        for path, data in simulated_gps(folder / "inputs").items()
    }
    return files | _laser_ranges(folder, "SIM-SENTINEL", "sentinel6a", "2008601")


def simulated_swarm(folder, marker="SWARM A"):
    """SIM-SWARM as Swarm-A, in ESA's zipped files."""
    files = {file.kind: file.content for file in read_paths(list(folder.glob("inputs/*.ZIP")))}
    rinex = write_observations(replace(files["observations"], marker=marker), simulated=True)
    rinex = rinex.replace(b" 3.04 ", b" 3.00 ", 1)
    attitude = write_swarm_attitude(files["attitude"], "A", simulated=True)
    attitude_path = SWARM_GPS.replace("GPSx_RO", "STRxATT").replace("GPSA_RO", "STRAATT") + "_0601"
    (orbit,) = content(folder / "truth/SIM-SWARM.sp3").orbits.values()
    sp3 = write_sp3([replace(orbit, satellite="L47")], simulated=True)
    orbit_path = f"{SWARM_ORBITS}_20210531T235942_20210601T235942_0203"

    def as_esa_packs(path, extension, data):
        stem = Path(path).name
        return zip_bundle({f"{stem}.HDR": _EARTH_EXPLORER_HEADER, f"{stem}.{extension}": data})

    return {
        f"{SWARM_GPS}_0602.ZIP": as_esa_packs(f"{SWARM_GPS}_0602", "rnx", rinex),
        f"{attitude_path}.CDF.ZIP": as_esa_packs(attitude_path, "cdf", attitude),
        f"{SWARM_GPS}_0505.ZIP": gzip.compress(b"an older version"),
        f"{orbit_path}.ZIP": as_esa_packs(orbit_path, "sp3", sp3),
        f"{SWARM_ORBITS}_20210601T235942_20210602T235942_0204.ZIP": b"the next day",
    }
