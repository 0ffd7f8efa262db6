"""GRACE and GRACE-FO Level-1B products: attitude, orbits, GPS data and offset vectors."""

import struct
from dataclasses import replace

import numpy as np

from pod_engine.arrays import Floats, norm
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.orbit import Orbit
from pod_engine.formats.contents import AntennaOffsets, Observations, OrbitProduct, ReflectorOffset
from pod_engine.formats.level1b.records import BITS, LETTER, Level1B, from_binary_digits
from pod_engine.formats.observation_tables import join_observations
from pod_engine.formats.orbits.frames import plausible
from pod_engine.formats.text.epochs import first_of_each
from pod_engine.formats.text.source import Source
from pod_engine.spacecraft.attitude import AttitudeSeries

# GPS1B's optional fields in the order of their bits in the product flag.
_SIGNALS = ["C1C", "C1W", "C2W", "L1C", "L1W", "L2W", "S1C", "S1W", "S2W"]
_FIELD_CODES = "ddddddHHHHHHddHH"
_GPS_HEAD = struct.Struct(">iiBBbHB")
_BREAK_OR_SLIP = {"L1C": 0b0101, "L1W": 0b0101, "L2W": 0b1010}
_MAIN_ANTENNA, _NOT_NAVIGATION_ANTENNAS = 0, (2, 9, 11, -11)  # occultation, and K-band ranging


def read_sca1b(source: Source) -> AttitudeSeries:
    """Read the star cameras' quaternions, SCA1B, which take body vectors to the inertial frame."""
    file = Level1B.open(source)
    satellite = file.satellite(1)
    source.require_wanted(satellite)
    table = file.table([">i4", LETTER, "u1", *[">f8"] * 5, BITS])
    time, quaternion = file.times(table[:, 0]), table[:, 3:7]
    length = norm(quaternion)
    file.require(np.abs(length - 1) < 0.01)
    keep = first_of_each(time)
    return AttitudeSeries(satellite, time[keep], (quaternion / length[:, None])[keep])


def read_gnv1b(source: Source) -> OrbitProduct | None:
    """Read the mission's Earth-fixed orbit, GNV1B.

    The result is None for its inertial twin, GNI1B.
    """
    file = Level1B.open(source)
    if file.first_word(2) == "I" or (file.binary or b"")[5:6] == b"I":
        source.warn(
            Diagnostic.note(
                "file-not-used",
                "Inertial Level-1B orbits are not used; GNV1B holds the Earth-fixed one.",
            )
        )
        return None
    table = file.table([">i4", LETTER, LETTER, *[">f8"] * 12, BITS])
    time, satellite = file.times(table[:, 0]), file.satellite(1).replace(" ", "-")
    keep = first_of_each(time)
    orbit = Orbit(satellite, time[keep], table[keep, 3:6], table[keep, 9:12])
    return OrbitProduct({satellite: plausible(source, orbit)} if len(keep) else {})


def _vectors(source: Source) -> tuple[str, Floats, Floats]:
    """Return a vector product's satellite, and its offsets and flags in time order."""
    file = Level1B.open(source)
    table = file.table([">i4", LETTER, *[">f8"] * 4, BITS])
    if len(table) == 0:
        raise source.cut_short()
    table = table[np.argsort(table[:, 0], kind="stable")]
    return file.satellite(1), table[:, 2:3] * table[:, 3:6], table[:, 6]


def read_vgn1b(source: Source) -> AntennaOffsets:
    """Read the GPS antenna's phase centres in the body frame, VGN1B.

    Of several, the latest is taken.
    """
    satellite, offsets_m, flags = _vectors(source)
    by_frequency = {
        frequency: offset_m
        for offset_m, flag in zip(offsets_m, flags, strict=True)
        for frequency, bit in (("L1", 1), ("L2", 2))
        if int(flag) & bit
    }
    if len(by_frequency) < 2:
        raise source.damaged("the file does not have both an L1 and an L2 offset")
    return AntennaOffsets(satellite, by_frequency)


def read_vsl1b(source: Source) -> ReflectorOffset:
    """Read the laser reflector's offset in the body frame, VSL1B.

    Of several, the latest is taken.
    """
    satellite, offsets_m, _ = _vectors(source)
    return ReflectorOffset(satellite, offsets_m[-1])


def read_gps1b(source: Source) -> Observations:
    """Read code, phase and signal strength of the navigation antenna, GPS1B."""
    file = Level1B.open(source)
    satellite = file.satellite(2)
    source.require_wanted(satellite)
    table = _gps_text(file) if file.binary is None else _gps_binary(source, file.binary)
    file.check_count(len(table))
    file.require((table[:, 3] >= 0) & (table[:, 3] < 256))
    time = file.times(table[:, 0], table[:, 1])
    present, quality = table[:, 5].astype(np.int64), table[:, 6].astype(np.int64)
    keep = ~np.isin(table[:, 4], _NOT_NAVIGATION_ANTENNAS) & (table[:, 3] > 0)
    if backup := np.count_nonzero(table[keep, 4] != _MAIN_ANTENNA):
        source.warn(
            Diagnostic.caution(
                "backup-antenna",
                f"{backup} records are from the backup antenna. They get the main antenna's "
                "offsets, unless you define the spacecraft with the backup's.",
            )
        )
    values = {}
    column = np.full(len(table), 7)
    for bit, signal in enumerate(_SIGNALS):
        given = present >> bit & 1
        value = table[np.arange(len(table)), column]
        file.require(np.isfinite(value) | (given == 0))
        values[signal] = np.where((given == 1) & (value != 0), value, np.nan)[keep]
        column += given
    lost_lock = {signal: quality[keep] & bits > 0 for signal, bits in _BREAK_OR_SLIP.items()}
    records = Observations(
        satellite, time[keep], table[keep, 3].astype(np.int64), values, lost_lock
    )
    return join_observations([replace(records, skipped={"other antenna": int((~keep).sum())})])


def _gps_text(file: Level1B) -> Floats:
    table = file.source.lines.words(file.rows, 7 + len(_SIGNALS))
    file.require(np.isfinite(table[:, [0, 1, 3, 4, 5, 6]]))
    for column in (5, 6):
        table[:, column] = from_binary_digits(table[:, column])
    return table


def _gps_binary(source: Source, data: bytes) -> Floats:
    """Return binary GPS1B as the table that its text gives.

    Records differ in length, so they are walked one by one.
    """
    layouts: dict[int, struct.Struct] = {}
    records, offset = [], 0
    padding = (np.nan,) * len(_SIGNALS)
    try:
        while offset < len(data):
            head = _GPS_HEAD.unpack_from(data, offset)
            if (present := head[5]) not in layouts:
                codes = [code for bit, code in enumerate(_FIELD_CODES) if present >> bit & 1]
                layouts[present] = struct.Struct(">" + "".join(codes))
            fields = layouts[present].unpack_from(data, offset + _GPS_HEAD.size)
            records.append(head + (fields + padding)[: len(_SIGNALS)])
            offset += _GPS_HEAD.size + layouts[present].size
    except struct.error:
        raise source.damaged("the file is truncated: it ends in the middle of a record") from None
    return np.array(records, dtype=np.float64).reshape(-1, 7 + len(_SIGNALS))


def pass_over(source: Source) -> None:
    """Note that a Level-1B product is not used, or refuse one that is cut before its name."""
    Level1B.open(source)
    source.warn(Diagnostic.note("file-not-used", "Podium does not use this Level-1B product."))
