"""Turn a plan into a queued run, and delete a finished one."""

from collections.abc import Mapping
from typing import Any

from django.db import IntegrityError, transaction

from pod_engine import InputError
from pod_engine.hosting.spacecraft import name_key
from pod_platform.accounts.models import Role, User
from pod_platform.missions.models import Satellite
from pod_platform.products.models import Product
from pod_platform.runs.calibration.rounds import steps_for
from pod_platform.runs.choice import OF_ONE_AGENCY, plan_run
from pod_platform.runs.delivery.events import remove
from pod_platform.runs.methods import run_methods
from pod_platform.runs.models import ACTIVE_STATES, Descent, InputRole, Run, RunInput, Step
from pod_platform.runs.outputs import delete_outputs
from pod_platform.runs.plan import Arc, Plan, picks_of
from pod_platform.runs.tasks import wake_a_worker


def submit(
    plan: Plan,
    settings: Mapping[str, Any],
    owner: User | None,
    parent: Run | None = None,
    descent: Descent = Descent.REPEAT,
    **fields: Any,
) -> Run:
    """Freeze and queue a run. `fields` are further fields of `Run`, such as its name."""
    if missing := plan.missing:
        raise InputError(" ".join(missing))
    arc = plan.arc
    definitions = _definitions(plan)
    run = Run(
        owner=owner,
        mission=arc.mission,
        method=arc.method.name,
        satellites=[satellite.name for satellite in arc.satellites],
        start=arc.start,
        end=arc.end,
        settings=arc.method.freeze(settings),
        simulated=any(product.simulated for product in plan.chosen()),
        agency=plan.agency,
        day=arc.day,
        product_class=plan.product_class,
        withdrawn_input=any(product.withdrawn for product in plan.chosen()),
        warnings=plan.warnings,
        **{"spacecraft": definitions, **fields},
    )
    if parent is not None:
        run.descend_from(parent, descent)
    try:
        with transaction.atomic():
            run.save()
            RunInput.objects.bulk_create(
                RunInput(run=run, product=product, role=role)
                for role in InputRole
                for product in plan.chosen(role=role)
            )
            if arc.calibrates:
                Step.objects.bulk_create(steps_for(run, plan))
            transaction.on_commit(wake_a_worker)
    except IntegrityError as error:
        twins = Run.objects.filter(owner=owner, idempotency_key=run.idempotency_key)
        if run.idempotency_key and (twin := twins.first()):
            return twin
        raise InputError(
            "A product or a run that it needs was deleted meanwhile. Try again."
        ) from error
    return run


def _definitions(plan: Plan) -> list[dict[str, Any]]:
    """Return the users' definitions of the satellites that a run solves, points at or reads of."""
    solved = plan.arc.satellites
    keys = {key for product in plan.chosen() for key in product.satellite_keys}
    keys |= {name_key(name) for s in solved for name in (s.name, s.spacecraft.partner)}
    met = (s for s in plan.arc.mission.satellites.all() if keys.intersection(s.keys))
    return [satellite.definition for satellite in met if satellite.definition is not None]


def repeat(
    run: Run, owner: User, changes: Mapping[str, Any], agency: str = "", **fields: Any
) -> Run:
    """Queue a run with the same products and spacecraft, and with `changes` to the settings.

    With an `agency`, its GPS products take the place of the earlier ones, with the ANTEX they name.
    """
    method = run_methods().get(run.method)
    if method is None:
        raise InputError(f"This version of Podium has no method {run.method}.")
    satellites = list(Satellite.objects.filter(name__in=run.satellites))
    plan, picks = plan_run(Arc(satellites, run.start, run.end, method, agency)), dict(picks_of(run))
    if agency:
        kept = [product for product in picks[InputRole.INPUT] if not _is_the_agencys(product)]
        picks[InputRole.INPUT] = kept + list(filter(_is_the_agencys, plan.chosen()))
    plan.override(picks)
    fields = {"name": run.name, "parent": run, "spacecraft": run.spacecraft, **fields}
    return submit(plan, method.freeze(method.thaw(run.settings), changes), owner, **fields)


def _is_the_agencys(product: Product) -> bool:
    named = (*OF_ONE_AGENCY, "navigation", "corrections", "antenna")
    return product.category in named and not product.is_antenna_map


def may_delete(user: object, run: Run) -> bool:
    """Return whether the user may delete the run: its owner may, and so may an administrator."""
    role = Role.OPERATOR if user == run.owner else Role.ADMINISTRATOR
    return isinstance(user, User) and user.has_role(role)


@transaction.atomic
def delete_run(run: Run) -> None:
    """Delete a run that has ended, with its files. Raises InputError."""
    if run.is_active:
        raise InputError(f"{run} has not ended. Cancel it first.")
    # Its campaign may be about to build on it, and a campaign is locked before the deliveries.
    list(run.mission.campaigns.select_for_update(no_key=True).filter(pk=run.campaign_id or 0))
    if run.children.filter(descent=Descent.RECHECK, state__in=ACTIVE_STATES).exists():
        raise InputError(f"A run that has not ended builds on {run}.")
    number, attempts = run.pk, [*range(1, run.attempt + 1), "steps"]
    remove(run)
    transaction.on_commit(lambda: delete_outputs(number, attempts))
