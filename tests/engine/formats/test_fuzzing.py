"""Seeded mutations of small valid files: a result or an InputError, never a traceback or a hang.

PODIUM_FUZZ_ROUNDS=3000 searches further than the default.
"""

import gzip
import os
import random
import re
import signal
import struct
import zlib
from pathlib import Path

import astropy_iers_data
import numpy as np
import pytest

from pod_engine import InputError
from pod_engine.formats.attitude.proqua import write_proqua
from pod_engine.formats.attitude.swarm_cdf import write_swarm_attitude
from pod_engine.formats.earth import packaged
from pod_engine.formats.files import Files
from pod_engine.formats.reader import read_bytes
from pod_engine.formats.recognition import FORMATS, recognise
from pod_engine.formats.text.source import Source
from pod_engine.formats.text.unpacking import Unpacker
from pod_engine.spacecraft.attitude import AttitudeSeries
from tests.archive import tar_bundle, zip_bundle
from tests.engine.formats.support import times

ROUNDS = int(os.environ.get("PODIUM_FUZZ_ROUNDS", "40"))
HANG_S = 120  # also covers a first compilation
WORDS = [b"", b"0", b"-1", b"99", b"9" * 12, b"9" * 400, b"1e300", b"1e-300", b"nan", b"inf", b"-"]
WORDS += [b"x", b"\xff", b"\0", "²".encode(), "٣".encode(), b'"', b",", b"\n", b"<", b"0.0", b"1.5"]
REAL = {  # a file, and how many of its lines are kept
    "streams/cnes-2015-07-13/CLK93*": 260,
    "streams/has-2023-08-17/idd*": 20,
    "streams/samples/msm5*": 10,
    "formats/antex/igs14-small.atx": 0,
    "formats/bias/cnes_wide_lane_2010-07.wsb": 0,
    "formats/bias/code_2024.bia": 0,
    "formats/clock/igr21101_truncated_300.clk": 0,
    "formats/clock/Exple_analysis_2_304.clk": 0,
    "formats/crd/lageos1-test.npt": 0,
    "formats/crd/champ_201709-small.frd": 0,
    "formats/erp/COM21684.ERP": 0,
    "formats/grace-l1b/G[NP]?1B*.asc": 0,
    "formats/grace-l1b/[GKSTV][BCGHNP]?1B*.dat": 0,
    "formats/grace-l1b/[KST]??1B*.asc": 0,
    "formats/gracefo-l1b/V[GS]?1B*_C_04.txt": 0,
    "formats/gravity/*": 0,
    "formats/navigation/KMS3*": 0,
    "formats/orbex/*": -150,
    "formats/rinex/AJAC3550.21[DO]": 0,
    "formats/rinex/VLNS0010.22[DO]": 0,
    "formats/rinex/aaaa0000.00o": 0,
    "formats/sp3/example-[ad]-1.sp3": 0,
    "grace-2003-10-31/brdc3040.03n": 32,
    "grace-2010/2010-07-27/graceb.100727": 0,
    "grace-2010/2010-07-27/kbr_range.csv": 20,
    "grace-2010/gps/P1C1*": 0,
    "models/DORUS*": 40,
    "models/EOP*": 12,
    "post-seismic/*": 0,
    "samples/aod1b/*": 0,
    "samples/gsm/*.gz": 150,
    "samples/ilrs/*": 0,
    "samples/maneuvers/s6aman.txt": 0,
    "samples/oem/*": 40,
    "stations/ilrsStations.blq": 40,
}
STATE = "<X>6800</X><Y>0</Y><Z>0</Z><X_DOT>0</X_DOT><Y_DOT>0</Y_DOT><Z_DOT>7.6</Z_DOT>"
MADE = [
    "<oem><body><segment><metadata><OBJECT_NAME>A</OBJECT_NAME><CENTER_NAME>EARTH</CENTER_NAME>\n"
    "<REF_FRAME>GCRF</REF_FRAME><TIME_SYSTEM>UTC</TIME_SYSTEM></metadata><data><stateVector>\n"
    f"<EPOCH>2010-07-27T00:00:00</EPOCH>{STATE}</stateVector></data></segment></body></oem>\n",
    "# UTC\ngps_week;tow;x_km;y_km;z_km\n1594;10;6800,5;1,0;0\n1594;20;6800,1;2,0;70\n",
    "time,q0,q1,q2,q3\n27/07/2010 00:00:10,1,0,0,0\n27/07/2010 00:00:20,0,1,0,0\n",
    "MJD;Year;Type;x_pole;y_pole;UT1-UTC;dX;dY\n55404;2010;final;0.1289;0.4723;-0.0502;0.1;0.1\n",
    "%=SNX 2.02\n+SITE/ECCENTRICITY\n 7090  A    1 L 10:196:00000 00:000:00000 UNE   3.1820"
    "  -0.0068   0.0164\n-SITE/ECCENTRICITY\n%ENDSNX\n",
]


