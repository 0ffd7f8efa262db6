"""State-space corrections to the broadcast messages, as RTCM or BNC's log gives them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pod_engine.arrays import AnyArray, Flags, Floats, Integers, Times

INTERVALS_S = np.array(
    [1, 2, 5, 10, 15, 30, 60, 120, 240, 300, 600, 900, 1800, 3600, 7200, 10800.0]
)
"""A stream's update interval, by the indicator in its messages."""


@dataclass(frozen=True)
class _Table:
    time_gps: Times
    transmitter: Integers

    def __len__(self) -> int:
        return len(self.time_gps)

    def take(self, rows: Integers | Flags | slice) -> Self:
        """Return some of the rows."""
        return type(self)(**{name: values[rows] for name, values in vars(self).items()})

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Return the rows of one or more tables in time order."""
        names = vars(parts[0])
        columns: dict[str, Any] = {n: np.concatenate([vars(p)[n] for p in parts]) for n in names}
        return cls(**columns).take(np.argsort(columns["time_gps"], kind="stable"))


@dataclass(frozen=True)
class OrbitCorrections(_Table):
    """What to subtract from the broadcast position, with one row a transmitter and epoch."""

    interval_s: Floats
    """The values refer to the epoch plus half of this."""
    solution_issue: Integers
    """IOD SSR. An orbit and a clock correction belong together only if they share it."""
    issue_of_data: Integers
    """Of the broadcast message: GPS's IODE, or IODnav of Galileo's I/NAV, perhaps modulo 256."""
    offset_m: Floats
    """Radial, along-track and cross-track, with the axes of the Earth-fixed velocity."""
    rate_m_s: Floats


@dataclass(frozen=True)
class ClockCorrections(_Table):
    """What to add to the broadcast clock, with one row a transmitter and epoch."""

    interval_s: Floats
    solution_issue: Integers
    polynomial: Floats
    """The coefficients in m, m/s and m/s², about the epoch plus half the interval."""


@dataclass(frozen=True)
class CodeCorrections(_Table):
    """What to add to a code observation, with a row wherever a value first comes or changes."""

    signal: AnyArray
    """Its RINEX 3 name, such as `C1W`."""
    bias_m: Floats

    @classmethod
    def of(cls, rows: Sequence[tuple[np.datetime64, int, str, float]]) -> Self:
        """Make the table from rows of time, transmitter, signal and bias."""
        types = ("datetime64[ns]", "int64", "U3", "float64")
        columns: list[Any] = [np.array([row[k] for row in rows], t) for k, t in enumerate(types)]
        return cls(*columns)


@dataclass(frozen=True)
class Corrections:
    """One service's corrections, each table in time order."""

    orbits: OrbitCorrections
    clocks: ClockCorrections
    codes: CodeCorrections

    @property
    def time_gps(self) -> Times:
        """The epochs of the clock corrections, or else of the orbit's or the codes'."""
        time_gps: Times = next(filter(len, (self.clocks, self.orbits)), self.codes).time_gps
        return np.asarray(time_gps[np.diff(time_gps.astype(np.int64), prepend=-1) != 0])

    @property
    def transmitters(self) -> list[int]:
        """The transmitters that have any correction."""
        tables = (self.orbits, self.clocks, self.codes)
        counts = np.bincount(np.concatenate([table.transmitter for table in tables]))
        return list(map(int, np.flatnonzero(counts)))


def join_corrections(parts: Sequence[Corrections]) -> Corrections:
    """Return the corrections of several recordings as one."""
    return Corrections(
        OrbitCorrections.joined([part.orbits for part in parts]),
        ClockCorrections.joined([part.clocks for part in parts]),
        CodeCorrections.joined([part.codes for part in parts]),
    )


class CodeChanges:
    """Collects code biases as they come. Streams repeat them every few seconds, so only changes
    are kept, and a message that is known to bring none need not be decoded again.
    """

    def __init__(self) -> None:
        self._rows: list[tuple[np.datetime64, int, str, float]] = []
        self._values: dict[tuple[int, str], float] = {}
        self.in_force: set[bytes] = set()
        """The messages that would change nothing now."""

    def add(
        self, message: bytes, time_gps: np.datetime64, biases: list[tuple[int, str, float]]
    ) -> None:
        """Take a message's transmitters, signals and biases.

        Of a signal that is named twice the first counts: some services send an unknown one as 0.
        """
        for key, bias_m in {(number, signal): b for number, signal, b in biases[::-1]}.items():
            if self._values.get(key) != bias_m:
                if key in self._values:
                    self.in_force.clear()
                self._values[key] = bias_m
                self._rows.append((time_gps, *key, bias_m))
        self.in_force.add(message)

    def table(self) -> CodeCorrections:
        """Return the changes in time order."""
        return CodeCorrections.joined([CodeCorrections.of(self._rows)])
