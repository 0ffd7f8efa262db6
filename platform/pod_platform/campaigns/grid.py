"""The day-by-variant grid: of a campaign as it runs, and as a preview of one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from pod_engine.hosting.files import agency_code
from pod_platform.campaigns.groups import groups_of
from pod_platform.campaigns.models import MISSING, Campaign, Cell, Variant
from pod_platform.campaigns.reach import reach_of
from pod_platform.campaigns.variants import rivals_of
from pod_platform.missions.models import Satellite
from pod_platform.products.categories import GPS_ORBIT
from pod_platform.products.classes import merit_of
from pod_platform.products.models import Product
from pod_platform.runs.coverage import covered
from pod_platform.runs.delivery.foresight import NOT_YET_STORED, foresee, summary_of
from pod_platform.runs.delivery.reading import operational_variants
from pod_platform.runs.delivery.rule import DayRun, VariantKey
from pod_platform.runs.headlines import misses
from pod_platform.runs.methods import NOT_A_DAYS_ORBIT, PREDICT, run_methods
from pod_platform.runs.models import ACTIVE_STATES, Delivery, Run, State
from pod_platform.runs.requirements import suspect_runs
from pod_platform.web import times
from pod_platform.web.templatetags.podium import names

READY = "ready"
CLASS_LETTERS = {"rapid": "r", "real-time": "t", "ultra-rapid": "u", "broadcast": "b"}
CHECKS = {"orbit": "a reference orbit", "ranging": "ranging", "slr": "SLR"}


@dataclass(frozen=True)
class Square:
    """One day of one row of the grid."""

    day: date
    variant: str
    state: str
    message: str = ""
    run: int | None = None
    misses_requirement: bool = False
    verdict: str | None = None
    product_class: str | None = None
    official: bool = False
    delivered: bool = False
    """Its run is delivered for at least one of the campaign's satellites."""
    excluded: str = ""
    needs_decision: bool = False
    satellites: Sequence[str] = ()

    @property
    def whose(self) -> str:
        """Its satellites, as a row of the grid names them."""
        return names(self.satellites)

    @property
    def looks(self) -> str:
        """The classes of the style sheet that draw it."""
        verdict = (self.verdict or "unjudged") if self.state == State.SUCCEEDED else ""
        marks = {
            "misses": self.misses_requirement,
            "is-official": self.official,
            "is-excluded": self.excluded,
        }
        return " ".join(
            filter(None, [self.state, verdict, *(name for name in marks if marks[name])])
        )

    @property
    def letter(self) -> str:
        """The initial of its class of products, unless they are final."""
        return CLASS_LETTERS.get(self.product_class or "", "") if self.verdict else ""

    @property
    def summary(self) -> str:
        """Its verdict or state, and its marks, in words."""
        parts = [
            self.verdict or self.state,
            self.product_class and f"{self.product_class} products",
        ]
        parts += [
            "official" if self.official else "",
            self.excluded and f"excluded ({self.excluded})",
        ]
        return ", ".join(filter(None, parts))


@dataclass
class Month:
    """The part of the grid that is drawn as one table."""

    days: list[date] = field(default_factory=list)
    rows: dict[tuple[str, str], list[Square]] = field(default_factory=dict)
    """By the variant's name and the group's satellites."""
    delivered: list[Square] = field(default_factory=list)

    @property
    def has_groups(self) -> bool:
        return len({whose for _, whose in self.rows}) > 1


def by_month(squares: Iterable[Square], delivered: Iterable[Square] = ()) -> list[Month]:
    """Sort the squares of the variants, and those of what is delivered, into their months."""
    months: dict[date, Month] = {}
    for square in squares:
        month = months.setdefault(square.day.replace(day=1), Month())
        if square.day not in month.days:
            month.days.append(square.day)
        month.rows.setdefault((square.variant, square.whose), []).append(square)
    for square in delivered:
        months[square.day.replace(day=1)].delivered.append(square)
    return list(months.values())


