from django.apps import AppConfig
from django.db.models.signals import post_migrate


class RunsConfig(AppConfig):
    name = "pod_platform.runs"

    def ready(self) -> None:
        from pod_platform.runs.delivery.events import after_migration

        post_migrate.connect(after_migration, self)
