"""Unpacking and recognising input files, and saying whose they are."""

from pod_engine.arrays import Span
from pod_engine.formats.contents import (
    ClockProduct,
    CodeBiases,
    InputFile,
    Observations,
    OrbitProduct,
)
from pod_engine.formats.owners import owned_path, satellite_in_file_name
from pod_engine.formats.reader import read_bytes
from pod_engine.formats.rtcm.weeks import span_for_dating, with_week
from pod_engine.formats.text.unix_compress import MAGIC
from pod_engine.formats.text.unpacking import MAX_FILE_BYTES, Unpacker, is_clutter
from pod_engine.formats.tracking import RangeSeries
from pod_engine.gnss.agencies import agency_code
from pod_engine.runs.arguments import as_paths
from pod_engine.spacecraft.antenna import Antenna

__all__ = [
    "MAGIC",
    "MAX_FILE_BYTES",
    "Antenna",
    "ClockProduct",
    "CodeBiases",
    "InputFile",
    "Observations",
    "OrbitProduct",
    "RangeSeries",
    "Span",
    "Unpacker",
    "agency_code",
    "as_paths",
    "is_clutter",
    "owned_path",
    "read_bytes",
    "satellite_in_file_name",
    "span_for_dating",
    "with_week",
]
