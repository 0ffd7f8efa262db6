"""Campaigns advance whenever a worker looks for work, which the scheduler sees to regularly."""

from typing import Any

from django.dispatch import receiver

from pod_platform.campaigns.advancing import advance_campaigns
from pod_platform.campaigns.models import Cell
from pod_platform.campaigns.notices import tell_of_result
from pod_platform.campaigns.renewal import supersede_others
from pod_platform.runs.models import Run
from pod_platform.runs.outputs import run_succeeded
from pod_platform.runs.tasks import between_runs


@receiver(between_runs)
def _advance(**_: Any) -> None:
    advance_campaigns()


@receiver(run_succeeded)
def _take_note(run: Run, **_: Any) -> None:
    if Cell.objects.filter(run=run).exists():
        supersede_others(run)
    tell_of_result(run)
