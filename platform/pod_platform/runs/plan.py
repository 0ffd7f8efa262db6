"""What a run would use and what it lacks, known before anything is queued."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from pod_engine import InputError
from pod_engine.hosting.files import agency_code
from pod_platform.missions.models import Mission, Satellite
from pod_platform.products.categories import GPS_ORBIT, label_of
from pod_platform.products.classes import ProductClass, merit_of
from pod_platform.products.models import Product
from pod_platform.runs.coverage import SEAM, Span, covered, gaps
from pod_platform.runs.methods import CALIBRATE, PREDICT, VALIDATE, RunMethod
from pod_platform.runs.models import InputRole, Run
from pod_platform.web import times

Picks = Mapping[InputRole, Sequence[Product]]
"""The user's own choice. A role that is left out is chosen for them."""

LONGEST_DAILY_ARC = timedelta(hours=30)
SHORTEST_CALIBRATED_DAY = timedelta(hours=1)
PHASE_BIASES = ("signal-bias", "wide-lane-bias")
OF_THE_STATIONS = ("stations", "eccentricities", "post-seismic", "ocean-loading", "data-handling")


def picks_of(run: Run) -> Picks:
    inputs = list(run.inputs.select_related("product"))
    return {role: [each.product for each in inputs if each.role == role] for role in InputRole}


def evidence_in(picks: Picks) -> dict[str, set[Product]]:
    """Return those of a run's products that check its orbits, by the family of the check."""
    inputs = picks[InputRole.INPUT]
    return {
        "reference": set(picks[InputRole.REFERENCE]),
        "centres": set(picks[InputRole.CENTRE]),
        "slr": {p for p in inputs if p.category in ("slr", *OF_THE_STATIONS)},
        "ranging": {p for p in inputs if p.category == "ranging"},
    }


@dataclass(frozen=True)
class Arc:
    """What is to be processed, and how. Raises InputError if that cannot be."""

    satellites: Sequence[Satellite]
    start: datetime
    end: datetime
    method: RunMethod
    agency: str = ""
    """Whose GPS products to use; empty for whichever covers the arc best."""
    product_class: str = ""
    """Empty for the best one that covers the arc."""
    margin_hours: float = 0.0
    """The setting of that name: so much more is solved on either side."""

    def __post_init__(self) -> None:
        method, count = self.method, len(self.satellites)
        if count < method.min_satellites:
            raise InputError(
                f"Choose at least {method.min_satellites} satellites for {method.name}."
            )
        if method.max_satellites and count > method.max_satellites:
            raise InputError(f"Choose only {method.max_satellites} satellite for {method.name}.")
        if len({satellite.mission_id for satellite in self.satellites}) > 1:
            raise InputError("The satellites of a run must belong to one mission.")
        if self.end <= self.start:
            raise InputError("The end must come after the start.")
        if self.start < times.EARLIEST or self.end > times.LATEST:
            raise InputError("The dates must lie between 1980-01-06 and 2100.")
        if self.end - self.start > timedelta(days=method.longest_days):
            raise InputError(f"A run spans at most {method.longest_days} days. Split it.")

    @property
    def mission(self) -> Mission:
        return self.satellites[0].mission

    @property
    def span(self) -> Span:
        return self.start, self.end

    @property
    def solved_span(self) -> Span:
        """The span with its margins."""
        margin = timedelta(hours=self.margin_hours)
        return self.start - margin, self.end + margin

    @property
    def solves(self) -> bool:
        """From observations."""
        return not self.method.takes_orbit

    @property
    def predicts(self) -> bool:
        return self.method.name == PREDICT

    @property
    def calibrates(self) -> bool:
        return self.method.name == CALIBRATE

    @property
    def day(self) -> date | None:
        """The day that it stands for in the accuracy history."""
        length = self.end - self.start
        daily = length <= LONGEST_DAILY_ARC and not self.calibrates
        return (self.start + length / 2).date() if daily else None


@dataclass
class Slot:
    """One need of a run: the products that could fill it, and those that do."""

    category: str
    role: InputRole = InputRole.INPUT
    satellite: str = ""
    candidates: list[Product] = field(default_factory=list)
    chosen: list[Product] = field(default_factory=list)

    @property
    def label(self) -> str:
        by_role = {
            InputRole.REFERENCE: "Reference orbit",
            InputRole.CENTRE: "Other centres' orbits",
            InputRole.ORBIT: "Orbit or positions",
        }
        if self.role == InputRole.INPUT and self.category == "orbit":
            return "Partner's orbit"
        return by_role.get(self.role) or label_of(self.category)


