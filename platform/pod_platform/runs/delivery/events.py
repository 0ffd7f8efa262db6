"""What happens to runs, products and missions that can change a delivery."""

from typing import Any

from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.db.models import Exists, OuterRef, QuerySet
from django.db.models.functions import Now
from django.db.models.signals import post_delete, post_save
from django.dispatch import receiver

from pod_engine import InputError
from pod_platform.accounts.changes import record
from pod_platform.missions.models import Exclusion, Mission, requirements_changed
from pod_platform.products.models import Product
from pod_platform.runs.delivery import rule
from pod_platform.runs.delivery.reading import day_runs, solved_runs
from pod_platform.runs.delivery.settling import describe_migrated, exclusively, settle
from pod_platform.runs.models import Descent, Run, RunInput, State


@exclusively()
def annotate(run: Run, **changes: Any) -> None:
    """Change a run's `name` or `note`, or whether it is `official`. Raises InputError.

    What is not given stays as it is stored now, whatever `run` held when it was read.
    """
    _reload(run)
    official = changes.pop("official", run.official)
    vars(run).update(changes)
    run.save(update_fields=list(changes))
    if official and not run.official:
        approve(run)
    elif run.official and not official:
        Run.objects.filter(pk=run.pk).update(official_at=None)
        record("made unofficial", run)
        settle(run.mission_id, [run.day], f"The approval of run {run.pk} was taken back.")
        run.refresh_from_db()


@exclusively()
def approve(run: Run) -> Run:
    """Make a run's orbits the official ones of their day, or confirm them against a newer version.

    Returns the run that is official now, which is a recheck of `run` if there is one. Raises
    InputError.
    """
    _reload(run)
    if not run.may_be_official:
        raise InputError("Only a run that has solved one day's orbit can be official.")
    Run.objects.filter(pk=run.pk).update(official_at=Now())
    record("made official", run)
    settle(run.mission_id, [run.day], f"Run {run.pk} was approved.")
    run.refresh_from_db()
    return Run.objects.get(pk=rule.latest_checks(day_runs(_of_its_day(run)))[run.pk].id)


def _reload(run: Run) -> None:
    try:
        run.refresh_from_db()
    except Run.DoesNotExist:
        raise InputError(f"{run} was deleted meanwhile.") from None


def _of_its_day(run: Run) -> QuerySet[Run]:
    return solved_runs(run.mission).filter(day=run.day)


def take_its_place(run: Run) -> None:
    """Prepare a run that has just succeeded for the settling of its day.

    It learns of withdrawals that crossed with its submission, and a recheck supersedes the run
    whose orbits it checked.
    """
    _note_withdrawals(Run.objects.filter(pk=run.pk))
    if source := Run.objects.filter(pk=run.source_id or 0).first():
        Run.objects.filter(pk=run.pk).update(superseded_by=source.superseded_by_id)
        Run.objects.filter(pk=source.pk).update(superseded_by=run)


def _note_withdrawals(runs: QuerySet[Run]) -> None:
    withdrawn = RunInput.objects.filter(run=OuterRef("pk"), product__withdrawn=True)
    runs.update(withdrawn_input=Exists(withdrawn))


@exclusively()
def remove(run: Run) -> None:
    """Delete a run, and close the gap that it leaves in its line of descent.

    Its approval passes to another run with the same orbits, if there is one.
    """
    _reload(run)
    number, children = run.pk, Run.objects.filter(parent=run)
    rechecks = children.filter(descent=Descent.RECHECK).order_by("id")
    same_orbits = run.source_id
    if same_orbits is None and (heir := rechecks.filter(state=State.SUCCEEDED).first()):
        same_orbits = heir.pk
        rechecks.filter(pk=heir.pk).update(parent=run.parent_id, descent=run.descent)
    rechecks.update(parent=same_orbits)
    children.update(parent=same_orbits or run.parent_id)
    Run.objects.filter(superseded_by=run).update(superseded_by=run.superseded_by_id)
    if run.official:
        Run.objects.filter(pk=same_orbits or 0).update(official_at=run.official_at)
    run.delete()
    settle(run.mission_id, [run.day], f"Run {number} was deleted.")


@receiver(post_save, sender=Product)
def _product_changed(instance: Product, created: bool, **_: Any) -> None:
    """Mark the runs that used a product as it is withdrawn or restored, and settle their days."""
    runs = Run.objects.filter(inputs__product=instance)
    if created or not (instance.withdrawn or runs.filter(withdrawn_input=True).exists()):
        return
    with exclusively():
        _note_withdrawals(runs)
        cause = f"{instance} was {'withdrawn' if instance.withdrawn else 'put back in use'}."
        days = set(runs.values_list("mission", "day"))
        for mission_id in {mission_id for mission_id, _ in days}:
            settle(mission_id, [day for each, day in days if each == mission_id], cause)


@receiver(post_save, sender=Exclusion)
def _day_excluded(instance: Exclusion, **_: Any) -> None:
    settle(instance.mission_id, [instance.day], f"The day was excluded: {instance.reason}")


@receiver(post_delete, sender=Exclusion)
def _day_included(instance: Exclusion, origin: object, **_: Any) -> None:
    if not isinstance(origin, Mission):
        settle(instance.mission_id, [instance.day], "The day's exclusion was removed.")


@receiver(requirements_changed)
def _requirements_changed(mission: Mission, **_: Any) -> None:
    settle(mission.pk, None, "The mission's requirements were changed.")


def after_migration(**_: Any) -> None:
    """Complete the deliveries of an upgraded database, once it has every migration."""
    executor = MigrationExecutor(connection)
    if not executor.migration_plan(executor.loader.graph.leaf_nodes()):
        describe_migrated()
