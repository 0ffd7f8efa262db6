"""What a run produces. It is generic: a new method or check adds rows and series, not fields."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pod_engine.arrays import AnyArray, Floats
from pod_engine.diagnostics import UNCODED, Diagnostic, Quality, gravest_first
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.orientation_table import OrientationTable
from pod_engine.spacecraft.catalogue import Spacecraft, name_key

FORCE_PARAMETERS = "force_parameters"
_MOST_LISTED = 30

Found = TypeVar("Found")


class Estimate(NamedTuple):
    """An estimated `value` with its formal error `sigma`, a standard deviation in the same unit.

    Example:
        >>> value, sigma = Estimate(1.02, 0.03)
    """

    value: float
    sigma: float


@dataclass(frozen=True)
class Statistic:
    """One row of the accuracy table. Subject, check, subset and component identify it in a run."""

    subject: str
    """A satellite (`GRACE-B`) or a pair (`GRACE-A/GRACE-B`)."""
    check: str
    subset: str
    component: str
    unit: str
    count: int
    mean: float | None = None
    median: float | None = None
    std: float | None = None
    rms: float | None = None
    independent: bool = True
    """False where the solution used the data that the row measures it against."""

    @classmethod
    def of(
        cls,
        values: Floats,
        subject: str,
        check: str,
        component: str,
        *,
        subset: str = "all",
        unit: str = "m",
        independent: bool = True,
    ) -> "Statistic":
        """Summarise the finite `values`. `std` divides by the count, so rows pool exactly."""
        kept = values[np.isfinite(values)]
        if len(kept) == 0:
            return cls(subject, check, subset, component, unit, 0, independent=independent)
        moments = (kept.mean(), np.median(kept), kept.std(), np.sqrt(np.mean(kept**2)))
        mean, median, std, rms = (float(moment) for moment in moments)
        return cls(
            subject, check, subset, component, unit, len(kept), mean, median, std, rms, independent
        )

    @classmethod
    def of_estimate(
        cls, value_m: float, sigma_m: float, subject: str, check: str, component: str
    ) -> "Statistic":
        """One estimated length, with its formal error as `std`."""
        value_m = float(value_m)
        return cls(
            subject, check, "all", component, "m", 1, value_m, value_m, float(sigma_m), abs(value_m)
        )

    @classmethod
    def share(
        cls, part: int, whole: int, subject: str, check: str, component: str, subset: str = "all"
    ) -> "Statistic":
        """A rate: `mean` is part / whole and `count` is the whole."""
        return cls(subject, check, subset, component, "1", whole, part / whole if whole else None)


@dataclass(frozen=True)
class Series:
    """A table of equally long columns, each with its unit in its name (`time_gps`, `radial_m`)."""

    subject: str
    name: str
    columns: dict[str, AnyArray]
    brief: bool = False
    """Short enough to be read as a table: it also goes into summary.json."""


@dataclass
class Findings:
    """The statistics, series and warnings of one step, or of many."""

    statistics: list[Statistic] = field(default_factory=list)
    series: list[Series] = field(default_factory=list)
    diagnostics: list[Diagnostic] = field(default_factory=list)

    def extend(self, other: "Findings") -> None:
        """Add another step's findings; a warning is kept once."""
        self.statistics += other.statistics
        self.series += other.series
        self.diagnostics = list(dict.fromkeys(self.diagnostics + other.diagnostics))


@dataclass(frozen=True)
class InputRecord:
    """What identifies an input, so that a result can be reproduced."""

    path: str
    sha256: str
    kind: str
    used: bool


@dataclass(frozen=True)
class Result:
    """A finished run."""

    method: str
    """A method's name, or `validate` or `calibrate`."""
    start: np.datetime64
    end: np.datetime64
    settings: dict[str, Any]
    inputs: list[InputRecord]
    orbits: list[Orbit]
    statistics: list[Statistic]
    series: list[Series]
    warnings: list[str]
    """The message of each of the `diagnostics`."""
    timings_s: dict[str, float]
    simulated: bool
    files: dict[str, bytes] = field(default_factory=dict)
    """Further outputs by file name, such as a calibration's ANTEX."""
    spacecraft: tuple[Spacecraft, ...] = ()
    """The definitions that the run used."""
    orientation: tuple[OrientationTable, ...] = field(default=(), repr=False)
    """The Earth orientation that it used, for exports in a celestial frame."""
    forces: list[dict[str, Any]] = field(default_factory=list)
    """The user's forces: `name`, `replaces`, `satellites`, and `parameters` with their priors."""
    diagnostics: list[Diagnostic] = field(default_factory=list)
    """What the user should know, with codes and severities. The gravest come first."""

    def __post_init__(self) -> None:
        # A caller may give `warnings` alone, or `diagnostics` alone.
        uncoded = (Diagnostic.note(UNCODED, text) for text in self.warnings)
        diagnostics = gravest_first([*self.diagnostics, *uncoded])
        object.__setattr__(self, "diagnostics", diagnostics)
        object.__setattr__(self, "warnings", [each.message for each in diagnostics])

    def with_diagnostics(self, diagnostics: Iterable[Diagnostic]) -> "Result":
        """Return the same result with these diagnostics in place of its own."""
        return replace(self, warnings=[], diagnostics=list(diagnostics))

    @property
    def quality(self) -> Quality:
        """The verdict, with the messages that put the result in doubt."""
        return Quality.of(self.diagnostics)

    @property
    def notes(self) -> list[str]:
        """The messages that leave the verdict alone. Those that cost accuracy come first."""
        return [each.message for each in self.diagnostics if not each.affects_verdict]

    def force_parameter(self, name: str, satellite: str = "", force: str = "") -> Estimate:
        """Return the estimate of a parameter of one of your forces; a filter's is its last.

        Name the `satellite` or the `force` if the parameter's name alone is not enough.
        """
        found: dict[tuple[str, ...], Estimate] = {
            (table.subject, str(of_force), str(parameter)): Estimate(float(value), float(sigma))
            for table in self.series
            if table.name == FORCE_PARAMETERS
            for of_force, parameter, value, sigma in zip(
                *(table.columns[key] for key in ("force", "parameter", "value", "sigma")),
                strict=True,
            )
        }
        return _the_one(found, (satellite, force, name), "force parameter")


def _the_one(by_key: Mapping[tuple[str, ...], Found], wanted: tuple[str, ...], what: str) -> Found:
    """Return the one entry whose key matches. Case, punctuation and empty parts do not count."""

    def matches(key: tuple[str, ...], parts: int = len(wanted)) -> bool:
        pairs = zip(wanted[:parts], key, strict=False)
        return all(name_key(part) in ("", name_key(held)) for part, held in pairs)

    keys = list(filter(matches, by_key))
    if len(keys) == 1:
        return by_key[keys[0]]
    asked = " ".join(filter(None, wanted))
    if keys:
        cause = f"More than one {what} matches {asked!r}. Say which"
    else:
        cause = f"This result has no {what} {asked!r}. It has"
        nearest = ([key for key in by_key if matches(key, n)] for n in range(len(wanted), -1, -1))
        keys = next(filter(None, nearest), [])
    listed = "; ".join(", ".join(key) for key in keys[:_MOST_LISTED]) or "none"
    raise KeyError(f"{cause}: {listed}{' ...' if len(keys) > _MOST_LISTED else '.'}")