@dataclass
class Plan:
    """The products of a run that is not yet queued, in one slot for each need."""

    arc: Arc
    slots: list[Slot]
    agencies: list[str]
    """The analysis centres that have GPS orbits for the arc."""

    def chosen(self, category: str | None = None, role: InputRole | None = None) -> list[Product]:
        slots = (s for s in self.slots if category in (None, s.category) and role in (None, s.role))
        return list(dict.fromkeys(product for slot in slots for product in slot.chosen))

    def override(self, picks: Picks) -> None:
        """Put the user's products in place of the chosen ones."""
        for role, products in picks.items():
            slots = [slot for slot in self.slots if slot.role == role]
            for slot in slots:
                slot.chosen = [product for product in slot.candidates if product in products]
            for product in dict.fromkeys(products):
                if not any(product in slot.chosen for slot in slots):
                    self.slots.append(Slot(product.category, role, "", [product], [product]))

    def add(self, products: Sequence[Product]) -> None:
        """Use these as well as the chosen inputs."""
        self.override({InputRole.INPUT: [*self.chosen(role=InputRole.INPUT), *products]})

    @property
    def agency(self) -> str:
        centres = {agency_code(product.agency) for product in self.chosen(GPS_ORBIT)} - {""}
        centres = centres or {product.agency for product in self.chosen("corrections")}
        return ", ".join(sorted(centres)) or ("broadcast" if self.chosen("navigation") else "")

    @property
    def picks(self) -> Picks:
        return {role: self.chosen(role=role) for role in InputRole}

    @property
    def product_class(self) -> str:
        """The worst among its GNSS orbits and clocks."""
        return min(self._classes(), key=merit_of, default="")

    def _classes(self) -> set[str]:
        if self.chosen("corrections") and not self.chosen(GPS_ORBIT):
            return {ProductClass.REAL_TIME}
        if products := self.chosen(GPS_ORBIT) + self.chosen("clock"):
            return {product.product_class for product in products} - {""}
        return {ProductClass.BROADCAST} if self.chosen("navigation") else set()

    def calibrated_days(self) -> list[date]:
        """Return the days of the arc that have enough observations for a calibration."""
        arc = self.arc
        slots = (s for s in self.slots if s.satellite == arc.satellites[0].name)
        observations = [p for slot in slots if slot.category == "observations" for p in slot.chosen]
        spans = {day: times.whole_day(day) for day in times.days(arc.start.date(), arc.end.date())}
        return [
            day
            for day, (start, end) in spans.items()
            if covered(observations, (max(start, arc.start), min(end, arc.end)))
            >= SHORTEST_CALIBRATED_DAY
        ]

    @property
    def warnings(self) -> list[str]:
        """The notes that stay with the run, because the engine cannot know them."""
        warnings = [f"{p} is withdrawn. {p.withdrawn_reason}" for p in self.chosen() if p.withdrawn]
        if len(classes := self._classes()) > 1:
            warnings.append(
                f"GNSS products of different classes are mixed: {', '.join(sorted(classes))}."
            )
        return [warning.strip() for warning in warnings] + [
            f"The antenna map {product} was made from {times.describe_span(*self.arc.span)} among "
            "its days, so the residuals look smaller than they would on another day."
            for product in self.chosen("antenna")
            if product.calibrated_within(*self.arc.span) and not self.arc.calibrates
        ]

    @property
    def missing(self) -> list[str]:
        """What stops the run from being queued."""
        when = times.describe_span(*self.arc.span)
        found = [
            f"{product} is not an orbit of a low orbiter, so it cannot serve as the {role}."
            for role in (InputRole.REFERENCE, InputRole.CENTRE, InputRole.ORBIT)
            for product in self.chosen(role=role)
            if product.category != "orbit"
        ]
        judged = self.chosen(role=InputRole.ORBIT)
        if not self.arc.solves:
            slots = [slot for slot in self.slots if slot.role == InputRole.ORBIT and slot.satellite]
            unplaced = set(judged).difference(*(slot.chosen for slot in slots))
            if self.arc.method.name == VALIDATE and len(judged) != 1:
                found.append(
                    f"Choose one orbit of {self.arc.satellites[0]} for {when} to validate."
                )
            elif not unplaced:
                found += [f"No orbit of {s.satellite} for {when}." for s in slots if not s.chosen]
            references = self.chosen(role=InputRole.REFERENCE)
            return found + [f"{p} cannot be its own reference." for p in judged if p in references]
        if judged:
            found.append(f"The method {self.arc.method.name} starts from no orbit.")
        observed = {s.satellite for s in self.slots if s.category == "observations" and s.chosen}
        unobserved = (s for s in self.arc.satellites if s.name not in observed)
        found += [f"No observations of {satellite} for {when}." for satellite in unobserved]
        gps = self.chosen(GPS_ORBIT) + self.chosen("navigation")
        if not covered(gps, self.arc.span):
            whose = f" from {self.arc.agency}" if self.arc.agency else ""
            advice = (
                "the navigation file that the corrections need"
                if self.chosen("corrections")
                else "an SP3 file"
            )
            found.append(f"No GPS orbits{whose} for {when}. Add {advice}.")
        if self.arc.calibrates and not found:
            days = self.calibrated_days()
            if not days:
                found.append("A calibration needs a day with an hour of observations.")
            if without := [day for day in days if not covered(gps, times.whole_day(day))]:
                found.append(f"No GPS orbits for {', '.join(map(str, without[:5]))}.")
        return found

    @property
    def notes(self) -> list[str]:
        """What would make the result better, or better checked."""
        notes = self.warnings + (self._solving_notes() if self.arc.solves else [])
        span = self.arc.span
        for orbit in self.chosen(role=InputRole.ORBIT):
            if not (orbit.start and orbit.end):
                continue
            whole = times.describe_span(orbit.start, orbit.end)
            longer = orbit.end - orbit.start > covered([orbit], span) + SEAM
            if longer and self.arc.method.name == VALIDATE:
                notes.append(f"All of {orbit} is validated ({whole}). Give that span to match it.")
            elif self.arc.predicts and orbit.end > self.arc.end + SEAM:
                notes.append(f"The prediction starts where {orbit} ends ({whole}).")
        if self.chosen("slr") and not self.chosen("stations"):
            notes.append("The SLR points cannot be used without station positions (SINEX).")
        references = self.chosen(role=InputRole.REFERENCE)
        notes += [
            f"Podium made {p}, so it is no independent reference." for p in references if p.own
        ]
        checks = [p for p in references if not p.own] + self.chosen("slr") + self.chosen("ranging")
        if not (checks or self.arc.calibrates):
            notes.append("No reference orbit, SLR or ranging: nothing independent checks it.")
        if len({product.simulated for product in self.chosen() if product.satellite_keys}) > 1:
            notes.append("Simulated and real data are mixed.")
        return notes

    def _solving_notes(self) -> list[str]:
        """Return a sentence for each gap or mismatch among the observations and GNSS products."""
        notes = []
        for slot in self.slots:
            whose = f" of {slot.satellite}" if slot.satellite else ""
            if slot.chosen and slot.category in ("observations", GPS_ORBIT, "clock", "attitude"):
                notes += [
                    f"{slot.label}{whose}: nothing for {times.describe_span(*gap)}."
                    for gap in gaps(slot.chosen, self.arc.span)[:3]
                ]
            elif slot.category == "attitude":
                notes.append(f"No attitude{whose}: the nominal attitude is assumed.")
        orbits, clocks = self.chosen(GPS_ORBIT), self.chosen("clock")
        if orbits and not any(p.start and p.start < self.arc.start for p in orbits):
            notes.append("No GPS orbits of the day before: the first epochs may be left out.")
        if orbits and not any(p.end and p.end >= self.arc.end for p in orbits):
            notes.append("No GPS orbits of the day after: the last minutes may be left out.")
        if orbits and not clocks and self.arc.method.needs_clocks:
            notes.append("No GPS clock files: only the orbit files' coarse clocks are available.")
        if orbits and not self.chosen("antenna"):
            notes.append("No ANTEX file with the GPS satellites' antenna offsets.")
        centres = {agency_code(product.agency) for product in orbits + clocks} - {""}
        if len(centres) > 1:
            notes.append(
                f"GPS orbits and clocks are of different agencies: {', '.join(sorted(centres))}."
            )
        notes += [
            f"The phase biases {product} are from {product.agency} and the GPS clocks are not. "
            "Ambiguities cannot be fixed with them."
            for category in PHASE_BIASES
            for product in self.chosen(category)
            if centres and agency_code(product.agency) not in {"", *centres}
        ]
        return notes
