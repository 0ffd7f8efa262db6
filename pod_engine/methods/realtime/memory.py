"""What the filter remembers between epochs, beside its unknowns. All of it can be saved as JSON."""

from dataclasses import dataclass, field
from typing import Any

from pod_engine.diagnostics import Diagnostic


@dataclass
class Pass:
    """A stretch of one transmitter's phases with one ambiguity."""

    signals: tuple[str, ...]
    wind_up_cycles: float
    geometry_free_m: float
    suspect: bool = False
    """Its last phase was rejected."""
    recent_m: list[list[float]] = field(default_factory=list)
    """With one frequency: the phase's misfit and the code less the phase, at two epochs."""


@dataclass
class ReceiverMemory:
    """Of one satellite. Times are nanoseconds."""

    running: bool = False
    first_fix: tuple[int, list[float]] | None = None
    """Before the start: the latest single-point position, in the GCRS."""
    forecast_node: int = 0
    forecast: list[list[list[float]]] = field(default_factory=list)
    observed_ns: int = 0
    clock_m: float = 0.0
    clock_drift_m_s: float = 0.0
    passes: dict[int, Pass] = field(default_factory=dict)
    body_to_orbital: list[list[float]] = field(default_factory=list)
    attitude_ns: int | None = None
    """When the attitude was last measured."""
    backward: bool = False
    lost_epochs: int = 0
    """In a row, with most pseudoranges rejected."""
    thrust_until_ns: int = 0
    thrust_walk_m_s: float = 0.0
    unpaired: dict[int, int] = field(default_factory=dict)
    """By transmitter: its records in a row without a second frequency."""
    clock_group: int | None = None
    """The group of signals to which the clock refers."""
    lapse_ns: int = 0
    code_noise_m: float = 0.0
    """Of one frequency, at the zenith."""
    noise_samples: int = 0


@dataclass
class SignalError:
    """Where the error of a sparse clock or a broadcast message stands between its pins."""

    table: int
    since_s: float
    seen_ns: int


@dataclass
class Link:
    """An inter-satellite range with its bias."""

    seen_ns: int
    suspect: bool = False


@dataclass
class Memory:
    """Of the whole filter."""

    receivers: dict[str, ReceiverMemory]
    time_ns: int | None = None
    node: int = 0
    signal_errors: dict[int, SignalError] = field(default_factory=dict)
    links: dict[str, Link] = field(default_factory=dict)
    diagnostics: dict[str, Diagnostic] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)
    """Only in a state that an earlier release saved, whose messages have no codes."""

    def warn(self, diagnostic: Diagnostic) -> None:
        """Keep the first of the diagnostics that differ only in their numbers."""
        wording = "".join(c for c in diagnostic.message if not c.isdigit())
        if wording not in self.warnings:
            self.diagnostics.setdefault(wording, diagnostic)


@dataclass
class Saved:
    """A filter's whole state."""

    format_version: int
    settings: dict[str, Any]
    labels: list[str]
    values: list[float]
    covariance: list[list[float]]
    memory: Memory
