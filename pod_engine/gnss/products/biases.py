"""The transmitters' signal biases, matched to the signals that were really tracked.

    corrected signal = observed signal - bias

This is the sign of Bias-SINEX. An observable-specific bias applies as it is. A differential code
bias relates a signal to the codes to which the clock product refers.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pod_engine.arrays import Floats, Times
from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.constellations import TRANSMITTER_NUMBERS, constellation_of
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.time import DAY_S, SECOND, seconds_since
from pod_engine.formats.contents import ClockProduct, CodeBiases, Content, InputFile
from pod_engine.formats.files import Files
from pod_engine.formats.gnss.bias_sinex import SignalBias, SignalBiases
from pod_engine.formats.gnss.wide_lane import WideLaneBiases
from pod_engine.formats.rinex.navigation import BroadcastEphemerides
from pod_engine.gnss.agencies import agency_code
from pod_engine.gnss.grouping import rows_of_each
from pod_engine.gnss.signals.combinations import COMBINATIONS, IS_DUAL, Combination
from pod_engine.gnss.tracks import Tracks

_DCB_SIGNALS = {"P1-C1": ("C1W", "C1C"), "P2-C2": ("C2W", "C2C"), "P1-P2": ("C1W", "C2W")}
_NEW_PASS_M = 0.04  # a bias that is given every few minutes follows the signal in smaller steps
_OF_CLOCKS = np.array([row.is_that_of_clocks for row in COMBINATIONS])
_HALF_DAY = int(DAY_S / 2) * SECOND

BiasTable = dict[tuple[int, str], list[SignalBias]]


@dataclass(frozen=True)
class Biases:
    """What to subtract from a signal to make it agree with the clock product."""

    absolute: BiasTable = field(default_factory=dict)
    differential: BiasTable = field(default_factory=dict)
    """Under a name such as `C1W-C2W`."""
    wide_lane: tuple[WideLaneBiases, ...] = ()
    agency: str = ""
    """Whose phase or wide-lane biases these are."""
    clock_agency: str = ""
    needs_antenna_correction: bool = False
    files: tuple[InputFile[object], ...] = ()
    diagnostics: tuple[Diagnostic, ...] = ()
    of_the_clocks: bool = False
    """They came in one stream with the clocks, and hold with those as they are."""

    @property
    def match_clocks(self) -> bool:
        """Whether the biases come from the clocks' agency. Only then are narrow lanes integers."""
        return bool(self.agency) and agency_code(self.agency) == agency_code(self.clock_agency)

    def remove_from(self, tracks: Tracks) -> tuple[Tracks, list[Diagnostic]]:
        """Return the tracks less their code and phase biases, and cautions on what had none.

        A record at which a phase bias steps is flagged as a slip.
        """
        bias_m, known = self._signal_biases_m(tracks)
        diagnostics = _code_diagnostics(tracks, known)
        if self.absolute and len(tracks) and not known[:, 2:].any() and self.agency:
            diagnostics.append(
                Diagnostic.caution(
                    "phase-biases-unmatched",
                    f"The phase biases from {self.agency} match none of the tracked signals.",
                )
            )
        elif self.absolute and len(tracks) and not self._has_any_of(tracks):
            diagnostics.append(
                Diagnostic.caution(
                    "code-biases-unmatched", "The code biases match none of the tracked signals."
                )
            )
        lost_lock = tracks.lost_lock.copy()
        for rows in rows_of_each(tracks.transmitter).values() if self.absolute else ():
            lost_lock[rows[1:]] |= (np.abs(np.diff(bias_m[rows, 2:], axis=0)) > _NEW_PASS_M).any(
                axis=1
            )
        code_m, phase_m = tracks.code_m - bias_m[:, :2], tracks.phase_m - bias_m[:, 2:]
        return replace(tracks, code_m=code_m, phase_m=phase_m, lost_lock=lost_lock), diagnostics

    def wide_lane_correction_cycles(self, tracks: Tracks) -> Floats:
        """Return what makes corrected tracks' wide lanes integers; NaN where it is missing."""
        if not (self.absolute or self.wide_lane):
            return np.full(len(tracks), np.nan)
        _, known = self._signal_biases_m(tracks)
        if not self.wide_lane:
            return np.where(known.all(axis=1), 0.0, np.nan)
        cycles, time_gps = np.full(len(tracks), np.nan), tracks.epoch_tags[tracks.epoch]
        for table in self.wide_lane:
            day = np.searchsorted(table.time_gps + _HALF_DAY, time_gps, "right").clip(
                0, len(table.time_gps) - 1
            )
            rows = np.abs(time_gps - table.time_gps[day]) <= _HALF_DAY
            rows &= known[:, :2].all(axis=1) & (tracks.transmitter <= table.bias_cycles.shape[1])
            rows &= _OF_CLOCKS[tracks.combination]
            cycles[rows] = table.bias_cycles[day[rows], tracks.transmitter[rows] - 1]
        return cycles

    def code_biases_m(self, transmitter: int, time_gps: np.datetime64) -> dict[str, float]:
        """Return what to subtract from each of a transmitter's codes, where that is known."""
        system, found = constellation_of(transmitter), {}
        for band in system.bands:
            place = int(band is not system.bands[0])
            bands = system.bands[0], band if place else system.bands[1]
            for signal in (f"C{band.digit}{modes[0]}" for modes in band.code_modes.split()):
                given = any((transmitter, each) in self.absolute for each in band.alike(signal))
                codes = [
                    signal if k == place else code for k, code in enumerate(system.clock_codes)
                ]
                signals = (*codes, *(f"L{code[1:]}" for code in codes))
                combination = Combination(system, bands)
                bias_m, known = self._of_one(
                    transmitter, combination, signals, np.array([time_gps])
                )
                if known[0, place] and (given or band in system.bands[:2]):
                    found[signal] = float(bias_m[0, place])
        return found

    def _has_any_of(self, tracks: Tracks) -> bool:
        """Return whether the product has a bias for any signal in the tracks."""
        keys = np.unique(tracks.signal_set * TRANSMITTER_NUMBERS + tracks.transmitter).tolist()
        tracked = (
            (key % TRANSMITTER_NUMBERS, name)
            for key in keys
            for name in tracks.signals[key // TRANSMITTER_NUMBERS]
        )
        return any(
            (transmitter, alike) in self.absolute
            for transmitter, name in tracked
            for alike in _alike(transmitter, name)
        )

    def _signal_biases_m(self, tracks: Tracks) -> tuple[Floats, np.ndarray]:
        """For the two codes and two phases of each record: the bias, and whether it is known."""
        bias_m, known = np.zeros((len(tracks), 4)), np.zeros((len(tracks), 4), bool)
        order = np.argsort(tracks.signal_set, kind="stable")
        for same_signals in np.split(order, np.flatnonzero(np.diff(tracks.signal_set[order])) + 1):
            for transmitter, places in rows_of_each(tracks.transmitter[same_signals]).items():
                rows = same_signals[places]
                bias_m[rows], known[rows] = self._of_one(
                    transmitter,
                    COMBINATIONS[tracks.combination[rows[0]]],
                    tracks.signals[tracks.signal_set[rows[0]]],
                    tracks.epoch_tags[tracks.epoch[rows]],
                )
        return bias_m, known

    def _of_one(
        self, transmitter: int, combination: Combination, signals: tuple[str, ...], time_gps: Times
    ) -> tuple[Floats, np.ndarray]:
        """Return the biases of one transmitter's four signals at some times, and which are known.

        A code that has no bias gets that of its band's reference code, and counts as not known.
        """
        system = combination.constellation

        def absolute_m(signal: str) -> Floats:
            return _first(self.absolute, transmitter, _alike(transmitter, signal), time_gps)

        def difference_m(one: str, other: str) -> Floats:
            ones, others = _alike(transmitter, one), _alike(transmitter, other)
            if other in ones:
                return np.zeros(len(time_gps))
            names = [f"{first}-{second}" for first in ones for second in others]
            return _first(self.differential, transmitter, names, time_gps)

        codes, factors = system.clock_codes, Combination(system, system.bands[:2]).factors  # type: ignore[arg-type]
        clock_m = np.array([absolute_m(code) for code in codes])
        if combination.is_that_of_clocks:
            clock_m = np.nan_to_num(clock_m)
        else:  # the two biases cancel in the clock, so their difference gives both
            apart_m = np.outer([factors[1], -factors[0]], difference_m(*codes))
            clock_m = np.where(np.isnan(clock_m), apart_m, clock_m)
        bias_m, usual_m = np.array([absolute_m(s) for s in signals]), np.zeros((4, len(time_gps)))
        for place, band in enumerate(combination.bands):
            if band in system.bands[:2]:
                index = system.bands.index(band)
                usual_m[place] = clock_m[index]
                related_m = clock_m[index] + difference_m(signals[place], codes[index])
            else:  # products relate a third band to the first one's civil code
                civil = f"C{system.bands[0].digit}C"
                related_m = clock_m[0] + difference_m(civil, codes[0])
                related_m += difference_m(signals[place], civil)
                usual_m[place] = (
                    clock_m[0] * (system.bands[0].frequency_hz / band.frequency_hz) ** 2
                )
            bias_m[place] = np.where(np.isnan(bias_m[place]), related_m, bias_m[place])
        known = np.isfinite(bias_m)
        bias_m = np.where(known, bias_m, usual_m)
        if not (self.match_clocks or self.of_the_clocks):
            # Another agency's clocks hold the reference codes' ionosphere-free bias already.
            bias_m -= np.nan_to_num(np.array(factors) @ clock_m) * np.isfinite(bias_m)
        return np.nan_to_num(bias_m).T, known.T


def _code_diagnostics(tracks: Tracks, known: np.ndarray) -> list[Diagnostic]:
    """Return a caution for each code that stands in for the P code without a known bias."""
    diagnostics = []
    unknown = ~known[:, :2] & np.isfinite(tracks.code_m)
    for index in np.unique(tracks.combination[unknown.any(axis=1)]):
        combination, combined = COMBINATIONS[index], tracks.combination == index
        for band in range(1 + IS_DUAL[index]):
            if not (rows := combined & unknown[:, band]).any():
                continue
            signal = tracks.signals[tracks.signal_set[rows][0]][band]
            who = f"{len(np.unique(tracks.transmitter[rows]))} {combination.constellation.name}"
            diagnostics.append(
                Diagnostic.caution(
                    "code-biases-missing",
                    f"{signal} stands in for the P code of {who} satellites, and no bias file "
                    "relates the two.",
                    "Add a DCB or Bias-SINEX file; without it the code is off by up to 2 m.",
                )
                if combination.is_that_of_clocks
                else Diagnostic.caution(
                    "code-biases-missing",
                    f"No bias file relates {signal} of {who} satellites to their clocks.",
                    "Add a Bias-SINEX file; without it the code is off by metres.",
                )
            )
    return diagnostics


def select_biases(
    files: Files,
    start: np.datetime64,
    end: np.datetime64,
    clock_files: Sequence[InputFile[object]],
) -> Biases:
    """Return the biases for an arc. Of several agencies' products, the clocks' agency wins."""
    clock_agency, diagnostics = clock_files[0].agency, []
    given = [(f, f.content.biases) for f in _by_hash(files.signal_biases)]
    current = [file for file, biases in given if any(_applies(b, start, end) for b in biases)]
    if not current:
        diagnostics += [
            Diagnostic.note(
                "biases-of-another-time",
                f"{file.path} holds no bias for the time of the arc, and is not used.",
            )
            for file, _ in given
        ]
    ranked = sorted(
        current, key=lambda f: (_has_phases(f), agency_code(f.agency) == agency_code(clock_agency))
    )
    chosen = [f for f in current if f.agency == ranked[-1].agency]
    products = [file.content for file in chosen]

    absolute: BiasTable = {}
    differential, dcb_files = _monthly_tables(_by_hash(files.code_biases), start, diagnostics)
    for bias in (b for product in products for b in product.biases if _applies(b, start, end)):
        if bias.minus_signal:
            _add_difference(differential, bias)
        else:
            absolute.setdefault((bias.transmitter, bias.signal), []).append(bias)
    agency = next((file.agency for file in chosen if _has_phases(file)), "")
    tables, table_files = _wide_lane_tables(_by_hash(files.wide_lane_biases), clock_files)
    if tables and (not agency or agency_code(agency) != agency_code(clock_agency) == "GRG"):
        # CNES's wide-lane biases refer to uncorrected P codes and phases.
        agency, absolute = "GRG", {}
    else:
        tables, table_files = [], []
    return Biases(
        absolute,
        differential,
        tuple(tables),
        agency,
        clock_agency,
        bool(absolute) and any(product.needs_antenna_correction for product in products),
        (*chosen, *dcb_files, *table_files),
        tuple(diagnostics),
    )


def _by_hash(files: Sequence[InputFile[Content]]) -> list[InputFile[Content]]:
    return sorted(files, key=lambda file: file.sha256)


def _has_phases(file: InputFile[SignalBiases]) -> bool:
    return any(bias.signal[0] == "L" for bias in file.content.biases)


def _applies(bias: SignalBias, start: np.datetime64, end: np.datetime64) -> bool:
    begun = bias.valid_from is None or bias.valid_from <= end
    return bool(begun and (bias.valid_until is None or bias.valid_until > start))


def _alike(transmitter: int, signal: str) -> list[str]:
    band = constellation_of(transmitter).band(signal)
    return band.alike(signal) if band else []


def _add_difference(table: BiasTable, bias: SignalBias) -> None:
    turned = replace(bias, bias_s=-bias.bias_s, slope_s_s=-bias.slope_s_s)
    table.setdefault((bias.transmitter, f"{bias.signal}-{bias.minus_signal}"), []).append(bias)
    table.setdefault((bias.transmitter, f"{bias.minus_signal}-{bias.signal}"), []).append(turned)


def _first(table: BiasTable, transmitter: int, names: list[str], time_gps: Times) -> Floats:
    """In metres, by the first name that has a value; else NaN. The times are in order.

    Of one name's entries that overlap, the later counts.
    """
    bias_m = np.full(len(time_gps), np.nan)
    for name in reversed(names):
        for bias in table.get((transmitter, name), ()):
            start, end = bias.valid_from, bias.valid_until
            rows = slice(*(t if t is None else time_gps.searchsorted(t) for t in (start, end)))
            bias_m[rows] = bias.bias_s * SPEED_OF_LIGHT_M_S
            if bias.slope_s_s and (ends := [t for t in (start, end) if t is not None]):
                since_s = seconds_since(time_gps[rows], ends[0] + (ends[-1] - ends[0]) // 2)
                bias_m[rows] += bias.slope_s_s * since_s * SPEED_OF_LIGHT_M_S
    return bias_m


def with_group_delays(biases: Biases, messages: Sequence[BroadcastEphemerides]) -> Biases:
    """Return the biases with the broadcast TGD or BGD, where no file relates the clock's bands."""
    table = dict(biases.differential)
    numbers = np.concatenate([file.transmitter for file in messages])
    delay_s = np.concatenate([file.group_delay_s for file in messages])
    for transmitter, rows in rows_of_each(numbers).items():
        system = constellation_of(transmitter)
        first, second = system.clock_codes
        if (transmitter, f"{first}-{second}") not in table:
            ratio = system.bands[0].frequency_hz / system.bands[1].frequency_hz
            apart_s = float(np.median(delay_s[rows])) * (1 - ratio**2)
            _add_difference(table, SignalBias(transmitter, first, apart_s, minus_signal=second))
    return replace(biases, differential=table)


def _monthly_tables(
    files: Sequence[InputFile[CodeBiases]], start: np.datetime64, diagnostics: list[Diagnostic]
) -> tuple[BiasTable, list[InputFile[CodeBiases]]]:
    """CODE's DCB tables: for each pair of signals, the one nearest to the arc's month."""
    table: BiasTable = {}
    used = []
    for pair, (signal, other) in _DCB_SIGNALS.items():
        tables = [(f, f.content) for f in files if f.content.pair == pair]
        if not tables:
            continue
        file, biases = min(tables, key=lambda entry: _months_off(entry[1].month, start))
        used.append(file)
        if _months_off(biases.month, start) > 1:
            diagnostics.append(
                Diagnostic.note(
                    "biases-of-another-time",
                    f"{file.path} holds the code biases of another month, {biases.month}.",
                )
            )
        for transmitter, bias_s in biases.bias_s.items():
            _add_difference(table, SignalBias(transmitter, signal, bias_s, minus_signal=other))
    return table, used


def _months_off(month: str, start: np.datetime64) -> int:
    """From `yy-mm` to the arc's month; 0 for a table that names none."""
    if not month:
        return 0
    year, number = map(int, month.split("-"))
    since_1970 = (year - 70) % 100 * 12 + number - 1
    return abs(since_1970 - int(start.astype("datetime64[M]").astype(np.int64)))


def _wide_lane_tables(
    table_files: list[InputFile[WideLaneBiases]], clock_files: Sequence[InputFile[object]]
) -> tuple[list[WideLaneBiases], list[InputFile[WideLaneBiases]]]:
    """CNES's table, and after it the values in its clock files' headers, which then win."""
    tables = [f.content for f in table_files]
    for file in clock_files:
        if isinstance(file.content, ClockProduct) and file.content.wide_lane_bias_cycles:
            header = file.content.wide_lane_bias_cycles
            cycles = np.array(
                [[header.get(transmitter, np.nan) for transmitter in range(1, max(header) + 1)]]
            )
            midnight = file.content.time_gps[:1].astype("datetime64[D]").astype("datetime64[ns]")
            tables.append(WideLaneBiases(midnight + _HALF_DAY, cycles))
    return tables, table_files
