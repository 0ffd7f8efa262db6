"""Choose a run's products from those stored."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import partial
from uuid import UUID

from django.db.models import Q

from pod_engine.hosting.files import agency_code
from pod_engine.hosting.spacecraft import name_key
from pod_platform.missions.models import Satellite
from pod_platform.products.categories import GPS_ORBIT, RECEIVER_ANTENNAS, display_order
from pod_platform.products.classes import ProductClass, merit_of
from pod_platform.products.models import Product
from pod_platform.products.versions import in_use_among, successors
from pod_platform.runs.coverage import SEAM, Span, cover, covered
from pod_platform.runs.methods import VALIDATE
from pod_platform.runs.models import InputRole
from pod_platform.runs.plan import OF_THE_STATIONS, PHASE_BIASES, Arc, Picks, Plan, Slot
from pod_platform.runs.published import PUBLISHED, delivered_orbit_as_product

MARGIN = timedelta(hours=3)
"""GPS orbits are interpolated over hours, so the adjacent days' files are wanted too."""

OF_ONE_AGENCY = (GPS_ORBIT, "clock", "signal-bias", "wide-lane-bias", "gps-attitude")
OF_THE_SPACECRAFT = ("attitude", "antenna-offsets", "reflector-offset", "thrusters")
REPLACING_A_DEFAULT = ("gravity-field", "ocean-tides", "planetary-ephemeris")
OF_THE_EARTH = ("earth-orientation", "space-weather", "dealiasing")
UNDATED = (*OF_THE_STATIONS, "antenna", "code-bias", "antenna-offsets", "reflector-offset")
"""These are of use on any date, whatever epochs stand in them."""

_BROADCAST, _STREAM = "(broadcast)", "(stream)"

Rule = Callable[[list[Product]], list[Product]]
"""From ranked candidates to the chosen ones."""


def plan_run(arc: Arc, picks: Picks | None = None) -> Plan:
    """Return the products that a run of this arc would use, with the alternatives to each.

    For each role in `picks`, the user's products take the place of the chosen ones.
    """
    chooser = _Chooser(arc)
    if arc.solves:
        chooser.choose_for_solving()
    elif arc.method.name == VALIDATE:
        chooser.choose_orbits_to_judge(picks or {})
    else:
        chooser.choose_positions(picks or {})
    chooser.choose_for_all()
    plan = Plan(arc, chooser.slots, chooser.centres())
    picks = dict(picks or {})
    if InputRole.REFERENCE in picks:
        picks.setdefault(InputRole.CENTRE, [])
    plan.override(picks)
    plan.slots.sort(key=lambda slot: (slot.role != InputRole.ORBIT, display_order(slot.category)))
    return plan


def centre_of(orbit: Product) -> str:
    return orbit.agency.upper() or "unnamed"


