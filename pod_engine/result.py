"""What a run produces. It is generic: a new method or check adds rows and series, not fields."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pod_engine.arrays import AnyArray, Floats
from pod_engine.diagnostics import UNCODED, Diagnostic, Quality, gravest_first
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.orientation_table import OrientationTable
from pod_engine.earth.time import format_time
from pod_engine.formats.contents import OWN_AGENCY
from pod_engine.notebook import data_frame, first_rows_html
from pod_engine.spacecraft.catalogue import Spacecraft, name_key
from pod_engine.spacecraft.fleet import Fleet

FORCE_PARAMETERS = "force_parameters"
_MOST_LISTED, _MOST_NAMED = 30, 6

Found = TypeVar("Found")


class ParameterEstimate(NamedTuple):
    """An estimated `value` with its formal error `sigma`, a standard deviation in the same unit.

    Example:
        >>> value, sigma = ParameterEstimate(1.02, 0.03)
    """

    value: float
    sigma: float


@dataclass(frozen=True)
class Statistic:
    """One row of the accuracy table. Subject, check, subset and component identify it in a run.

    Its values are in SI units, as `unit` says. docs/validation.md lists the checks.

    Example:
        >>> row = result.statistic("reference", "3d", "SIM-A")
        >>> row.unit, row.rms < 0.05
        ('m', True)
    """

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


@dataclass(frozen=True, repr=False)
class Series:
    """A table of equally long columns, each with its unit in its name (`time_gps`, `radial_m`).

    docs/series.md lists the names of all series and their columns.

    Example:
        >>> series = result.table("reference", "SIM-A")
        >>> series.to_pandas()["radial_m"].abs().max() < 0.1
        np.True_
    """

    subject: str
    name: str
    columns: dict[str, AnyArray]
    brief: bool = False
    """Short enough to be read as a table: it also goes into summary.json."""

    def __repr__(self) -> str:
        rows = max(map(len, self.columns.values()), default=0)
        return f"<Series {self.name} of {self.subject}: {rows} rows of {', '.join(self.columns)}>"

    def _repr_html_(self) -> str:
        return first_rows_html(repr(self)[1:-1].partition(" rows of")[0] + " rows", self.columns)

    def to_pandas(self) -> Any:
        """Return the columns as a `DataFrame`, indexed by `time_gps` if that is one of them."""
        return data_frame(self.columns)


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
    """What identifies an input, so that a result can be reproduced.

    Example:
        >>> sorted({record.kind for record in result.inputs if record.used})
        ['antenna', 'attitude', 'clock', 'observations', 'orbit', ...]
    """

    path: str
    sha256: str
    kind: str
    used: bool


@dataclass(frozen=True, repr=False)
class Result:
    """A finished run: its orbits, statistics, series and verdict, and all that it was made from.

    `orbit`, `statistic`, `table` and `figure` look these up by name. A name that matches nothing,
    or more than one thing, raises a KeyError that lists what there is.

    Example:
        >>> result
        <Result reduced-dynamic of SIM-A, SIM-B (simulated), 2010-10-01 00:00:00 to ... GPS: good>
        >>> result.quality.verdict
        'good'
        >>> result.to_pandas().query("check == 'reference' and component == '3d'").shape[1]
        11
    """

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

    variants: dict[str, list[Orbit]] = field(default_factory=dict, repr=False)
    """The other solutions that the run made on its way, such as `float`. They are checked too."""
    antenna_model: str = field(default="", repr=False)
    """The name of the transmitters' antenna calibration that it used, such as IGS20_2417."""
    ranging_used: dict[str, list[str]] = field(default_factory=dict, repr=False)
    """The instruments whose ranges a solution used, by variant. The main solution's key is ""."""

    def __post_init__(self) -> None:
        # A caller may give `warnings` alone, or `diagnostics` alone.
        uncoded = (Diagnostic.note(UNCODED, text) for text in self.warnings)
        diagnostics = gravest_first([*self.diagnostics, *uncoded])
        object.__setattr__(self, "diagnostics", diagnostics)
        object.__setattr__(self, "warnings", [each.message for each in diagnostics])
        # An orbit takes these with it into the next run, as its file's header would.
        origin: dict[str, Any] = {"simulated": self.simulated}
        if self.method != "validate":
            origin["agency"] = OWN_AGENCY
        object.__setattr__(self, "orbits", [replace(orbit, **origin) for orbit in self.orbits])

    def __repr__(self) -> str:
        return f"<Result {self.title}: {self.quality.verdict}>"

    def _repr_html_(self) -> str:
        from pod_engine.figures.notebook import summary_html

        return summary_html(self)

    @property
    def title(self) -> str:
        """The method, the satellites and the arc, in one line."""
        names = [body.name for body in self.spacecraft] or [o.satellite for o in self.orbits]
        who = ", ".join(names) if len(names) <= _MOST_NAMED else f"{len(names)} satellites"
        span = f"{format_time(self.start)} to {format_time(self.end)} GPS"
        return f"{self.method} of {who}{' (simulated)' if self.simulated else ''}, {span}"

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

    def orbit(self, satellite: str = "") -> Orbit:
        """Return a satellite's orbit. With only one, the name may be left out."""
        found: dict[tuple[str, ...], Orbit] = {(orbit.satellite,): orbit for orbit in self.orbits}
        return _the_one(found, (self._subject(satellite),), "orbit")

    def statistic(
        self, check: str, component: str = "", subject: str = "", subset: str = "all"
    ) -> Statistic:
        """Return one row of the statistics, such as `statistic("slr", "range", "GRACE-B")`.

        The component and the subject may be left out where there is only one.
        """
        found: dict[tuple[str, ...], Statistic] = {
            (row.check, row.component, row.subject, row.subset): row for row in self.statistics
        }
        return _the_one(found, (check, component, self._subject(subject), subset), "statistic")

    def table(self, name: str, subject: str = "") -> Series:
        """Return one of the series. The subject may be left out where there is only one."""
        found: dict[tuple[str, ...], Series] = {(s.name, s.subject): s for s in self.series}
        return _the_one(found, (name, self._subject(subject)), "series")

    def to_pandas(self) -> Any:
        """Return the statistics as a `DataFrame`, with a row for each and values in SI units."""
        names = [each.name for each in fields(Statistic)]
        return data_frame({name: [getattr(row, name) for row in self.statistics] for name in names})

    def figures(self) -> Mapping[str, Any]:
        """Return the figures of the report as Plotly `Figure`s, by title."""
        from pod_engine.figures.notebook import PlotlyFigures

        return PlotlyFigures(self)

    def figure(self, title: str, subject: str = "") -> Any:
        """Return one of the `figures` by its title, such as `figure("Ground track", "GRACE-B")`."""
        figures = self.figures()
        if title in figures:
            return figures[title]
        found: dict[tuple[str, ...], str] = {
            tuple(whole.removesuffix(" (simulated)").split(": ", 1)[::-1]): whole
            for whole in figures
        }
        return figures[_the_one(found, (title, self._subject(subject)), "figure")]

    def _subject(self, name: str) -> str:
        """Return the run's name of a satellite or a pair that is given by any alias or id."""
        fleet = Fleet(self.spacecraft, simulated=self.simulated)
        return "/".join(fleet.name(part) if fleet.find(part) else part for part in name.split("/"))

    def force_parameter(self, name: str, satellite: str = "", force: str = "") -> ParameterEstimate:
        """Return the estimate of a parameter of one of your forces; a filter's is its last.

        Name the `satellite` or the `force` if the parameter's name alone is not enough.
        """
        found: dict[tuple[str, ...], ParameterEstimate] = {
            (table.subject, str(of_force), str(parameter)): ParameterEstimate(
                float(value), float(sigma)
            )
            for table in self.series
            if table.name == FORCE_PARAMETERS
            for of_force, parameter, value, sigma in zip(
                *(table.columns[key] for key in ("force", "parameter", "value", "sigma")),
                strict=True,
            )
        }
        return _the_one(found, (self._subject(satellite), force, name), "force parameter")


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
