"""What a day needs now: to be solved, to be checked again, or nothing."""

from dataclasses import replace
from datetime import date, timedelta
from typing import Any

from django.db.models import Exists, OuterRef, QuerySet

from pod_engine import InputError
from pod_platform.accounts.models import User
from pod_platform.campaigns import control
from pod_platform.campaigns.models import Campaign, Cell
from pod_platform.campaigns.variants import run_name
from pod_platform.missions.models import Satellite
from pod_platform.products.categories import GPS_ORBIT
from pod_platform.products.classes import ProductClass
from pod_platform.products.models import Product
from pod_platform.runs.choice import OF_ONE_AGENCY, plan_run
from pod_platform.runs.coverage import SEAM, covered, gaps
from pod_platform.runs.delivery.settling import exclusively, settle
from pod_platform.runs.methods import VALIDATE, run_methods
from pod_platform.runs.models import Descent, InputRole, Reason, Run, State
from pod_platform.runs.plan import OF_THE_STATIONS, Arc, Picks, Plan, evidence_in, picks_of
from pod_platform.runs.submission import submit

PRIORITY = -1
"""Any single run goes first."""
SOLVED_FROM = (*OF_ONE_AGENCY, "observations", "navigation", "corrections", "attitude", "thrusters")
"""A new one of these is worth a new solution. Tables that grow daily, such as the Earth's
orientation, are not: each would have every day solved again."""
CHECKED_BY = ("slr", "ranging", "orbit")
_KEPT_BY_A_RECHECK = ("name", "campaign", "variant", "variant_rank")


def renew(campaign: Campaign, cell: Cell) -> None:
    """Give the cell the run that its inputs call for. Raises InputError if they are lacking.

    That is its present run, an earlier one whose inputs stand again, a recheck of an orbit
    against new evidence, or a new solution.
    """
    variant, plan = cell.variant, _plan(campaign, cell)
    if cell.run and not cell.redo and _state_of(cell.run, plan) == "current":
        return
    earlier = campaign.runs.filter(
        variant=variant.name,
        day=cell.day,
        state=State.SUCCEEDED,
        satellites__contains=cell.satellites,
        satellites__contained_by=cell.satellites,
    )
    settings = plan.arc.method.thaw(variant.settings)
    # Of the runs in one state the newest is kept, which has seen the most evidence.
    states = {
        _state_of(run, plan): run
        for run in ([] if cell.redo else earlier.filter(method=variant.method).order_by("id"))
        if run == cell.run or plan.arc.method.thaw(run.settings) == settings
    }
    fields = {
        "name": run_name(campaign, variant.name),
        "campaign": campaign,
        "variant": variant.name,
        "variant_rank": campaign.variants.filter(pk__lt=variant.pk).count(),
    }
    if run := states.get("current"):
        with exclusively():
            supersede_others(run)
            settle(run.mission_id, [run.day], f"{campaign} went back to run {run.pk}.")
    elif (source := states.get("unchecked")) and source.can_be_rechecked:
        run = _recheck(source, plan, campaign.owner, **fields)
    else:
        latest = earlier.filter(superseded_by=None).first()
        run = submit(
            plan, settings, campaign.owner, latest, Descent.VERSION, priority=PRIORITY, **fields
        )
    cell.run, cell.reviewed, cell.misses, cell.reported = run, False, "", False


def recheck_approved(campaign: Campaign, day: date) -> None:
    """Have the day's approved orbits checked against evidence that came or went after them.

    A cell does that for its own run. This is for the others: a repeat made by hand, or a version
    that the campaign has since replaced.
    """
    deliveries = campaign.mission.deliveries.filter(
        satellite__in=campaign.satellites, day=day, reason=Reason.APPROVED
    )
    kept_up = Cell.objects.filter(day=day, campaign__last_day=None, campaign__ended_at=None)
    approved = Run.objects.filter(pk__in=deliveries.values("run"))
    for run in approved.exclude(Exists(kept_up.filter(run=OuterRef("pk")))):
        if not run.can_be_rechecked or run.method not in run_methods():
            continue
        satellites = list(Satellite.objects.filter(name__in=run.satellites))
        arc = Arc(
            satellites,
            run.start,
            run.end,
            run_methods()[run.method],
            margin_hours=run.settings.get("margin_hours", 0.0),
        )
        used = picks_of(run)
        plan = plan_run(arc, {InputRole.ORBIT: used[InputRole.ORBIT]})
        # What its author chose to leave out, and what a recheck has already tried, is no news.
        rechecks = list(run.children.filter(descent=Descent.RECHECK))
        seen_at = max(each.created_at for each in (run, *rechecks))
        changed = _evidence(used) ^ _evidence(plan.picks)
        is_news = _checks(used) != _checks(plan.picks) and any(
            p.changed_at > seen_at for p in changed
        )
        if is_news and not any(each.is_active for each in rechecks):
            fields = {name: getattr(run, name) for name in _KEPT_BY_A_RECHECK}
            _recheck(run, plan, run.owner, **fields)


