"""The workers' entry point: `celery --app pod_platform.celery worker`."""

import subprocess
import sys
from typing import Any

from celery import Celery, signals
from django.conf import settings

from pod_platform.environment import use_django_settings

use_django_settings()
app = Celery("podium")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.autodiscover_tasks()


@signals.worker_ready.connect
def _compile_kernels(**_: Any) -> None:
    """Start compiling the kernels in another process, so that no run waits for all of them."""
    if settings.COMPILE_AT_START:
        subprocess.Popen([sys.executable, "-m", "pod_platform.kernels"])
