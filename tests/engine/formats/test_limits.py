"""Files that are small, absurd or cut: what is refused at once, and what is saved of a bundle."""

import gzip
import io
import struct
import tracemalloc
import zipfile
from contextlib import suppress

import cdflib
import numpy as np
import pytest

from pod_engine import InputError
from pod_engine.formats.attitude.cdf import read_variables
from pod_engine.formats.text.source import Source
from pod_engine.formats.text.unpacking import Unpacker
from tests.archive import tar_bundle, zip_bundle
from tests.engine.formats.support import read

EOF = "<Earth_Explorer_File><List_of_OSVs>"
SEGMENT = "META_START\nOBJECT_NAME = A\nMETA_STOP\n2010-07-27T00:00:00 6800 0 0 0 0 7.6\n"
TITLES, ROW = "time_gps,x_m,y_m,z_m\n", "2010-07-27T00:00:00,6800000,0,0"
MEMBERS = {f"day{n}": np.random.default_rng(n).bytes(3000).hex("\n", 20).encode() for n in range(5)}


@pytest.mark.parametrize(
    ("start", "repeated", "count", "limit"),
    [
        (EOF, "<a>", 2_000_000, "32 levels"),
        (EOF, "<a/>", 3_000_001, "3,000,000 elements"),
        (EOF + "<a", ' b=""', 3_000_001, "3,000,000 elements or attributes"),
        ("CCSDS_OEM_VERS = 2.0\n", SEGMENT, 200_000, "10,000 segments"),
        ("<oem><body>" + "<segment/>" * 10_001, "</body></oem>", 1, "10,000 segments"),
        (TITLES, f"{ROW}\n", 2_000_001, "2,000,000 lines"),
        (f"{TITLES}{ROW}\n", ROW + "," * 500_000 + "\n", 61, "30,000,000 cells"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_an_absurd_file_is_refused_by_a_stated_limit(start, repeated, count, limit):
    with pytest.raises(InputError, match=f"limit of {limit}"):
        read(start + repeated * count)


def written_by_cdflib(path, records, whole=None, **variable):
    values = np.random.default_rng(0).normal(size=(records, 4))
    columns = [
        ("Timestamp", 31, 6.38e13 + 1e3 * np.arange(records)),
        ("q", 45, values / np.linalg.norm(values, axis=1)[:, None]),
        ("Flags_q", 11, np.arange(records).astype(np.uint8)),
    ]
    file = cdflib.cdfwrite.CDF(path, cdf_spec=whole)
    for name, kind, column in columns:
        shape = {"Num_Elements": 1, "Rec_Vary": True, "Dim_Sizes": list(column.shape[1:])}
        file.write_var({"Variable": name, "Data_Type": kind, **shape, **variable}, None, column)
    file.close()
    return {name: column.reshape(records, -1) for name, _, column in columns}


@pytest.mark.parametrize(
    ("whole", "compress"), [(None, 0), (None, 6), ({"Compressed": 6}, 0), ({"Encoding": 1}, 6)]
)
def test_a_day_that_cdflib_wrote_is_read_however_it_is_packed(tmp_path, whole, compress):
    given = written_by_cdflib(tmp_path / "a.cdf", 86_400, whole, Compress=compress)
    found = read_variables(Source("a", (tmp_path / "a.cdf").read_bytes()), given)
    for name, values in given.items():
        np.testing.assert_array_equal(found[name].values, values)


def test_no_count_or_offset_in_a_small_cdf_can_take_gigabytes(tmp_path):
    written_by_cdflib(tmp_path / "a.cdf", 3, Compress=0)
    content = (tmp_path / "a.cdf").read_bytes()
    read(content)
    tracemalloc.start()
    try:
        for place in range(4, len(content) - 4):
            changed = bytearray(content)
            struct.pack_into(">i", changed, place, 2**31 - 1)
            with suppress(InputError):
                read_variables(Source("a", bytes(changed)), ("Timestamp", "q", "Flags_q"))
        assert tracemalloc.get_traced_memory()[1] < 200e6  # 5 million quaternions
    finally:
        tracemalloc.stop()
    index = content.index(struct.pack(">qi", 140, 6))
    in_a_circle = content[: index + 12] + struct.pack(">q", index) + content[index + 20 :]
    with pytest.raises(InputError, match="truncated or corrupt"):
        read(in_a_circle)


def streamed_zip(members):
    class Pipe(io.BytesIO):
        def seek(self, *_):
            raise OSError

    with zipfile.ZipFile(pipe := Pipe(), "w", zipfile.ZIP_DEFLATED) as bundle:
        for name, content in members.items():
            bundle.writestr(name, content)
    return pipe.getvalue()


def salvaged(content):
    found = list(Unpacker().salvage("b", content))
    with pytest.raises(InputError, match="truncated or corrupt"):
        list(Unpacker().unpack("b", content))
    good = {each.name[2:]: each.data for each in found if not isinstance(each, InputError)}
    assert good.items() <= MEMBERS.items()
    return list(good), [each.path for each in found if isinstance(each, InputError)]


@pytest.mark.parametrize("pack", [zip_bundle, tar_bundle])
def test_a_cut_member_costs_only_itself(pack):
    bundle = pack(MEMBERS | {"day1": gzip.compress(MEMBERS["day1"])[:900]})
    assert salvaged(bundle) == (["day0", "day2", "day3", "day4"], ["b/day1"])


def test_a_zip_member_with_a_wrong_checksum_costs_only_itself():
    bundle = bytearray(zip_bundle(MEMBERS))
    bundle[len(bundle) // 2] ^= 1
    assert salvaged(bytes(bundle)) == (["day0", "day1", "day3", "day4"], ["b/day2"])


@pytest.mark.parametrize(
    "pack",
    [zip_bundle, streamed_zip, tar_bundle, lambda m: gzip.decompress(tar_bundle(m))[:36_000]],
)
def test_a_cut_bundle_keeps_the_members_before_the_cut(pack):
    bundle = pack(MEMBERS)
    good, bad = salvaged(bundle[: len(bundle) * 7 // 10])
    assert (good, bad[0]) == (["day0", "day1", "day2"], "b")