class _Chooser:
    """Files uploaded with the observations rank first, then the longest, then the newest.

    A corrected file takes the place of its earlier versions, also among those of their upload.
    """

    def __init__(self, arc: Arc) -> None:
        self.arc, (first, last) = arc, arc.solved_span
        self.wide: Span = (first - MARGIN, last + MARGIN + timedelta(days=arc.predicts))
        self.slots: list[Slot] = []
        self.keys = {key for satellite in arc.satellites for key in satellite.keys}
        near = Q(start__lte=self.wide[1], end__gte=self.wide[0])
        stored = Product.objects.filter(near | Q(start=None) | Q(category__in=UNDATED))
        self.pool = list(stored.order_by("id"))
        self.versions = self.pool
        by_id = {product.pk: product for product in self.pool}
        batches: dict[Product, UUID] = {}
        for product in self.pool:
            product.batch = batches.setdefault(
                [product, *successors(product, by_id)][-1], product.batch
            )
        self.pool = [product for product in self.pool if not product.withdrawn]
        self.current = in_use_among(self.versions, self.pool)
        category = "observations" if arc.solves else "orbit"
        self.batches: set[object] = set()
        leading = cover(self._ranked(category, arc.span, self.keys), arc.span)
        self.batches = {product.batch for product in leading}
        self.observed: Span = (
            max(arc.start, min((p.start for p in leading if p.start), default=arc.start)),
            min(arc.end, max((p.end for p in leading if p.end), default=arc.end)),
        )
        # A simulation's GPS orbits must never meet real observations of the same date.
        simulated = any(product.simulated for product in leading)
        if leading:
            self.pool = [p for p in self.pool if p.simulated == simulated or p.satellite_keys]

    def choose_for_solving(self) -> None:
        """Add the slots for observations, reference orbits and one agency's GNSS products."""
        span = self.arc.solved_span
        for satellite in self.arc.satellites:
            self._fill("observations", self._covering(span), satellite, expected=True, span=span)
            if not self.arc.calibrates:
                self._fill_references(satellite)
        centres = self.centres()
        allowed = (
            (centre, product_class)
            for centre, product_class in self._series()
            if (not self.arc.agency or centre == agency_code(self.arc.agency))
            and self.arc.product_class in ("", product_class)
        )
        centre, product_class = next(allowed, ("", ""))
        for category in OF_ONE_AGENCY:
            rule = self._of_series(centre, product_class, centres)
            self._fill(category, rule, span=self.wide, expected=category == GPS_ORBIT)
        self._fill("corrections", self._of_one_service if centre == _STREAM else _none)
        broadcast = centre in (_BROADCAST, _STREAM)
        self._fill("navigation", partial(self._messages, broadcast), span=self.wide)
        self._fill("antenna", self._antennas)
        self._fill("code-bias", self._code_biases)

    def choose_orbits_to_judge(self, picks: Picks) -> None:
        """Add the slots for the orbit that a validation judges, and for its references."""
        satellite = self.arc.satellites[0]
        judged = self._fill("orbit", _newest, satellite, InputRole.ORBIT, expected=True)
        self._set_aside(picks.get(InputRole.ORBIT, judged))
        self._fill_references(satellite)

    def choose_positions(self, picks: Picks) -> None:
        """Add the slots for the positions that are fitted or predicted from, and their references.

        A table that no agency signs is a receiver's fixes, so it is fitted before a centre's orbit.
        A prediction starts from the day's delivered orbit, if there is one.
        """
        arc = self.arc
        for satellite in arc.satellites:
            best = self._delivered_orbit(satellite, arc.span) if arc.predicts else []

            def rule(found: list[Product], best: list[Product] = best) -> list[Product]:
                ranked = sorted(found, key=lambda p: (p.own, bool(p.agency), -p.pk))
                return best or cover(ranked, arc.solved_span)

            given = self._fill(
                "orbit", rule, satellite, InputRole.ORBIT, expected=True, span=arc.solved_span
            )
            self._set_aside(picks.get(InputRole.ORBIT, given))
            if arc.predicts:
                self._fill_next_day(satellite)
            else:
                self._fill_references(satellite)

    def _fill_next_day(self, satellite: Satellite) -> None:
        """Add a prediction's reference: a centre's orbit, else the delivered one, else fixes."""
        span = self.arc.end + SEAM, self.arc.end + timedelta(days=1)
        others = [p for p in self._ranked("orbit", span, set(satellite.keys)) if not p.own]
        others = [product for product in others if product in self.current]
        signed = cover([product for product in others if product.agency], span)
        chosen = signed or self._delivered_orbit(satellite, span) or cover(others, span)
        self._fill("orbit", lambda _: chosen, satellite, InputRole.REFERENCE, span=span)

    def _delivered_orbit(self, satellite: Satellite, span: Span) -> list[Product]:
        product = delivered_orbit_as_product(satellite, (span[0] + (span[1] - span[0]) / 2).date())
        if product is None or product.withdrawn:
            return []
        if product not in self.pool:
            self.pool.append(product)
        self.current.add(product)
        return [product]

    def _set_aside(self, orbits: Sequence[Product]) -> None:
        """Take these orbits out of the choice, since an orbit cannot be its own reference."""
        self.pool = [product for product in self.pool if product not in orbits]
        self.current = in_use_among(self.versions, self.pool)

    def _fill_references(self, satellite: Satellite) -> None:
        """Add one centre's orbits as the reference, and the other centres' beside it.

        Orbits that Podium made are offered, but never chosen.
        """
        span, keys = self.arc.span, set(satellite.keys)
        ranked = [p for p in self._ranked("orbit", span, keys) if p in self.current and not p.own]
        main, *others = [
            cover([product for product in ranked if centre_of(product) == centre], span)
            for centre in dict.fromkeys(map(centre_of, ranked))
        ] or [[]]
        self._fill("orbit", lambda _: main, satellite, InputRole.REFERENCE)
        if beside := _in_time_order([product for orbits in others for product in orbits]):
            self.slots.append(Slot("orbit", InputRole.CENTRE, satellite.name, beside, list(beside)))

    def choose_for_all(self) -> None:
        """Add the slots that every method has: checks, attitude, stations and Earth models."""
        solved = self.arc.solved_span
        covering = self._covering(solved)
        checked = not (self.arc.calibrates or self.arc.predicts)
        ranging = checked and self._fill("ranging", self._of_each_instrument)
        for satellite in self.arc.satellites:
            if checked:
                self._fill("slr", lambda found: found, satellite)
            for category in OF_THE_SPACECRAFT:
                dated = _each_start_once if category == "thrusters" else covering
                rule = _first if category in UNDATED else dated
                self._fill(category, rule, satellite, expected=category == "attitude", span=solved)
        if self.arc.solves and not all(s.chosen for s in self.slots if s.category == "attitude"):
            # The nominal attitude points at the partner, which its observations locate.
            for partner in self._partners():
                self._fill("observations", covering, partner)
        for partner in self._partners() if ranging else ():
            self._fill("attitude", covering, partner)
            # A solved satellite is checked against the partner's uploaded orbit only on request.
            self._fill("orbit", covering if self.arc.method.name == VALIDATE else _none, partner)
        tracked = any(slot.category == "slr" for slot in self.slots)
        for category in OF_THE_STATIONS if tracked else ():
            self._fill(category, _of_best_upload)
        for category in OF_THE_EARTH:
            self._fill(category, self._covering(self.wide), span=self.wide)
        for category in REPLACING_A_DEFAULT:
            self._fill(category, self._replacement)

    def centres(self) -> list[str]:
        """Return the agencies that have GPS orbits for the arc, the best first."""
        return list(dict.fromkeys(c for c, _ in self._series() if c not in (_BROADCAST, _STREAM)))

    def _series(self) -> list[tuple[str, str]]:
        """Return each agency and class that has orbits, by coverage and then by class."""
        arc = self.arc
        held: dict[tuple[str, str], tuple[list[Product], list[Product]]] = {}
        for place, category in enumerate((GPS_ORBIT, "clock")):
            for product in self._ranked(category, arc.span):
                series = agency_code(product.agency), product.product_class
                if category == GPS_ORBIT or series in held:
                    held.setdefault(series, ([], []))[place].append(product)
        if messages := self._ranked("navigation", arc.span):
            held[_BROADCAST, ProductClass.BROADCAST] = messages, []
        if corrections := self._ranked("corrections", arc.span):
            held[_STREAM, ProductClass.REAL_TIME] = corrections, corrections

        def merit(series: tuple[str, str]) -> tuple[int, ...]:
            orbit_h, clock_h = (
                round(covered(f, self.observed) / timedelta(hours=1)) for f in held[series]
            )
            return orbit_h, clock_h * arc.method.needs_clocks, merit_of(series[1]), clock_h

        return sorted(held, key=merit, reverse=True)

    def _ranked(self, category: str, span: Span, keys: set[str] | None = None) -> list[Product]:
        """Return the products of a category that touch the span, the most suitable first.

        With `keys`, the files of other satellites are left out.
        """

        def fits(product: Product) -> bool:
            about_others = (
                keys and product.satellite_keys and keys.isdisjoint(product.satellite_keys)
            )
            if not product.holds(category) or about_others:
                return False
            if product.start is None or product.end is None or category in UNDATED:
                return True
            return product.start <= span[1] and product.end > span[0]

        def rank(product: Product) -> tuple[bool, timedelta, int]:
            length = timedelta() if category in UNDATED else covered([product], span)
            return product.batch in self.batches, length, product.pk

        return sorted(filter(fits, self.pool), key=rank, reverse=True)

    def _fill(
        self,
        category: str,
        rule: Rule,
        satellite: Satellite | None = None,
        role: InputRole = InputRole.INPUT,
        *,
        span: Span | None = None,
        expected: bool = False,
    ) -> list[Product]:
        """Add a slot, unless it has no candidate and is not `expected` to be filled."""
        keys = set(satellite.keys) if satellite else self.keys
        found = self._ranked(category, span or self.arc.span, keys)
        current = [product for product in found if product in self.current]
        chosen = _in_time_order(rule(current)) if current else []
        if found or expected:
            name = satellite.name if satellite else ""
            self.slots.append(Slot(category, role, name, _in_time_order(found), chosen))
        return chosen

    def _partners(self) -> list[Satellite]:
        """Return the satellites outside the run that its satellites point at and range to."""
        wanted = {name_key(satellite.spacecraft.partner) for satellite in self.arc.satellites}
        others = (s for s in self.arc.mission.satellites.all() if s not in self.arc.satellites)
        return [satellite for satellite in others if wanted & set(satellite.keys)]

    @staticmethod
    def _covering(span: Span) -> Rule:
        return lambda found: cover(found, span)

    def _of_series(self, centre: str, product_class: str, centres: Sequence[str]) -> Rule:
        """Return a rule that chooses only one agency's products of one class."""

        def rule(found: list[Product]) -> list[Product]:
            found = [p for p in found if p.product_class in (product_class, "")]
            of_centre = [p for p in found if agency_code(p.agency) == centre]
            if not of_centre and centre in centres:
                # Files that came along under a name that no orbit has, such as an unsigned table.
                # Phase biases belong to their clocks, so another agency's never stand in.
                of_centre = [
                    p
                    for p in found
                    if p.batch in self.batches
                    and agency_code(p.agency) not in centres
                    and not (p.category in PHASE_BIASES and p.agency)
                ]
            return cover(of_centre, self.wide)

        return rule

    def _of_one_service(self, found: list[Product]) -> list[Product]:
        """Choose the recordings of the best-ranked one's service that cover the arc."""
        return cover([p for p in found if p.agency == found[0].agency], self.arc.span)

    def _messages(self, needed: bool, found: list[Product]) -> list[Product]:
        """Choose the navigation files, and the chosen recordings that hold ephemerides too."""
        chosen = {product for slot in self.slots for product in slot.chosen}
        return [p for p in found if needed and (p.category == "navigation" or p in chosen)]

    def _replacement(self, found: list[Product]) -> list[Product]:
        """Choose a model that came with the data, or else the gravity field of the arc's month."""
        monthly = (p for p in found if p.category == "gravity-field" and p.start)
        return [*(p for p in found if p.batch in self.batches), *monthly][:1]

    def _of_each_instrument(self, found: list[Product]) -> list[Product]:
        # A plain table names no satellites, so it is taken only for ones that have a partner.
        paired = any(satellite.spacecraft.partner for satellite in self.arc.satellites)
        links: dict[tuple[str, ...], list[Product]] = {}
        # A link that leads out of the run, to another group of a fleet, can check nothing.
        at_hand = (*self.arc.satellites, *self._partners())
        others = (s for s in self.arc.mission.satellites.all() if s not in at_hand)
        elsewhere = {key for satellite in others for key in satellite.keys}
        for product in (p for p in found if elsewhere.isdisjoint(p.satellite_keys)):
            if product.satellite_keys or paired:
                # It competes with its namesakes that a user has given to the pair.
                named = (p for p in found if p.name == product.name and p.satellite_keys)
                keys = product.satellite_keys or next(named, product).satellite_keys
                link = (product.variant, *sorted(keys))
                links.setdefault(link, []).append(product)
        return [product for of_link in links.values() for product in cover(of_link, self.arc.span)]

    def _antennas(self, found: list[Product]) -> list[Product]:
        """Choose the GPS ANTEX that the orbits name, and any receiver map that came with the data.

        A map that was made from this arc's data is not chosen.
        """
        named = {
            name_key(p.variant) for s in self.slots if s.category in OF_ONE_AGENCY for p in s.chosen
        }
        receivers = [product for product in found if product.variant == RECEIVER_ANTENNAS]
        gps = [product for product in found if product not in receivers]
        matching = [p for p in gps if any(n and n in name_key(p.name + p.variant) for n in named)]
        maps = [p for p in receivers if not p.calibrated_within(*self.arc.span)]
        return (matching or gps)[:1] + [p for p in maps if p.batch in self.batches]

    def _code_biases(self, found: list[Product]) -> list[Product]:
        """Choose, for each pair of signals, the tables of the arc's months, or the best one."""
        chosen = []
        for pair in dict.fromkeys(product.variant for product in found):
            tables = [product for product in found if product.variant == pair]
            chosen += cover([p for p in tables if p.start], self.arc.span) or tables[:1]
        return chosen


def _none(found: list[Product]) -> list[Product]:
    return []


def _first(found: list[Product]) -> list[Product]:
    return found[:1]


def _each_start_once(found: list[Product]) -> list[Product]:
    """Choose one list of events for each start. A list may span no time, and still matter."""
    return list({product.start: product for product in reversed(found)}.values())


def _of_best_upload(found: list[Product]) -> list[Product]:
    """Station files that were uploaded together complement each other."""
    return [product for product in found if product.batch == found[0].batch]


def _newest(found: list[Product]) -> list[Product]:
    return [max(found, key=lambda product: (product.variant != PUBLISHED, product.pk))]


def _in_time_order(products: Sequence[Product]) -> list[Product]:
    return sorted(products, key=lambda p: (p.start.timestamp() if p.start else 0.0, p.name, p.pk))
