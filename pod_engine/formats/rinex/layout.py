"""What the header lines of a RINEX observation file say about the records that follow."""

from dataclasses import dataclass, field

import numpy as np

from pod_engine.constellations import CONSTELLATIONS, GPS, NUMBERS_EACH, Constellation
from pod_engine.errors import InputError
from pod_engine.formats.contents import Observations, Vector
from pod_engine.formats.text.labelled_header import Header
from pod_engine.formats.text.source import AtLine, Source, finite

MAX_TYPES = 99
_VERSION_2_GPS = {
    "C1": "C1C", "P1": "C1W", "L1": "L1C", "S1": "S1C", "LA": "L1C", "SA": "S1C", "CA": "C1C",
    "C2": "C2X", "P2": "C2W", "L2": "L2W", "S2": "S2W", "C5": "C5X", "L5": "L5X", "S5": "S5X",
}  # fmt: skip


@dataclass
class RinexLayout:
    """How an observation file's records are laid out, which an event record may change in mid-file.

    The dictionaries go by the constellation's letter.
    """

    version: int
    compact: bool
    time_system: str
    described: Observations
    """No records, and what the header says of the receiver."""
    code_corrected: str
    """The systems whose codes were made to agree with the clocks' reference codes."""
    types: dict[str, list[str]] = field(default_factory=dict)
    scales: dict[str, dict[str, float]] = field(default_factory=dict)
    halved: np.ndarray = field(default_factory=lambda: np.zeros((NUMBERS_EACH, 2), bool))
    """[GPS PRN, L1 or L2]: the wavelength factor is 2."""

    def signals(self, system: Constellation) -> list[str]:
        """Return each type's RINEX 3 name; empty for one that is not a code, phase or strength."""
        types = self.types.get(system.letter, [])
        names = {
            kind + band.digit: f"{kind}{band.digit}X" for kind in "CLS" for band in system.bands
        }
        if system is GPS:
            names = dict(_VERSION_2_GPS)
            if "LA" in types:
                names |= {"L1": "L1W", "S1": "S1W"}
            if "C2" in types and "P2" not in types:
                names |= {"L2": "L2X", "S2": "S2X"}
        # Versions 3.00 and 3.01 may leave the tracking mode blank, as version 2 always does.
        named = [names[name] if names.get(name, name) not in types else name for name in types]
        named = [n if n[0] in "CLS" and len(n) == 3 and system.band(n) else "" for n in named]
        for code in system.clock_codes if system.letter in self.code_corrected else ():
            others = [index for index, name in enumerate(named) if name[:2] == code[:2]]
            if others and code not in named:
                named[others[0]] = code
        return named


def file_layout(source: Source, header: Header) -> RinexLayout:
    """Return the layout that an observation file's header describes."""
    with AtLine(source, "RINEX header", header.end):
        # The line may go on from the cut record of a file before.
        version = int(float(header.first("RINEX VERSION / TYPE")[-60:][:9]))
    if not 2 <= version <= 4:
        raise InputError(f"RINEX {version} is not read. Convert it to 2, 3 or 4.", source.name)
    antenna = header.first("ANT # / TYPE")
    described = Observations(
        header.first("MARKER NAME").strip(),
        np.empty(0, "datetime64[ns]"),
        np.empty(0, np.int64),
        {},
        {},
        antenna_type=antenna[20:40].strip(),
        antenna_number=antenna[:20].strip(),
        antenna_delta_m=_vector(source, header, "ANTENNA: DELTA X/Y/Z"),
        centre_of_mass_m=_vector(source, header, "CENTER OF MASS: XYZ"),
        antenna_boresight=_vector(source, header, "ANTENNA: B.SIGHT XYZ"),
    )
    layout = RinexLayout(
        version,
        bool(header.all("CRINEX VERS   / TYPE")),
        header.first("TIME OF FIRST OBS")[45:].strip().upper() or "GPS",
        described,
        corrected_systems(header, "DCBS"),
    )
    update_layout(source, layout, header)
    if version == 2 and not layout.types:
        raise source.damaged("the header has no # / TYPES OF OBSERV", header.end)
    return layout


def update_layout(source: Source, layout: RinexLayout, header: Header) -> None:
    """Change a layout according to the lines of a header or of an event record."""
    with AtLine(source, "RINEX header", header.end):
        for letter in (system.letter for system in CONSTELLATIONS):
            if layout.version == 2:
                type_lines = header.all("# / TYPES OF OBSERV")
                scale_lines = [(line[:6], line[12:]) for line in header.all("OBS SCALE FACTOR")]
            else:
                type_lines = _lines_of(letter, header.all("SYS / # / OBS TYPES"))
                scaled = _lines_of(letter, header.all("SYS / SCALE FACTOR"))
                scale_lines = [(line[1:6], line[10:]) for line in scaled]
            if type_lines:
                types = [name.upper() for line in type_lines for name in line[6:].split()]
                if not int(type_lines[0][1:6]) == len(types) <= MAX_TYPES:
                    raise source.damaged("the number of observation types is wrong", header.end)
                layout.types[letter] = types
            factor, scales = 1.0, layout.scales.setdefault(letter, {})
            for given, names in scale_lines:
                factor = 1 / int(given) if given.strip() else factor
                scales |= dict.fromkeys(
                    names.upper().split() or layout.types.get(letter, []), factor
                )
        for line in header.all("WAVELENGTH FACT L1/2"):
            listed = (line[column + 1 : column + 3] for column in range(21, 60, 6))
            prns = [int(name) for name in listed if name.strip()]
            layout.halved[prns or slice(None)] = "2" in line[:6], "2" in line[6:12]


def corrected_systems(header: Header, what: str) -> str:
    """Return the letters of the constellations to which `DCBS` or `PCVS` were applied."""
    lines = header.all(f"SYS / {what} APPLIED")
    return "".join(
        system.letter
        for system in CONSTELLATIONS
        for line in _lines_of(system.letter, lines)
        if line[1:].strip().upper() not in ("", "NONE", "N/A")
    )


def _lines_of(letter: str, lines: list[str]) -> list[str]:
    """Return one constellation's lines of a header record, with their continuations."""
    system, chosen = "", []
    for line in lines:
        system = line[:1].strip().upper() or system
        if system == letter:
            chosen.append(line)
    return chosen


def _vector(source: Source, header: Header, label: str) -> Vector | None:
    """Return a header's vector, or None if it is blank or zero, which stands for unknown."""
    with AtLine(source, f"RINEX header: its {label} is not three numbers", header.end):
        x, y, z = map(finite, header.first(label).split() or ["0"] * 3)
    return (x, y, z) if x or y or z else None
