"""What the filter remembers between epochs, beside its unknowns."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from pod_engine.arrays import Floats
from pod_engine.diagnostics import Diagnostic

_NO_DIGITS = dict.fromkeys(map(ord, "0123456789"))


@dataclass
class PassIntegers:
    """A pass's running Melbourne-Wuebbena combination, and its integers once they are fixed."""

    combination: int
    signals: str
    mean_cycles: float
    begun_ns: int
    span_s: float = 0.0
    count: int = 0
    squares: float = 0.0
    """The sum of the squared deviations from the mean."""
    fix: tuple[int, int] | None = None
    """The wide and narrow lane of its difference with the partner's pass, less a common datum."""


@dataclass
class Pass:
    """A stretch of one transmitter's phases with one ambiguity."""

    signals: tuple[str, ...]
    wind_up_cycles: float
    geometry_free_m: float
    suspect: bool = False
    """Its last phase was rejected."""
    recent_m: list[list[float]] = field(default_factory=list)
    """With one frequency: the phase less its model and the code less the phase, at two epochs."""
    integers: PassIntegers | None = None


@dataclass
class OrbitWithoutThrust:
    """A satellite's orbit if what the filter takes for new thrust is a motion of the antenna."""

    values: list[float]
    """The unknowns of the motion."""
    covariance: list[list[float]]
    level: int
    """The level of thrust from whose estimate it began."""
    age_s: float = 0.0
    stays_near: bool = False
    """The filter's position has not left it as it would under real thrust."""
    separation_m: float = 0.0
    """Its largest recent distance from the filter's position."""
    calm_s: float = 0.0
    """For how long the filter has followed no thrust, or only steady thrust."""


@dataclass
class ReceiverMemory:
    """What the filter remembers of one satellite. Times are nanoseconds."""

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
    thrust_level: int = 0
    """The hypothesis on thrust that the filter follows; 0 is free fall."""
    thrust_scores: list[float] = field(default_factory=list)
    """By level: its log-likelihood, less that of the best level."""
    grace_s: float = 0.0
    """For how much longer the levels are kept as they came through a gap."""
    thrust_ns: int = 0
    """When the filter last followed thrust that is clearly more than the air's drag."""
    free_fall: OrbitWithoutThrust | None = None
    variance_factor: float = 1.0
    """The recent mean square of the phases' standardised innovations."""
    outlier_share: float = 0.0
    """Of the recent phases, the share that was rejected."""
    unpaired: dict[int, int] = field(default_factory=dict)
    """By transmitter: its records in a row without a second frequency."""
    clock_group: int | None = None
    """The group of signals to which the clock refers."""
    lapse_ns: int = 0
    code_noise_m: float = 0.0
    """Of one frequency, at the zenith."""
    noise_samples: int = 0
    products: str = ""
    """The kind of GNSS products to which the ambiguities of its passes refer."""
    fixed_integers: int = 0
    """How many double differences with its partner are held."""

    def note_clock(self, clock_m: float, tag_ns: int) -> None:
        """Keep an epoch's receiver clock, and its drift since the last, to predict the next."""
        if lapse_ns := tag_ns - self.observed_ns:
            self.clock_drift_m_s = (clock_m - self.clock_m) / (lapse_ns * 1e-9)
        self.clock_m, self.observed_ns = clock_m, tag_ns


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
    absolute: bool = False
    """The bias is held at zero."""


@dataclass
class Memory:
    """What one group of satellites remembers."""

    receivers: dict[str, ReceiverMemory]
    time_ns: int | None = None
    node: int = 0
    signal_errors: dict[int, SignalError] = field(default_factory=dict)
    links: dict[str, Link] = field(default_factory=dict)
    fed_ns: int | None = None
    """The time tag of its last data."""


@dataclass
class GroupState:
    """All that one group's filter holds. With no labels, it starts cold."""

    memory: Memory
    labels: list[str] = field(default_factory=list)
    values: Floats = field(default_factory=lambda: np.zeros(0))
    covariance: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    banks: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)
    """By satellite: values and covariance under each level of thrust, or else the filter's."""


@dataclass
class Log:
    """The diagnostics so far, each kind once, by their wording without its numbers."""

    diagnostics: dict[str, Diagnostic] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)
    """Only in a state that an earlier release saved, whose messages have no codes."""

    def add(self, diagnostics: Iterable[Diagnostic | None]) -> None:
        """Keep the first of the diagnostics that differ only in their numbers."""
        for diagnostic in filter(None, diagnostics):
            if (wording := diagnostic.message.translate(_NO_DIGITS)) not in self.warnings:
                self.diagnostics.setdefault(wording, diagnostic)
