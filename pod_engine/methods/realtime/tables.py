"""What depends on time alone, tabulated ahead in chunks of an hour.

Chunks and nodes are fixed in GPS time, so a value does not depend on when the filter started.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pod_engine.arrays import Flags, Floats, Integers, Times, rotate
from pod_engine.compiled import kernel
from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.constellations import CONSTELLATIONS, NUMBERS_EACH
from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics.earth_models import EarthModels
from pod_engine.dynamics.force_model import ForceModel, ForceSettings
from pod_engine.earth.time import add_seconds
from pod_engine.gnss.products.clocks import ClockValues
from pod_engine.gnss.products.selection import GnssProducts, ProductKind
from pod_engine.gnss.products.streamed import NO_PRODUCTS, StreamedProducts
from pod_engine.gnss.signals.combinations import COMBINATIONS
from pod_engine.gnss.tracks import Tracks
from pod_engine.gnss.transmitters import Transmitters, locate_transmitters
from pod_engine.spacecraft.antenna import FrequencyPattern

STEP_S = 10.0
STEP_NS = 10_000_000_000
CHUNK_NODES = 360
MARGIN_NODES = 16
_FLIGHT_S = 0.075  # from a GPS satellite to a low orbit, within 0.015 s
_SHIFT_NS = 20_000_000  # the model moves a sender this far along its velocity, to 0.1 mm
_MOST_SHIFTS = 12  # ten serve a receiver that samples every second
# For each combination. The last column stands for every PRN that no product has.
_COLUMNS = np.array([row.constellation.highest_prn + 1 for row in COMBINATIONS])


def nearest_node(time_ns: int) -> int:
    """Return the number of the 10 s node that is nearest to a time, counted from 1970."""
    return (time_ns + STEP_NS // 2) // STEP_NS


def instant(time_ns: int) -> np.ndarray:
    """Return a time in nanoseconds as an array of one instant."""
    return np.array([time_ns], "datetime64[ns]")


@dataclass(frozen=True)
class _Constellation:
    """Every transmitter at every node, with one calibration for each distinct pattern."""

    transmitters: Transmitters
    calibrations: list[FrequencyPattern]
    calibration: Integers


@dataclass
class _Chunk:
    """An hour's tables. Those of the transmitters and the biases fill as they are needed."""

    model: ForceModel
    sun_m: Floats
    constellations: dict[tuple[ProductKind, int], _Constellation] = field(default_factory=dict)
    biases: dict[tuple[ProductKind, int, int, tuple[str, ...]], Floats] = field(
        default_factory=dict
    )
    falls_back: Flags | None = None
    """At each node: the broadcast messages stand in for the other products."""


