import dataclasses
from collections.abc import Mapping

import numpy as np

from pod_engine.earth.time import add_seconds
from pod_engine.formats.reader import read_bytes, read_paths

START = np.datetime64("2021-03-04T23:58:00", "ns")


def times(count, step_s=10.0):
    return add_seconds(START, step_s * np.arange(count))


def at(text):
    return np.datetime64(text, "ns")


def read(what):
    """The one InputFile in a path, some bytes or a text."""
    if isinstance(what, str):
        what = what.encode()
    (file,) = read_bytes("sample", what) if isinstance(what, bytes) else read_paths([what])
    return file


def labelled(*lines):
    return "".join(f"{text:<60}{label}\n" for text, label in lines)


def assert_same(left, right, atol=0.0, rtol=0.0, where="content"):
    """Compare readers' results, field by field."""
    if dataclasses.is_dataclass(left):
        left, right = vars(left), vars(right)
    if isinstance(left, Mapping):
        assert set(left) == set(right), where
        for key in set(left) - {"source"}:
            assert_same(left[key], right[key], atol, rtol, f"{where}.{key}")
    elif isinstance(left, list | tuple):
        for index, pair in enumerate(zip(left, right, strict=True)):
            assert_same(*pair, atol, rtol, f"{where}[{index}]")
    elif np.asarray(left).dtype.kind == "f":
        np.testing.assert_allclose(left, right, atol=atol, rtol=rtol, err_msg=where)
    else:
        np.testing.assert_array_equal(left, right, err_msg=where)