def _recheck(source: Run, plan: Plan, owner: User | None, **fields: Any) -> Run:
    """Queue a run that checks the orbits of `source` against the evidence in `plan`.

    It solves nothing, but its record still names what the orbits came from.
    """
    used, wanted = picks_of(source), plan.picks
    old, new = _evidence(used), _evidence(wanted)
    kept = [product for product in used[InputRole.INPUT] if product not in old]
    added = [p for p in wanted[InputRole.INPUT] if p in new or p.category == "attitude"]
    plan.override({InputRole.INPUT: kept + added})
    fields |= {"spacecraft": source.spacecraft, "priority": PRIORITY}
    return submit(plan, source.settings, owner, source, Descent.RECHECK, **fields)


def supersede_others(run: Run) -> None:
    """Let a campaign's run take the place of the other ones of its day, variant and satellites."""
    same: QuerySet[Run] = Run.objects.filter(
        campaign=run.campaign_id, variant=run.variant, start=run.start, state=State.SUCCEEDED
    )
    same.filter(superseded_by=None, satellites__overlap=run.satellites).update(superseded_by=run)
    same.filter(pk=run.pk).update(superseded_by=None)


def _plan(campaign: Campaign, cell: Cell) -> Plan:
    """Choose the products for a cell. Raises InputError if they are lacking or still awaited.

    A standing campaign takes a lower class of products if the best does not yet cover the day.
    """
    arc = control.arc_of(cell.satellites, cell.variant, cell.day)
    plan = plan_run(arc)
    if campaign.last_day is None and not plan.missing and (waiting := _awaited(plan)):
        plans = (plan_run(replace(arc, product_class=c)) for c in reversed(ProductClass.values))
        whole = next((each for each in plans if not (each.missing or _awaited(each))), None)
        if whole is None:
            raise InputError(waiting)
        plan = whole
    maps = list(Product.objects.filter(pk__in=cell.variant.antenna_maps, withdrawn=False))
    if len(maps) < len(set(cell.variant.antenna_maps)):
        raise InputError("The variant's antenna map was deleted or withdrawn.")
    plan.add(maps)
    if missing := plan.missing:
        raise InputError(" ".join(missing))
    return plan


def _awaited(plan: Plan) -> str:
    """Return a sentence on the GPS products that do not yet cover the day, or "" if all do."""
    arc, orbits = plan.arc, plan.chosen(GPS_ORBIT)
    if not orbits:
        return ""
    if gaps(orbits, arc.span) or not any(each.end and each.end >= arc.end for each in orbits):
        return "Waiting for GPS orbits that reach the end of the day."
    if arc.method.needs_clocks and gaps(plan.chosen("clock"), arc.span):
        return "Waiting for the day's GPS clocks."
    return ""


def _state_of(run: Run, plan: Plan) -> str:
    """Return how a run stands against the products that would be chosen now.

    It is `current`, or `unchecked` if only the evidence has changed, or else `outdated`.
    """
    used, wanted = picks_of(run), plan.picks
    evidence = _evidence(used)
    withdrawn = {product for products in used.values() for product in products if product.withdrawn}
    if withdrawn - evidence or _basis(run, used, plan.arc) != _basis(run, wanted, plan.arc):
        return "outdated"
    if not withdrawn and _checks(used) == _checks(wanted):
        return "current"
    return "outdated" if run.method == VALIDATE else "unchecked"


def _basis(run: Run, picks: Picks, arc: Arc) -> set[Product]:
    """Return the day's files that an orbit is solved from, without those of the adjacent days."""
    keys = {key for satellite in arc.satellites for key in satellite.keys}
    categories = (*SOLVED_FROM, "ranging") if run.settings.get("use_ranging") else SOLVED_FROM
    return set(picks[InputRole.ORBIT]) | {
        product
        for product in picks[InputRole.INPUT]
        if product.category in categories
        and (not product.satellite_keys or keys.intersection(product.satellite_keys))
        and covered([product], arc.span) >= (timedelta() if product.satellite_keys else SEAM)
    }


def _checks(picks: Picks) -> set[object]:
    """Return the evidence, with station files only by kind: a new edition needs no recheck."""
    return {p.category if p.category in OF_THE_STATIONS else p for p in _evidence(picks)}


def _evidence(picks: Picks) -> set[Product]:
    return set().union(*evidence_in(picks).values())