class Tables:
    """The Earth's rotation, the forces and the transmitters at the nodes of the hours in use."""

    def __init__(self, gnss: GnssProducts, earth: EarthModels, settings: ForceSettings) -> None:
        self._given, self._earth, self._settings = gnss, earth, settings
        self.gnss = gnss
        """The products in use: the given ones, or their fallback."""
        self.user_forces = earth.user_forces
        self._chunks: dict[int, _Chunk] = {}
        self._tabulated: list[int] = []
        """The combinations that were asked for so far."""
        self._first_column, self._width = np.zeros(len(COMBINATIONS), np.int64), 0
        self.diagnostics: tuple[Diagnostic, ...] = ()

    def use(self, gnss: GnssProducts, earth: EarthModels) -> None:
        """Replace the GNSS products and the Earth models. The user's forces stay."""
        self._given, self.gnss, self._chunks = gnss, gnss, {}
        self._earth = replace(earth, user_forces=self.user_forces)

    @property
    def falls_back(self) -> bool:
        """Whether the broadcast messages stand in for the given products."""
        return self.gnss is not self._given

    def choose_products(self, time_ns: int) -> tuple[Diagnostic, ...]:
        """Use the given products for an epoch, or their fallback if it has twice the transmitters.

        The two are never mixed in one epoch, since their clocks and biases differ in datum. While
        half the transmitters have precise products, the others' broadcast ones would add little.
        Returns what is new to say of the products, which for files is nothing.
        """
        if fallback := self._given.fallback:
            row = self._row(nearest_node(time_ns))
            if self._now.falls_back is None:
                self._now.falls_back = self._needs(fallback, self._now.model.time_gps)
            self.gnss = fallback if self._now.falls_back[row] else self._given
        return ()

    def keep_only(self, times_ns: Sequence[int]) -> None:
        """Free the tables of every hour but those of these times."""
        if len(self._chunks) > 1:
            kept = {nearest_node(time_ns) // CHUNK_NODES for time_ns in times_ns}
            self._chunks = {key: chunk for key, chunk in self._chunks.items() if key in kept}

    def remove_biases(self, tracks: Tracks, time_ns: int) -> tuple[Tracks, list[Diagnostic]]:
        """Return one epoch's tracks less their signal biases at the last node, with cautions."""
        node = nearest_node(time_ns)
        row = self._row(node) + time_ns // STEP_NS - node
        corrections, diagnostics = [], []
        numbers, combinations = tracks.transmitter.tolist(), tracks.combination.tolist()
        for record in zip(numbers, combinations, tracks.signals, strict=True):
            if (key := (self.gnss.kind, *record)) not in self._now.biases:
                self._now.biases[key], incomplete = self._corrections_m(*record)
                diagnostics += self.gnss.biases.remove_from(tracks)[1] if incomplete else []
            corrections.append(self._now.biases[key][row])
        table_m = np.array(corrections)
        code_m, phase_m = tracks.code_m + table_m[:, :2], tracks.phase_m + table_m[:, 2:]
        return replace(tracks, code_m=code_m, phase_m=phase_m), diagnostics

    def forces(self, node: int, first: int, count: int) -> ForceModel:
        """Return the force model at `count` nodes from `first` on, all near to `node`."""
        row = self._row(node) + first - node
        return self._now.model.at(slice(row, row + count))

    def rotation(self, time_ns: int) -> tuple[Floats, Floats]:
        """Return the matrix from the GCRS to the ITRS, and the Earth's angular velocity."""
        node = nearest_node(time_ns)
        row = self._row(node)
        rotation = self._now.model.rotation
        spin_rad_s, later_s = rotation.spin_rad_s[row], (time_ns - node * STEP_NS) * 1e-9
        return _turned(rotation.to_terrestrial[row], spin_rad_s, later_s), spin_rad_s

    def origin_m(self, time_ns: int) -> Floats:
        """Return the crust-fixed origin from the centre of mass. It moves 0.01 mm in a step."""
        row = self._row(nearest_node(time_ns))
        return np.asarray(self._now.model.rotation.origin_m[row])

    def sun_m(self, time_ns: int) -> Floats:
        """Return the Sun's Earth-fixed position at the nearest node, as an array of one."""
        row = self._row(nearest_node(time_ns))
        return self._now.sun_m[row : row + 1]

    def transmitters(self, tracks: Tracks, received_ns: int) -> Transmitters:
        """Return the records' transmitters at about the time when they sent what arrives then."""
        node = nearest_node(received_ns)
        row = self._row(node)
        combination = tracks.combination
        for index in set(combination.tolist()).difference(self._tabulated):
            self._tabulated.append(index)
            self._first_column[index] = self._width
            self._width += int(_COLUMNS[index])
            for chunk in self._chunks.values():
                chunk.constellations.clear()
        shift = (received_ns - node * STEP_NS + _SHIFT_NS // 2) // _SHIFT_NS
        if (key := (self.gnss.kind, shift)) not in self._now.constellations:
            if len(self._now.constellations) == _MOST_SHIFTS:
                del self._now.constellations[next(iter(self._now.constellations))]
            self._now.constellations[key] = self._constellation(shift * _SHIFT_NS)
        table = self._now.constellations[key]
        rows = np.minimum(tracks.transmitter % NUMBERS_EACH, _COLUMNS[combination])
        rows += self._first_column[combination] + ((row - MARGIN_NODES) * self._width - 1)
        whole, clock = table.transmitters, table.transmitters.clock
        calibration = table.calibration[rows]
        return Transmitters(
            combination,
            whole.sent_gps[rows],
            whole.position_m.take(rows, 0),
            whole.velocity_m_s.take(rows, 0),
            whole.axes.take(rows, 0),
            ClockValues(*(values[rows] for values in vars(clock).values())),
            whole.clock_m[rows],
            whole.between_bands_m[rows],
            [
                (table.calibrations[index], (calibration == index).nonzero()[0])
                for index in set(calibration.tolist()) - {-1}
            ],
            whole.reasons[rows],
        )

    def _row(self, node: int) -> int:
        """Make the node's hour the current one, and return the node's row in its tables."""
        chunk, row = divmod(node, CHUNK_NODES)
        if chunk not in self._chunks:
            nodes = chunk * CHUNK_NODES + np.arange(-MARGIN_NODES, CHUNK_NODES + MARGIN_NODES)
            time_gps = (nodes * STEP_NS).astype("datetime64[ns]")
            model = ForceModel(time_gps, self._earth, self._settings)
            self._chunks[chunk] = _Chunk(model, rotate(model.rotation.to_terrestrial, model.sun_m))
            self.diagnostics = model.diagnostics
        self._now = self._chunks[chunk]
        return row + MARGIN_NODES

    def _needs(self, fallback: GnssProducts, time_gps: Times) -> Flags:
        """Return when the fallback has over twice as many transmitters as the given products."""
        systems = [each for each in CONSTELLATIONS if each.name not in self._given.lacking]
        numbers = [s.number_offset + prn for s in systems for prn in range(1, s.highest_prn + 1)]
        sent_gps = add_seconds(time_gps, -_FLIGHT_S)
        records = np.tile(numbers, len(sent_gps)).astype(np.int64), sent_gps.repeat(len(numbers))

        def covered(gnss: GnssProducts) -> Integers:
            known_m = gnss.clocks.at(*records).offset_m
            if gnss.kind == "precise":  # the other kinds have an orbit wherever they have a clock
                known_m = known_m + gnss.orbits.at(*records)[0][:, 0]
            return np.asarray(np.isfinite(known_m).reshape(len(sent_gps), -1).sum(axis=1))

        most = 2 * covered(self._given)
        return most < (0 if most.min() >= len(numbers) else covered(fallback))

    def _corrections_m(
        self, transmitter: int, combination: int, signals: tuple[str, ...]
    ) -> tuple[Floats, bool]:
        blank = _everywhere(self._now.model.time_gps, [transmitter], [combination], 0.0, signals)
        corrected, diagnostics = self.gnss.biases.remove_from(blank)
        return np.hstack([corrected.code_m, corrected.phase_m]), bool(diagnostics)

    def _constellation(self, shift_ns: int) -> _Constellation:
        """Return the transmitters' states and antenna patterns at the nodes, `shift_ns` later."""
        inner = slice(MARGIN_NODES, -MARGIN_NODES)
        tags = self._now.model.time_gps[inner] + np.timedelta64(shift_ns, "ns")
        numbers = [
            COMBINATIONS[index].constellation.number_offset + prn
            for index in self._tabulated
            for prn in range(1, _COLUMNS[index] + 1)
        ]
        combinations = np.repeat(self._tabulated, _COLUMNS[self._tabulated]).tolist()
        everything = _everywhere(tags, numbers, combinations, _FLIGHT_S * SPEED_OF_LIGHT_M_S)
        transmitters = locate_transmitters(everything, self.gnss, self._now.sun_m[inner])
        distinct: dict[bytes, tuple[int, FrequencyPattern]] = {}
        calibration = np.full(len(everything), -1)
        for pattern, rows in transmitters.antennas:
            key = pattern.variation_m.tobytes() + pattern.zenith_deg.tobytes()
            calibration[rows] = distinct.setdefault(key, (len(distinct), pattern))[0]
        return _Constellation(transmitters, [kept for _, kept in distinct.values()], calibration)


class StreamedTables(Tables):
    """Tables without the transmitters, which are located at each epoch from what has arrived."""

    def __init__(
        self, stream: StreamedProducts, earth: EarthModels, settings: ForceSettings
    ) -> None:
        super().__init__(NO_PRODUCTS, earth, settings)
        self._stream = stream

    def choose_products(self, time_ns: int) -> tuple[Diagnostic, ...]:
        """Use the corrections that are in force at an epoch, or else the broadcast messages."""
        self.gnss = self._given = given = self._stream.at(np.datetime64(time_ns, "ns"))
        if given.fallback and self._needs(given.fallback, instant(time_ns))[0]:
            self.gnss = given.fallback
        return given.diagnostics

    def keep_only(self, times_ns: Sequence[int]) -> None:
        """Free the tables of every hour but those of these times, and the oldest corrections."""
        super().keep_only(times_ns)
        self._stream.forget(np.datetime64(max(times_ns), "ns"))

    def remove_biases(self, tracks: Tracks, time_ns: int) -> tuple[Tracks, list[Diagnostic]]:
        """Return one epoch's tracks less their signal biases, with cautions."""
        return self.gnss.biases.remove_from(replace(tracks, epoch_tags=instant(time_ns)))

    def transmitters(self, tracks: Tracks, received_ns: int) -> Transmitters:
        """Return the records' transmitters at the time when they sent what arrives then."""
        return locate_transmitters(tracks, self.gnss, self.sun_m(received_ns))


def _everywhere(
    tags: Times,
    transmitters: list[int],
    combinations: list[int],
    value_m: float,
    signals: tuple[str, ...] = ("any",) * 4,
) -> Tracks:
    """Records of the same transmitters at every tag, with one value for all their signals."""
    epoch, column = np.divmod(np.arange(len(tags) * len(transmitters)), len(transmitters))
    values_m = np.tile([value_m if signal else np.nan for signal in signals], (len(epoch), 1))
    return Tracks(
        tags,
        epoch,
        np.array(transmitters)[column],
        np.array(combinations)[column],
        values_m[:, :2],
        values_m[:, 2:],
        np.zeros(len(epoch), bool),
        np.zeros(len(epoch), bool),
        np.zeros(len(epoch), np.int64),
        (signals,),
    )


@kernel
def _turned(to_terrestrial: Floats, spin_rad_s: Floats, later_s: float) -> Floats:
    """The exponential series of the rotation in a few seconds, by Horner's rule."""
    matrix = to_terrestrial.copy()
    x, y, z = spin_rad_s[0], spin_rad_s[1], spin_rad_s[2]
    for column in range(3):
        for order in range(3, 0, -1):
            a, b, c = matrix[0, column], matrix[1, column], matrix[2, column]
            matrix[0, column] = to_terrestrial[0, column] - (y * c - z * b) * later_s / order
            matrix[1, column] = to_terrestrial[1, column] - (z * a - x * c) * later_s / order
            matrix[2, column] = to_terrestrial[2, column] - (x * b - y * a) * later_s / order
    return matrix
