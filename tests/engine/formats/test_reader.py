import bz2
import gzip
import hashlib
import io
import lzma
import tarfile
import zipfile

import ncompress
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pod_engine.earth.orbit import Orbit
from pod_engine.errors import InputError
from pod_engine.formats import reader
from pod_engine.formats.orbits.sp3 import write_sp3
from pod_engine.formats.reader import Reader, read_bytes, read_paths
from pod_engine.formats.text import lines, unpacking
from tests.engine.formats.support import assert_same, at, read, times

SP3 = write_sp3([Orbit("L10", times(50), np.random.default_rng(0).uniform(3e6, 4e6, (50, 3)))])
LOGIN = b"\n<!DOCTYPE html>\n<html><title>Sign in</title></html>"
SAMPLES = {
    "formats/antex/igs14-small.atx": "antenna",
    "formats/bias/cnes_wide_lane_2010-07.wsb": "wide-lane-bias",
    "formats/bias/code_2024.bia": "signal-bias",
    "formats/clock/igr21101_truncated_300.clk": "clock",
    "formats/crd/lageos1-test.npt": "slr",
    "formats/erp/COM21684.ERP": "earth-orientation",
    "formats/grace-l1b/GPS1B_2003-09-14_A_00.asc": "observations",
    "formats/grace-l1b/KBR1B_2003-09-14_X_00.asc": "ranging",
    "formats/grace-l1b/THR1B_2003-09-14_A_00.asc": "thrusters",
    "formats/gravity/EIGEN-6S4-v2-truncated.gfc": "gravity-field",
    "formats/rinex/AJAC3550.21D": "observations",
    "formats/rinex/AJAC3550.21O": "observations",
    "formats/rinex/VLNS0010.22O": "observations",
    "formats/sinex/ITRF2020-psd-gnss.snx": "post-seismic",
    "formats/sp3/example-c-2.sp3": "orbit",
    "grace-2003-10-31/brdc3040.03n": "navigation",
    "grace-2010/2010-07-27/graceb.100727": "slr",
    "stations/ilrsStations.blq": "ocean-loading",
}


def zipped(members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as bundle:
        for name, content in members.items():
            bundle.writestr(name, content)
    return out.getvalue()


def tarred(members):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w") as bundle:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            bundle.addfile(info, io.BytesIO(content))
    return out.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, ncompress.compress]
PACKERS += [lambda data: zipped({"a": data}), lambda data: tarred({"a": data})]


@pytest.mark.parametrize(
    ("folder", "kinds"),
    [
        ("antex", {"antenna"}),
        ("bias", {"signal-bias", "wide-lane-bias"}),
        ("clock", {"clock"}),
        ("crd", {"slr"}),
        ("erp", {"earth-orientation"}),
        ("gravity", {"gravity-field"}),
        ("navigation", {"navigation"}),
        ("orbex", {"gps-attitude"}),
        ("ranging", {"ranging"}),
        ("rinex", {"observations"}),
        ("sinex", {"post-seismic"}),
        ("sp3", {"orbit"}),
    ],
)
def test_every_sample_is_read(data, folder, kinds):
    files = read_paths([data / "formats" / folder])
    assert len(files) == len(list((data / "formats" / folder).iterdir()))
    assert {file.kind for file in files} == kinds


def test_level1b_bundles_give_each_product_its_kind(data):
    files = read_paths([data / "formats/gracefo-l1b", data / "formats/grace-l1b"])
    used = {(f.path.rpartition("/")[2][:5], f.kind) for f in files if f.kind != "unused"}
    assert used == {
        ("GPS1B", "observations"),
        ("GNV1B", "orbit"),
        ("SCA1B", "attitude"),
        ("KBR1B", "ranging"),
        ("LRI1B", "ranging"),
        ("THR1B", "thrusters"),
        ("VGN1B", "antenna-offsets"),
        ("VSL1B", "reflector-offset"),
    }
    assert all(file.warnings for file in files if file.kind == "unused")


@given(st.lists(st.sampled_from(PACKERS), max_size=4))
def test_stacked_compression_is_undone_whatever_the_name(layers):
    packed = SP3
    for pack in layers:
        packed = pack(packed)
    (file,) = read_bytes("ORBIT.TXT", packed)
    assert_same(file.content, read(SP3).content)
    assert (file.satellites, file.epochs, file.start) == (("GRACE-B",), 50, times(1)[0])


@pytest.mark.parametrize("bundle", [zipped, tarred])
def test_bundles_list_members_by_name_without_clutter(bundle):
    packed = gzip.compress(SP3)
    members = {"z/b.gz": packed, "._a": b"\0\5", "__MACOSX/a": b"", "../README": b"Hello"}
    notes, orbit = read_bytes("day", bundle(members))
    assert (notes.path, notes.kind, orbit.path) == ("day/../README", "unused", "day/z/b.gz")
    assert orbit.sha256 == hashlib.sha256(packed).hexdigest()


