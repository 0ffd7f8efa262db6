"""The attitude of transmitters in ORBEX 0.09."""

import re
from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Floats, Times, norm
from pod_engine.constellations import GPS
from pod_engine.diagnostics import Diagnostic
from pod_engine.errors import InputError
from pod_engine.formats.gnss.transmitter_columns import read_transmitters
from pod_engine.formats.text.epochs import epochs_gps
from pod_engine.formats.text.source import Source


@dataclass(frozen=True)
class TransmitterAttitude:
    """GNSS satellites' quaternions, indexed [epoch, transmitter - 1, component]. NaN is missing."""

    time_gps: Times
    quaternion: Floats
    """Scalar first. The Hamilton matrix takes body vectors to the Earth-fixed frame."""


def read_orbex(source: Source) -> TransmitterAttitude:
    """Read the GNSS satellites' attitude from an ORBEX file's ATT records.

    The file's rotation runs from Earth-fixed to body, so it is inverted.
    """
    if b"-EPHEMERIS/DATA" not in source.data[-1000:]:
        raise source.cut_short()
    keywords = dict(re.findall(r"(?m)^ ([A-Z_]+) +(\S+)", source.head))
    if keywords.get("FRAME_TYPE", "ECEF") != "ECEF":
        cause = f"its FRAME_TYPE is {keywords['FRAME_TYPE']}. Supply an ECEF product."
        raise InputError(cause, source.name)
    lines = source.lines
    epoch_rows = lines.starting_with(b"##", np.arange(len(lines)))
    system = keywords.get("TIME_SYSTEM", "GPS")
    tags = epochs_gps(source, epoch_rows, lines.words(epoch_rows, 6, skip=1), system)
    time, epoch_of_tag = np.unique(tags, return_inverse=True)
    rows = lines.starting_with(b" ATT ", np.arange(len(lines)))
    rows, transmitter = read_transmitters(lines, rows, 5, "attitude record")
    values = lines.words(rows, 4, skip=3)
    tag = np.searchsorted(epoch_rows, rows) - 1
    valid = (np.abs(norm(values) - 1) < 0.01) & (tag >= 0)
    lines.require(rows, valid, "attitude record")
    if len(rows) == 0:
        source.warn(
            Diagnostic.note(
                "file-empty", "The file holds no attitude of GPS or Galileo satellites."
            )
        )
    quaternion = np.full((len(time), int(transmitter.max(initial=GPS.highest_prn)), 4), np.nan)
    quaternion[epoch_of_tag[tag], transmitter - 1] = values * [1, -1, -1, -1]
    source.agency = keywords.get("CREATED_BY", "")
    return TransmitterAttitude(time, quaternion)
