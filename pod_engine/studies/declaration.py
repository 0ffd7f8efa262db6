"""The terms in which a study is declared: cases, quantities, tables and figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from pod_engine.runs.presets import laid_over

CALIBRATION = "Calibration"
"""The case under which an antenna calibration's series are pooled."""
FACTORS = {"mm": 1e3, "cm": 1e2, "%": 1e2, "min": 1 / 60, "nm/s²": 1e9}
"""From SI units to those of a table or an axis. Any other unit is shown as it is stored."""


@dataclass(frozen=True)
class Case:
    """One way to solve each day."""

    key: str
    """What tables and figures call it. The cases of several product lines share one."""
    method: str
    settings: Mapping[str, Any]
    with_antenna_map: bool = False
    for_each_agency: bool = False
    """It is solved with each analysis centre's products. Other cases take the first centre's."""
    degradation: Mapping[str, Any] = field(default_factory=dict)
    """The group `degrade` of the settings, which applies to the last of the satellites."""
    agency: str = ""

    @property
    def name(self) -> str:
        return f"{self.key}, {self.agency}" if self.for_each_agency and self.agency else self.key


@dataclass(frozen=True)
class Quantity:
    """Something that a run reports as a row of its statistics, as a column of a series, or both."""

    label: str
    unit: str
    source: str
    """What would supply it, as the end of the sentence "It needs ..."."""
    check: str = ""
    component: str = ""
    series: str = ""
    column: str = ""
    subset: str = "all"
    of_pair: bool = False

    @property
    def factor(self) -> float:
        return FACTORS.get(self.unit, 1.0)

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def within(self, subset: str) -> "Quantity":
        """Return the same quantity for a subset of the epochs, such as `eclipse`."""
        return replace(self, subset=subset)


Measure = Literal[
    "mean", "median", "std", "RMS", "RMS per axis", "mean daily RMS", "count", "count a day"
]
Column = tuple[Quantity, Measure]


@dataclass(frozen=True)
class Published:
    """A row of a paper's own values, in the table's units. None stands where it gives none."""

    case: str
    subject: str
    values: Sequence[float | None]
    part: str = "all"


@dataclass(frozen=True)
class Exhibit:
    """A table or a figure, under the paper's number."""

    number: str
    title: str
    cases: Sequence[str] = field(default=(), kw_only=True)
    """The keys of the cases that it shows; all if empty."""
    note: str = field(default="", kw_only=True)
    """What the paper found, or how ours differs."""


@dataclass(frozen=True)
class Table(Exhibit):
    """Pooled statistics, with a row for each case, subject and part of the data."""

    columns: Sequence[Column]
    published: Sequence[Published] = ()
    subsets: Sequence[str] = ()
    split: Literal["", "month", "station"] = ""


@dataclass(frozen=True)
class Daily(Exhibit):
    """Each day's statistic over the period: a figure for each column."""

    columns: Sequence[Column]


@dataclass(frozen=True)
class Epochs(Exhibit):
    """Each epoch's value over the period, or over one day of it: a figure for each quantity."""

    quantities: Sequence[Quantity]
    one_day: bool = False


@dataclass(frozen=True)
class Histograms(Exhibit):
    """The distribution of each quantity over the period."""

    quantities: Sequence[Quantity]


@dataclass(frozen=True)
class SkyMaps(Exhibit):
    """The mean of each quantity in cells of azimuth and zenith angle."""

    quantities: Sequence[Quantity]


@dataclass(frozen=True)
class StationMap(Exhibit):
    """The laser stations whose normal points were used."""

    quantities: Sequence[Quantity]


@dataclass(frozen=True)
class Events(Exhibit):
    """A list of the instants in a series, such as the maneuvers, each with its value."""

    quantities: Sequence[Quantity]


@dataclass(frozen=True)
class Study:
    """A paper's cases, and the tables and figures of its results."""

    name: str
    paper: str
    title: str
    data: str
    """The paper's own mission, days and products."""
    differences: Sequence[str]
    """Where Podium's models and processing are not the paper's."""
    cases: Sequence[Case]
    exhibits: Sequence[Exhibit]

    def cases_for(self, satellites: Sequence[str], agencies: Sequence[str]) -> list[Case]:
        """Return the cases to solve, given the satellites and the centres with GNSS products."""
        # The papers take CODE's products first. A single centre needs no choosing.
        centres = sorted(agencies, key=lambda name: (name != "COD", name))
        centres = centres if len(centres) > 1 else [""]
        cases = []
        for case in self.cases:
            settings = case.settings
            if case.degradation:
                degrade = {**case.degradation, "satellites": sorted(satellites)[-1:]}
                settings = laid_over(settings, {"degrade": degrade})
            for agency in centres if case.for_each_agency else centres[:1]:
                cases.append(replace(case, settings=settings, agency=agency))
        return cases


def quantities_of(exhibit: Exhibit) -> list[Quantity]:
    """Return all that a table or a figure is made from."""
    if isinstance(exhibit, Table | Daily):
        found = [quantity for quantity, _ in exhibit.columns]
        if isinstance(exhibit, Table) and exhibit.subsets:
            return [quantity.within(subset) for subset in exhibit.subsets for quantity in found]
        return found
    assert isinstance(exhibit, Epochs | Histograms | SkyMaps | StationMap | Events)
    return list(exhibit.quantities)
