"""Transmitters' code and phase biases in Bias-SINEX 1.00."""

from dataclasses import dataclass, field

import numpy as np

from pod_engine.constellations import constellation_of, transmitter_name, transmitter_number
from pod_engine.diagnostics import Diagnostic
from pod_engine.formats.text.epochs import to_gps
from pod_engine.formats.text.sinex_blocks import (
    block_lines,
    format_blocks,
    format_sinex_date,
    sinex_date,
)
from pod_engine.formats.text.source import AtLine, Source, finite

_TIME_SYSTEMS = {"G": "GPS", "E": "GAL", "J": "QZS", "C": "BDT", "R": "GLO"}
_CLOCK_SIGNALS = "SATELLITE_CLOCK_REFERENCE_OBSERVABLES"


@dataclass(frozen=True)
class SignalBias:
    """The bias of one transmitter's signal over a span of time: corrected = observed - bias."""

    transmitter: int
    signal: str
    bias_s: float
    valid_from: np.datetime64 | None = None
    valid_until: np.datetime64 | None = None
    """In GPS time; None is an open end."""
    minus_signal: str = ""
    """Empty for an OSB. A DSB is the bias of `signal` minus that of this one."""
    slope_s_s: float = 0.0
    """The bias holds at the middle of its span, or at the one end that is given."""
    vehicle: str = ""
    """Such as `G074`, if the file says."""


@dataclass(frozen=True)
class SignalBiases:
    """A product's biases of transmitters, and the conventions that they follow."""

    agency: str
    biases: list[SignalBias]
    antenna_model: str = ""
    """APC_MODEL: if set, the wide lane is to be formed after correcting for these antennas."""
    clock_signals: tuple[str, ...] = ()
    """The GPS signals to which the matching clocks refer."""
    description: dict[str, str] = field(default_factory=dict)
    """The other BIAS/DESCRIPTION keywords, such as DETERMINATION_METHOD."""

    @property
    def needs_antenna_correction(self) -> bool:
        """Whether the biases assume the satellite antenna offsets in the wide lane."""
        flag = self.description.get("SATELLITE_ANTENNA_PCC_APPLIED_TO_MW_COMBINATION", "")
        if flag:
            return flag.upper() == "YES"
        if self.antenna_model:
            return self.antenna_model != "NONE"
        # Wuhan's products had the correction before the format had a keyword for it.
        return self.agency.upper() in ("WHU", "WUM")


def read_bias_sinex(source: Source) -> SignalBiases:
    """Read the transmitters' OSB and DSB records of a Bias-SINEX file.

    Stations and unknown constellations are passed over.
    """
    biases = []
    description: dict[str, str] = {}
    clock_signals: tuple[str, ...] = ()
    with AtLine(source, "Bias-SINEX record") as lines:
        for block, line in block_lines(lines):
            if block == "BIAS/DESCRIPTION":
                keyword, *values = line.split()
                if keyword != _CLOCK_SIGNALS:
                    description[keyword] = " ".join(values)
                elif values[:1] == ["G"]:
                    clock_signals = tuple(values[1:])
            elif (
                block == "BIAS/SOLUTION" and line[1:4] in ("OSB", "DSB") and not line[15:24].strip()
            ):
                number, system = (
                    transmitter_number(line[11:14]),
                    description.get("TIME_SYSTEM", "G"),
                )
                if number and constellation_of(number).band(line[25:29]):
                    biases.append(_bias(source, line, number, _TIME_SYSTEMS.get(system, system)))
    if not biases:
        source.warn(
            Diagnostic.note("file-empty", "The file holds no GPS or Galileo satellite biases.")
        )
    source.agency = source.head[11:14].strip()
    model = description.pop("APC_MODEL", "").upper().removesuffix(".ATX")
    return SignalBiases(source.agency, biases, model, clock_signals, description)


def _bias(source: Source, line: str, transmitter: int, time_system: str) -> SignalBias:
    signal = line[25:29].strip()
    start, end, unit, value, *rest = line[35:].split()
    if unit.lower() not in ("ns", "cyc"):
        raise ValueError(unit)
    band = constellation_of(transmitter).band(signal)
    unit_s = 1 / band.frequency_hz if band and unit.lower() == "cyc" else 1e-9
    valid_from, valid_until = (
        time
        if time is None or time_system == "GPS"
        else to_gps(source, np.array([time]), time_system)[0]
        for time in (sinex_date(start), sinex_date(end))
    )
    return SignalBias(
        transmitter,
        signal,
        finite(value) * unit_s,
        valid_from,
        valid_until,
        line[30:34].strip(),
        finite(rest[1]) * unit_s if len(rest) > 1 else 0.0,
        line[6:10] if line[7:10].isdecimal() else "",
    )


def write_bias_sinex(product: SignalBiases, *, simulated: bool = False) -> bytes:
    """Return a Bias-SINEX 1.00 file, in nanoseconds and GPS time."""
    relative = any(bias.minus_signal for bias in product.biases)
    mode = "RELATIVE" if relative else "ABSOLUTE"
    keywords = {**product.description, "BIAS_MODE": mode, "TIME_SYSTEM": "G"}
    if product.antenna_model:
        keywords["APC_MODEL"] = product.antenna_model
    if product.clock_signals:
        keywords[_CLOCK_SIGNALS] = "  ".join(["G", *product.clock_signals])
    records = [
        f" {'DSB' if bias.minus_signal else 'OSB'}  "
        f"{bias.vehicle or constellation_of(bias.transmitter).letter:4} "
        f"{transmitter_name(bias.transmitter)} {'':9} {bias.signal:4} {bias.minus_signal:4} "
        f"{format_sinex_date(bias.valid_from, 4)} {format_sinex_date(bias.valid_until, 4)} "
        f"ns   {bias.bias_s * 1e9:21.10f} {0:11.5f}"
        + (f" {bias.slope_s_s * 1e9:21.14E} {0:11.5f}" if bias.slope_s_s else "")
        for bias in product.biases
    ]
    starts = [bias.valid_from for bias in product.biases if bias.valid_from is not None]
    ends = [bias.valid_until for bias in product.biases if bias.valid_until is not None]
    start = format_sinex_date(min(starts, default=None), 4)
    end = format_sinex_date(max(ends, default=None), 4)
    agency = f"{product.agency:3.3}"
    blocks = {
        "BIAS/DESCRIPTION": [f" {keyword:39} {value}" for keyword, value in keywords.items()],
        "BIAS/SOLUTION": records,
    }
    first = f"%=BIA 1.00 {agency} {end} {agency} {start} {end} {mode[0]} {len(records):08d}"
    return format_blocks(first, blocks, "%=ENDBIA", simulated)