def status(campaign: Campaign) -> tuple[list[Square], list[Square]]:
    """Return a square for each day of each variant, and one for what each day delivers.

    A variant's square shows its cell's run, unless the day delivers another run of that variant.
    """
    with_state: Any = campaign.cells.with_state()
    cells = list(
        with_state.values_list("day", "variant__name", "state", "satellites", "run", "missing")
    )
    days = sorted({day for day, *_ in cells})
    deliveries: dict[date, list[Delivery]] = {day: [] for day in days}
    for row in campaign.mission.deliveries.filter(satellite__in=campaign.satellites, day__in=days):
        deliveries[row.day].append(row)
    numbers = {row.run_id for rows in deliveries.values() for row in rows}
    numbers |= {number for *_, number, _ in cells if number}
    runs = Run.objects.only(*DayRun._fields, "state", "message", "reasons").in_bulk(numbers)
    suspects = suspect_runs(campaign.mission, numbers)
    excluded: dict[date, dict[str, str]] = {}
    for exclusion in campaign.mission.exclusions.all():
        excluded.setdefault(exclusion.day, {})[exclusion.satellite] = exclusion.reason

    def square(
        day: date, name: str, group: list[str], state: str, run: Run | None, remark: str
    ) -> Square:
        reasons = excluded.get(day, {})
        reason = next((reasons[whose] for whose in ("", *group) if whose in reasons), "")
        if run is None:
            return Square(day, name, state, remark, excluded=reason, satellites=group)
        rows = [row for row in deliveries[day] if row.run_id == run.pk]
        matters = [matter for row in rows for matter in row.attention or ()]
        prompts = [matter["text"] for matter in matters if matter["code"] == "newer-version"]
        missed = misses(suspects[run.pk]) if run.pk in suspects else []
        withdrawn = ["It used a product that is withdrawn."] if run.withdrawn_input else []
        lines = (remark, run.message, *prompts[:1], *missed, *run.reasons[:1], *withdrawn)
        return Square(
            *(day, name, run.state, " ".join(filter(None, lines)), run.pk, bool(missed)),
            *(run.verdict or None, run.product_class or None, run.official, bool(rows)),
            *(reason, bool(prompts), group),
        )

    of_variants = []
    for day, name, state, group, number, missing in cells:
        run = runs.get(number)
        delivered = [runs[row.run_id] for row in deliveries[day] if row.satellite in group]
        standing = [each for each in delivered if _stands_in(each) == (campaign.pk, name)]
        if standing and state not in ACTIVE_STATES and run not in standing:
            # A later attempt that failed must stay in view, unless an approval has mended the day.
            run = standing[0] if state == State.SUCCEEDED or standing[0].official else run
        of_variants.append(square(day, name, group, state, run, missing))
    of_days = []
    for day, rows in deliveries.items():
        worst = max((runs[row.run_id] for row in rows), key=_gravity, default=None)
        lacking = len(campaign.satellites) - len(rows)
        remark = f"{lacking} of its satellites deliver nothing." if lacking and rows else ""
        of_days.append(square(day, "Delivered", campaign.satellites, "nothing", worst, remark))
    return of_variants, of_days


def _stands_in(run: Run) -> VariantKey:
    return DayRun._make(getattr(run, name) for name in DayRun._fields).stands_in


def _gravity(run: Run) -> tuple[bool, bool]:
    return run.verdict == "bad", run.verdict == "doubtful"


def effects(
    campaign: Campaign, variants: Sequence[Variant], squares: Sequence[Square]
) -> list[str]:
    """Return sentences that say what a campaign would do to the delivered orbits.

    `squares` is its preview. Days that already have a run are not solved again.
    """
    number = campaign.pk or NOT_YET_STORED
    solved = Cell.objects.filter(campaign=number).exclude(run=None).values_list("variant", "day")
    done, ranks = set(solved), {variant.name: rank for rank, variant in enumerate(variants)}
    planned = [
        DayRun(
            NOT_YET_STORED + place,
            square.day,
            list(square.satellites),
            variant.method,
            "",
            number,
            variant.name,
            ranks[variant.name],
            product_class=square.product_class or "",
        )
        for place, square in enumerate(squares)
        for variant in [variants[ranks[square.variant]]]
        if square.state == READY and variant.method not in NOT_A_DAYS_ORBIT
        if (variant.pk, square.day) not in done
    ]
    if taking_over := next((variant.name for variant in variants if variant.operational), None):
        return effects_of_naming(campaign, taking_over, planned)
    if campaign.mission.operational_variants() and not (
        campaign.pk and campaign.operational_variant
    ):
        return ["Another variant is operational, so these runs are trials until approved."]
    if lines := summary_of(foresee(campaign.mission, planned)):
        return [*lines, "A day keeps its orbit if the new run's verdict is worse."]
    return []