def first_lines(text, count):
    return b"".join(text.splitlines(keepends=True)[:count])


@pytest.fixture(scope="module")
def seeds(data):
    found = [text.encode() for text in MADE]
    for pattern, count in REAL.items():
        for path in sorted(data.glob(pattern)):
            (text,) = (one.data for one in Unpacker().unpack(path.name, path.read_bytes()))
            ending = b"-EPHEMERIS/DATA\n%END_ORBEX\n" * (count < 0)
            found.append(first_lines(text, abs(count)) + ending if count else text)
    eof = gzip.decompress(next((data / "samples/eof").iterdir()).read_bytes())
    found.append(re.sub(rb"(?s)(</OSV>).*</OSV>", rb"\1", eof))
    found.append(first_lines(packaged.packaged_path(packaged.OCEAN_TIDE_FILE).read_bytes(), 20))
    weather = packaged.packaged_path(packaged.SPACE_WEATHER_FILE).read_bytes()
    found.append(first_lines(weather, 25) + b"END OBSERVED\n")
    with Path(astropy_iers_data.IERS_A_FILE).open("rb") as finals:
        found.append(first_lines(finals.read(2000), 5))
    with packaged.packaged_path(packaged.EPHEMERIS_FILE).open("rb") as ephemeris:
        records = bytearray(ephemeris.read(4 * 8144))
    struct.pack_into(
        "<d", records, 2660, struct.unpack_from("<d", records, 2652)[0] + 64
    )  # its end
    found.append(bytes(records))
    series = AttitudeSeries("Swarm-A", times(5), np.tile([0.5, 0.5, 0.5, 0.5], (5, 1)), True)
    found += [write_proqua(series), write_swarm_attitude(series, "A")]
    return [*found, zip_bundle({"a": found[1]}), tar_bundle({"a": found[1]})]


def mutated(text, rng):
    lines = text.splitlines(keepends=True)
    for _ in range(rng.choice([1, 1, 2, 4])):
        row = rng.randrange(min(len(lines), rng.choice([10, 50, len(lines)])))
        line, place = lines[row], rng.randrange(len(lines[row]) or 1)
        words = list(re.finditer(rb"[\w.+-]+", line))
        match rng.randrange(8):
            case 0:
                lines[row] = b""
            case 1:
                lines[row] = rng.choice(lines) + line
            case 2:
                lines[row] = line[:place] + b"\n"
            case 3:
                lines[row:] = [line[:place]]
            case 4:
                lines[row] = line[:place] + rng.randbytes(1) + line[place + 1 :]
            case how if words:
                word = rng.choice(words)
                new = rng.choice(WORDS).rjust(len(word[0]))
                lines[row] = (
                    line[: word.start()]
                    + (new[: len(word[0])] if how == 5 else new)
                    + line[word.end() :]
                )
    return b"".join(lines)


def test_the_seeds_are_valid_and_reach_every_reader(seeds):
    assert all(read_bytes("seed", seed) for seed in seeds)
    reached = {getattr(recognise(Source("seed", seed)), "read", None) for seed in seeds}
    assert not [f.read for f in FORMATS if f.kind != "unused" and f.read not in reached]


@pytest.mark.parametrize("share", range(4))
def test_a_mutated_file_is_read_or_refused(seeds, share, tmp_path):
    def hung(*_):
        raise TimeoutError

    faults, refused = {}, 0
    earlier = signal.signal(signal.SIGALRM, hung)
    for seed in seeds[share::4]:
        rng = random.Random(zlib.crc32(seed[:20]))
        for _ in range(ROUNDS):
            text = mutated(seed, rng)
            signal.alarm(HANG_S)
            try:
                files = Files(read_bytes("mutated", text))
                assert len(files.orbits) + len(files.attitude) <= len(files)
            except InputError:
                refused += 1
            except Exception as error:  # noqa: BLE001
                kept = faults.setdefault(repr(error)[:150], tmp_path / str(len(faults)))
                kept.write_bytes(text)
            finally:
                signal.alarm(0)
    signal.signal(signal.SIGALRM, earlier)
    assert not faults
    assert refused > ROUNDS
