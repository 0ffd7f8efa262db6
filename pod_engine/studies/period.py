"""A study's days, pooled one at a time.

Of a day only its few rows of statistics stay. Its epochs go into distributions, envelopes and sky
maps of a fixed size, so neither the memory nor the page grows with their number.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pod_engine.adjustment.antenna.antenna_maps import STEP_DEG
from pod_engine.arrays import AnyArray, Flags, Floats, Times
from pod_engine.earth.time import SECOND
from pod_engine.figures.history import Day
from pod_engine.result import Series, Statistic
from pod_engine.studies.declaration import (
    Case,
    Epochs,
    Events,
    Histograms,
    Quantity,
    SkyMaps,
    StationMap,
    Study,
    Table,
    quantities_of,
)
from pod_engine.validation.pooling import Distribution
from pod_engine.validation.settings import ValidationSettings
from pod_engine.validation.subsets import Conditions

WHOLE = "all"
_STRETCHES = 1000  # about one for each pixel of a figure
_AZIMUTHS, _RINGS = round(360 / STEP_DEG), round(90 / STEP_DEG) + 1
_CONDITIONS = ("eclipses", "maneuvers")


class Key(NamedTuple):
    """Whose values of what, in which case."""

    case: str
    subject: str
    quantity: Quantity


class Envelope:
    """The lowest and highest value in each stretch of a span, so that no spike is lost."""

    def __init__(self, start_gps: np.datetime64, end_gps: np.datetime64) -> None:
        self._start_gps = start_gps
        self._step = max((end_gps - start_gps) // _STRETCHES, SECOND)
        self._extremes = np.full((_STRETCHES + 1, 2), np.nan)

    def add(self, time_gps: Times, values: Floats) -> None:
        stretch = ((time_gps - self._start_gps) // self._step).clip(0, _STRETCHES)
        np.fmin.at(self._extremes[:, 0], stretch, values)
        np.fmax.at(self._extremes[:, 1], stretch, values)

    def curve(self) -> tuple[Times, Floats]:
        """Return times and values, two for each stretch. One without values holds NaN."""
        middle_gps = self._start_gps + self._step * np.arange(_STRETCHES + 1) + self._step // 2
        return np.repeat(middle_gps, 2), self._extremes.ravel()


class SkyMeans:
    """Mean values at the nodes of a grid in azimuth and zenith angle."""

    def __init__(self) -> None:
        self._sums, self._counts = np.zeros((2, _AZIMUTHS * _RINGS))

    def add(self, azimuth_deg: Floats, zenith_deg: Floats, values: Floats) -> None:
        known = np.isfinite(azimuth_deg + zenith_deg + values)
        ring = np.rint(zenith_deg[known] / STEP_DEG).astype(int).clip(0, _RINGS - 1)
        node = np.rint(azimuth_deg[known] / STEP_DEG).astype(int) % _AZIMUTHS * _RINGS + ring
        np.add.at(self._sums, node, values[known])
        np.add.at(self._counts, node, 1)

    def means(self) -> tuple[Floats, Floats, Floats]:
        """Return each node's azimuth and zenith angle in degrees, and its mean or NaN."""
        column, ring = np.divmod(np.arange(len(self._sums)), _RINGS)
        counts = np.where(self._counts > 0, self._counts, np.nan)
        return column * STEP_DEG, ring * STEP_DEG, self._sums / counts