def test_a_folder_may_hold_other_files_but_they_cannot_be_named(tmp_path):
    (tmp_path / "deep").mkdir()
    (tmp_path / "deep/orbit").write_bytes(SP3)
    (tmp_path / "deep/loop").symlink_to(tmp_path)
    (tmp_path / "report.html").write_bytes(LOGIN)
    (tmp_path / "summary.json").write_text("{}")
    files = read_paths([tmp_path, tmp_path / "deep/orbit"])
    assert [file.kind for file in files] == ["orbit", "unused", "unused"]
    with pytest.raises(InputError, match=r"summary\.json: its format is not recognised"):
        read_paths([tmp_path, tmp_path / "summary.json"])
    with pytest.raises(InputError, match="no such file"):
        read_paths([tmp_path / "absent"])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (LOGIN, "login"),
        (gzip.compress(LOGIN), "login"),
        (gzip.compress(SP3)[:-30], "truncated"),
        (ncompress.compress(SP3)[:-30], "truncated"),
        (zipped({"a": SP3})[:-30], "truncated"),
        (tarred({"a": SP3})[:2000], "truncated"),
        (SP3[:-30], r"line \d+: the file is truncated"),
        (SP3[:500], "truncated"),
    ],
    ids=range(9),
)
def test_a_failed_download_is_named_even_in_a_folder(tmp_path, content, cause):
    (tmp_path / "COD.EPH.Z").write_bytes(content)
    with pytest.raises(InputError, match=rf"COD\.EPH\.Z.*{cause}"):
        read_paths([tmp_path])


@pytest.mark.parametrize("pack", PACKERS[:5])
def test_unpacking_stops_at_the_size_limit(monkeypatch, pack):
    monkeypatch.setattr(unpacking, "MAX_UNPACKED_BYTES", 10_000)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read(pack(bytes(100_000)))


@pytest.mark.parametrize("alphabet", [1, 4, 256])
def test_unix_compress_agrees_with_ncompress(alphabet):
    noise = np.random.default_rng(0).integers(0, alphabet, 400_000, dtype=np.uint8).tobytes()
    plain = SP3 * 50 + noise + SP3  # long enough to fill the table and clear it
    assert next(unpacking.Unpacker().unpack("a", ncompress.compress(plain))).data == plain


@pytest.mark.parametrize(
    "content",
    [zipped({"a": SP3, "b": SP3}).replace(b"b", b"\0"), b"\x1f\x9d\x90\xff\xff\xff", b"\x1f\x9d"],
    ids=["nameless member", "impossible code", "no header"],
)
def test_corrupt_packing(content):
    with pytest.raises(InputError, match="corrupt"):
        read(content)


def test_text_pasted_from_a_web_page_keeps_its_columns():
    assert_same(read(SP3.decode().replace(" ", "\xa0")).content, read(SP3).content)


def test_other_limits(monkeypatch):
    packed = SP3
    for _ in range(unpacking.MAX_NESTING + 1):
        packed = gzip.compress(packed)
    with pytest.raises(InputError, match="layers deep"):
        read(packed)
    monkeypatch.setattr(unpacking, "MAX_MEMBERS", 2)
    with pytest.raises(InputError, match="limit of 2 members"):
        read(tarred(dict.fromkeys("abc", SP3)))
    monkeypatch.setattr(lines, "MAX_LINES", 10)
    with pytest.raises(InputError, match="limit of 10 lines"):
        read(SP3)
    monkeypatch.setattr(reader, "MAX_FILE_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        read(SP3)


def test_another_satellites_files_are_listed_but_not_parsed(data):
    files = read_paths([data / "grace-2010/2010-07-27"], wanted=lambda name: name == "GRACE B")
    assert [(f.kind, f.satellites, f.content is not None) for f in files[:4]] == [
        ("attitude", ("GRACE-A",), False),
        ("observations", ("GRACE-A",), False),
        ("attitude", ("GRACE-B",), True),
        ("observations", ("GRACE-B",), True),
    ]
    assert (files[3].epochs, files[3].end) == (8640, at("2010-07-27T23:59:50"))
    assert not any(file.simulated for file in files)


@pytest.mark.parametrize(("name", "kind"), SAMPLES.items())
def test_a_file_saved_on_windows_reads_the_same(data, name, kind):
    clean = read(data / name)
    text = "\r\n".join(line.rstrip() for line in (data / name).read_text("latin-1").split("\n"))
    assert clean.kind == kind
    assert_same(read((text + "\r\n\r\n").encode("utf-8-sig")).content, clean.content)


def test_a_reader_parses_a_file_once_and_later_adds_what_it_passed_over(data):
    reader, folder = Reader(), data / "grace-2010/2010-07-27"
    first = reader.read([folder], lambda name: name == "GRACE B")
    again = reader.read([folder / ".." / folder.name])
    assert {file.content is None for file in first} == {True, False}
    for one, other in zip(first, again, strict=True):
        assert other.content is not None
        assert one.content is None or one.content is other.content
        assert "/../" in other.path


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: zipped({"a": data})])
def test_a_line_past_the_limit_is_refused(pack):
    with pytest.raises(InputError, match="line longer than the limit of 1 MiB"):
        read(pack(SP3[:200] + b"A" * (unpacking.MAX_LINE_BYTES + 1)))


def test_a_workbook_is_not_opened_as_a_bundle(tmp_path):
    (tmp_path / "book.xlsx").write_bytes(
        zipped({"[Content_Types].xml": b"<a/>", "xl/workbook.xml": b"<a/>"})
    )
    assert "save it as CSV" in read_paths([tmp_path])[0].warnings[0]
    with pytest.raises(InputError, match="save it as CSV"):
        read_paths([tmp_path / "book.xlsx"])