def effects_of_naming(
    campaign: Campaign, name: str | None, planned: Sequence[DayRun] = ()
) -> list[str]:
    """Return sentences that say what would change if this variant, or none, were operational."""
    replaced = rivals_of(campaign) if name else [campaign.pk]
    operational = {key for key in operational_variants(campaign.mission) if key[0] not in replaced}
    if name:
        operational.add((campaign.pk or NOT_YET_STORED, name))
    return summary_of(foresee(campaign.mission, planned, operational))


def preview(campaign: Campaign, variants: Sequence[Variant]) -> list[Square]:
    """Return a square for each day of each variant, which says whether it has its inputs."""
    satellites = list(Satellite.objects.filter(name__in=campaign.satellites))
    keys = {satellite.name: set(satellite.keys) for satellite in satellites}
    last = campaign.last_day or reach_of(campaign).last_day
    stored = Product.objects.filter(
        category__in=("observations", GPS_ORBIT, "navigation", "corrections", *CHECKS),
        withdrawn=False,
        start__lte=times.whole_day(last)[1],
        end__gte=times.whole_day(campaign.first_day)[0],
    )
    by_day: dict[date, list[Product]] = {}
    every_key = set().union(*keys.values())
    for product in stored:
        if product.satellite_keys and every_key.isdisjoint(product.satellite_keys):
            continue
        assert product.start is not None
        assert product.end is not None
        for day in times.days(
            max(product.start.date(), campaign.first_day), min(product.end.date(), last)
        ):
            if covered([product], times.whole_day(day)):
                by_day.setdefault(day, []).append(product)
    groups = [(variant, group) for variant in variants for group in groups_of(campaign, variant)]
    return [
        replace(
            _foresee(day, variant, by_day.get(day, []), {n: keys[n] for n in group}),
            satellites=group,
        )
        for day in times.days(campaign.first_day, last)
        for variant, group in groups
    ]


def _foresee(
    day: date, variant: Variant, products: list[Product], keys: dict[str, set[str]]
) -> Square:
    """Return one square of a preview, from the products of its day and each satellite's `keys`."""
    method, group_keys = run_methods().get(variant.method), set().union(*keys.values())
    products = [p for p in products if not p.satellite_keys or group_keys & set(p.satellite_keys)]
    solves = not (method and method.takes_orbit)
    kinds = ("orbit", "observations") if variant.method == PREDICT else ("orbit",)
    leading = [p for p in products if p.category in (("observations",) if solves else kinds)]
    lacking = [
        f"No {'observations' if solves else 'orbit'} of {name}."
        for name, known_as in keys.items()
        if not any(known_as.intersection(product.satellite_keys) for product in leading)
    ]
    simulated = any(product.simulated for product in leading)
    gps = [p for p in products if p.category in (GPS_ORBIT, "navigation", "corrections")]
    gps = [p for p in gps if p.simulated == simulated or not leading]
    if variant.agency:
        centre = agency_code(variant.agency)
        gps = [p for p in gps if p.category == GPS_ORBIT and agency_code(p.agency) == centre]
    if solves and not gps:
        lacking.append(f"No GPS orbits{f' from {variant.agency}' if variant.agency else ''}.")
    if lacking:
        return Square(day, variant.name, MISSING, " ".join(lacking))
    checks = [label for kind, label in CHECKS.items() if any(p.category == kind for p in products)]
    message = f"It has {', '.join(checks) or 'nothing'} to check it."
    best = max((p.product_class for p in gps if solves), key=merit_of, default=None)
    return Square(day, variant.name, READY, message, product_class=best or None)