@dataclass
class Period:
    """What a study keeps of the days from `start_gps` to `end_gps`. Add them in order of date."""

    study: Study
    cases: Sequence[Case]
    start_gps: np.datetime64
    end_gps: np.datetime64
    notes: list[str] = field(default_factory=list)
    days: dict[str, list[Day]] = field(default_factory=lambda: defaultdict(list))
    rows: dict[Key, dict[str, list[tuple[str, Statistic]]]] = field(default_factory=dict)
    """Each day's date and statistic, by part: `all`, a month or a station."""
    distributions: dict[Key, dict[str, Distribution]] = field(default_factory=dict)
    envelopes: dict[Key, Envelope] = field(default_factory=dict)
    skies: dict[Key, SkyMeans] = field(default_factory=dict)
    events: dict[Key, list[tuple[np.datetime64, float]]] = field(default_factory=dict)
    stations_deg: dict[str, tuple[float, float]] = field(default_factory=dict)
    _single_days: dict[str, dict[Key, Envelope]] = field(default_factory=dict)
    """The curves of the fullest day so far and of the latest, by date."""

    @property
    def one_day(self) -> dict[Key, Envelope]:
        """The curves of the figures of one day. That is the first day with the most of them."""
        return max(self._single_days.values(), key=len, default={})

    @property
    def series_names(self) -> set[str]:
        """The series that `add` needs. The others need not be loaded."""
        wanted = (q for exhibit in self.study.exhibits for q in quantities_of(exhibit))
        return {*_CONDITIONS, *(quantity.series for quantity in wanted)} - {""}

    @property
    def simulated(self) -> bool:
        return any(day.simulated for days in self.days.values() for day in days)

    def add(
        self,
        case: str,
        day: Day,
        statistics: Sequence[Statistic] = (),
        series: Sequence[Series] = (),
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        """Pool one run of the case of that name, given with its settings unless it failed."""
        self.days[case].append(
            Day(day.date, day.state, day.verdict, day.reasons, [], day.simulated)
        )
        checks = ValidationSettings.model_validate((settings or {}).get("validation", {}))
        self.add_values(case, day.date, statistics, series, checks.maneuvers.margin_s)

    def add_values(
        self,
        case: str,
        date: str,
        statistics: Sequence[Statistic],
        series: Sequence[Series],
        maneuver_margin_s: float = 0.0,
    ) -> None:
        """Pool statistics and series without listing a day, as for a calibration."""
        conditions = _conditions(series, maneuver_margin_s)
        for quantity, uses in self._uses(case).items():
            parts = [WHOLE, date[:7]] if "month" in uses else [WHOLE]
            for row in statistics:
                if (row.check, row.component) != (quantity.check, quantity.component):
                    continue
                if not row.count or ("/" in row.subject) != quantity.of_pair:
                    continue
                stations = [row.subset] if "station" in uses and row.subset.isdigit() else []
                for part in parts if row.subset == quantity.subset else stations:
                    rows = self.rows.setdefault(Key(case, row.subject, quantity), {})
                    rows.setdefault(part, []).append((date, row))
            for table in series:
                if table.name != quantity.series or ("/" in table.subject) != quantity.of_pair:
                    continue
                if quantity.column in table.columns:
                    chosen = _chosen(table, quantity.subset, conditions)
                    columns = {name: column[chosen] for name, column in table.columns.items()}
                    self._add_epochs(Key(case, table.subject, quantity), date, columns, uses, parts)

    def _uses(self, case: str) -> dict[Quantity, set[str]]:
        """Return what must be kept of each quantity in the case of that name."""
        key = next((each.key for each in self.cases if each.name == case), case)
        uses: dict[Quantity, set[str]] = defaultdict(set)
        for exhibit in self.study.exhibits:
            if key not in (exhibit.cases or [each.key for each in self.cases]):
                continue
            kinds: set[str] = set()
            match exhibit:
                case Table():
                    has_median = any(measure == "median" for _, measure in exhibit.columns)
                    kinds = {exhibit.split, "distribution" if has_median else ""}
                case Histograms():
                    kinds = {"distribution"}
                case Epochs():
                    kinds = {"one day" if exhibit.one_day else "envelope"}
                case SkyMaps():
                    kinds = {"sky"}
                case StationMap():
                    kinds = {"places"}
                case Events():
                    kinds = {"events"}
            for quantity in quantities_of(exhibit):
                uses[quantity] |= kinds
        return uses

    def _add_epochs(
        self, key: Key, date: str, columns: dict[str, AnyArray], uses: set[str], parts: list[str]
    ) -> None:
        values = columns[key.quantity.column].astype(float)
        if "events" in uses:
            self.events.setdefault(key, []).extend(zip(columns["start_gps"], values, strict=True))
        if not np.isfinite(values).any():
            return
        if "distribution" in uses:
            for part in parts:
                self.distributions.setdefault(key, defaultdict(Distribution))[part].add(values)
        if "envelope" in uses:
            envelope = self.envelopes.setdefault(key, Envelope(self.start_gps, self.end_gps))
            envelope.add(columns["time_gps"], values)
        if "one day" in uses:
            if date not in self._single_days:
                self._single_days = {"earlier": self.one_day, date: {}}
            start_gps = max(np.datetime64(date, "ns"), self.start_gps)
            end_gps = min(np.datetime64(date, "ns") + np.timedelta64(1, "D"), self.end_gps)
            self._single_days[date][key] = Envelope(start_gps, end_gps)
            self._single_days[date][key].add(columns["time_gps"], values)
        if "sky" in uses:
            if "zenith_deg" in columns:  # an antenna map, whose empty nodes are only smoothed
                zenith_deg = np.where(columns["count"] > 0, columns["zenith_deg"], np.nan)
            else:
                zenith_deg = 90.0 - columns["elevation_deg"]
            self.skies.setdefault(key, SkyMeans()).add(columns["azimuth_deg"], zenith_deg, values)
        if "places" in uses:
            places = zip(columns["longitude_deg"], columns["latitude_deg"], strict=True)
            self.stations_deg |= dict(zip(map(str, columns["station"]), places, strict=True))


def _conditions(series: Sequence[Series], margin_s: float) -> Conditions:
    """Return a run's eclipses and maneuvers, as its own statistics took them."""
    conditions, margin = Conditions(), round(margin_s) * SECOND
    for table in series:
        if table.name == "eclipses":
            spans = table.columns["start_gps"], table.columns["end_gps"]
            conditions.eclipses_gps[table.subject] = np.column_stack(spans)
        elif table.name == "maneuvers":
            start_gps = table.columns["start_gps"]
            length = (np.nan_to_num(table.columns["duration_s"]) * 1e9).astype("timedelta64[ns]")
            spans = start_gps - margin, start_gps + length + margin
            conditions.maneuvers_gps[table.subject] = np.column_stack(spans)
    return conditions


def _chosen(table: Series, subset: str, conditions: Conditions) -> Flags:
    """Return which rows of a series belong to a subset, and were not edited out."""
    count = len(next(iter(table.columns.values())))
    kept = table.columns.get("kept", np.ones(count)).astype(bool)
    if subset == WHOLE:
        return kept
    subsets = conditions.subsets(table.subject.split("/"), table.columns["time_gps"])
    return np.asarray(kept & subsets.get(subset, False))
