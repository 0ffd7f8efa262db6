"""What an operator sees and can mend: the status, the store, its size, and thinning."""

import gzip
import hashlib
import json
import subprocess
from datetime import timedelta

import pytest
from django.contrib.sessions.models import Session
from django.core.files.storage import default_storage
from django.core.management import CommandError, call_command
from django.test import Client
from django.utils import timezone

from pod_engine.runs.registry import METHODS
from pod_platform import kernels, services
from pod_platform.accounts.models import Token
from pod_platform.operations import scheduler
from pod_platform.operations.models import Incident, Service
from pod_platform.products.intake import import_paths
from pod_platform.products.models import Product
from pod_platform.runs.models import Run
from pod_platform.runs.tasks import work
from tests.platform import records
from tests.platform.processes import PODIUM, environment
from tests.platform.records import JSON


def test_pages_status_metrics_and_health_tell_of_the_workers(operator):
    records.queued_run(), records.queued_run()
    assert "No worker is alive" in operator.get("/runs/").text
    assert Client().get("/healthz").json() | {"status": "ok", "workers": 0} == (
        Client().get("/healthz").json()
    )
    Service.objects.mark_alive("worker", 2)
    running = Run.objects.claim_next()
    assert "No worker is alive" not in operator.get("/runs/").text
    assert Client().get("/healthz").json()["workers"] == 1
    assert str(running) in operator.get("/status/").text
    secret = Token.issue(operator.user, "Prometheus", read_only=True)[1]
    metrics = Client().get("/metrics", headers={"Authorization": f"Bearer {secret}"}).text
    for line in ("worker_slots 2", 'jobs_queued{kind="runs"} 1', "scheduler_up 0"):
        assert f"\npodium_{line}" in metrics


def test_prometheus_reaches_the_metrics_within_compose_as_the_manual_says(site, operator):
    site.SECURE_SSL_REDIRECT, site.ALLOWED_HOSTS = True, ["web"]
    site.SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    secret = Token.issue(operator.user, "Prometheus", read_only=True)[1]
    headers = {
        "Authorization": f"Bearer {secret}",
        "Host": "web:8000",
        "X-Forwarded-Proto": "https",
    }
    assert "\npodium_disk_full 0" in Client().get("/metrics", headers=headers).text


def test_a_silent_worker_is_one_incident_unless_it_is_finishing_a_job(site):
    records.queued_run()
    Service.objects.mark_alive("worker", 1)
    Service.objects.update(seen_at=timezone.now() - timedelta(seconds=13))
    Run.objects.claim_next()
    scheduler.recover(), scheduler.recover()
    assert (Service.objects.workers_alive(), Incident.objects.count()) == (0, 0)
    Run.objects.update(heartbeat_at=timezone.now() - timedelta(seconds=20))
    scheduler.recover(), scheduler.recover()
    assert Incident.objects.count() == 1


def test_the_warm_up_gets_through_every_method(monkeypatch):
    methods = []
    monkeypatch.setattr("pod_engine.write_result", lambda result, _: methods.append(result.method))
    kernels._exercise()
    assert methods == list(METHODS)


def test_the_scheduler_recovers_runs_and_clears_sessions_without_a_worker(operator):
    run, long_ago = records.queued_run(), timezone.now() - timedelta(days=1)
    Run.objects.claim_next()
    Run.objects.update(heartbeat_at=long_ago)
    Session.objects.update(expire_date=long_ago)
    scheduler.recover(), scheduler.tidy()
    assert (Run.objects.get(pk=run.pk).state, Session.objects.count()) == ("queued", 0)


@pytest.mark.parametrize("files", [{"cpu.max": "50000 100000"}, {"cpu/cpu.cfs_quota_us": "90000"}])
def test_a_cpu_quota_limits_the_workers(tmp_path, files):
    (tmp_path / "cpu").mkdir()
    for name, text in {"cpu/cpu.cfs_period_us": "100000", **files}.items():
        (tmp_path / name).write_text(text)
    assert services.usable_cores(tmp_path) == 1


def test_manage_makes_no_second_cluster(tmp_path):
    command = [PODIUM, "manage", "create_token", "admin", "--data-dir", tmp_path / "typo"]
    done = subprocess.run(command, env=environment(), capture_output=True, text=True)
    assert (done.returncode, "holds no Podium database" in done.stderr) == (2, True)
    assert not (tmp_path / "typo").exists()


@pytest.mark.django_db(transaction=True)
def test_a_lost_file_is_named_does_not_stop_a_backup_and_is_repaired(site, simulated, tmp_path):
    import_paths([simulated / "truth"])
    call_command("backup", tmp_path / "whole")
    lost, damaged = Product.objects.all()[:2]
    default_storage.delete(lost.storage_key)
    (tmp_path / "store" / damaged.storage_key).write_text("rot")
    with pytest.raises(CommandError, match="2 of"):
        call_command("verify_store")
    call_command("backup", tmp_path / "partial")
    named = json.loads((tmp_path / "partial/manifest.json").read_text())["lost"]
    assert sorted(line.split(" (")[0] for line in named) == [
        f"damaged: product {damaged}",
        f"missing: product {lost}",
    ]
    assert "repaired" in import_paths([simulated / "truth" / lost.name]).outcomes[0].message
    call_command("verify_store", "--repair-from", tmp_path / "whole")
    call_command("verify_store")


def test_a_real_pairs_day_is_small_its_downloads_whole_and_it_can_be_thinned(administrator, data):
    client = administrator
    import_paths([data / "grace-2010", *data.glob("stations/SLRF2020*")])
    for satellites, most_bytes in ((["GRACE-B"], 4e6), (["GRACE-A", "GRACE-B"], 8e6)):
        url = client.post("/api/v1/runs/", records.NEW_RUN | {"satellites": satellites}, JSON)
        work()
        run = Run.objects.first()
        assert (run.verdict, run.stored_bytes < most_bytes) == ("good", True), run.stored_bytes
    for file in client.get(url["Location"]).json()["files"]:
        packed = client.get(file["download"], headers={"Accept-Encoding": "gzip"}).getvalue()
        assert hashlib.sha256(gzip.decompress(packed)).hexdigest() == file["sha256"]
    script = client.get("/static/plotly/plotly.min.js", headers={"Accept-Encoding": "gzip"})
    assert len(packed := script.getvalue()) < len(gzip.decompress(packed)) / 2
    again = client.get("/static/plotly/plotly.min.js", headers={"If-None-Match": script["ETag"]})
    assert again.status_code == 304

    def figures():
        return client.get("/api/v1/reports/").json()["satellites"]

    before, tomorrow = figures(), timezone.now().date() + timedelta(days=1)
    assert client.post("/api/v1/thinning/", {"before": tomorrow}, JSON).json()["runs"] == 2
    assert Run.objects.first().stored_bytes < run.stored_bytes
    assert {long.name for long in run.series.filter(rows__gt=1000)} == {"orbit"}
    assert figures() == before
    assert "thinned" in client.get(run.get_absolute_url()).text
    assert client.get("/api/v1/orbits/GRACE-A/2010-07-27/").getvalue().startswith(b"#")
    call_command("verify_store")
