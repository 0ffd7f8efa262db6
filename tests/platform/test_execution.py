"""A worker's task, called in this process on the real engine, and the rules of a run's states."""

from datetime import timedelta

import pytest
from celery.exceptions import SoftTimeLimitExceeded
from django.core.files.storage import FileSystemStorage
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db.models import F

import pod_engine
from pod_platform.products.intake import import_paths
from pod_platform.products.models import Product
from pod_platform.runs import execution
from pod_platform.runs.models import Run, Statistic
from pod_platform.runs.tasks import wake_a_worker, work
from tests.platform import records
from tests.platform.records import JSON


@pytest.fixture
def submit(operator, simulated):
    """Queues two hours of the simulated mission."""
    import_paths([simulated / "inputs", simulated / "truth"])
    start = Product.objects.filter(kind="observations").earliest("start").start.replace(tzinfo=None)
    arc = {"start": start.isoformat(), "end": (start + timedelta(hours=2)).isoformat()}

    def queue(**changes):
        body = {"satellites": ["SIM-A"], "method": "kinematic", **arc, **changes}
        response = operator.post("/api/v1/runs/", body, JSON)
        assert response.status_code == 201, response.content
        return Run.objects.get(pk=response.json()["id"])

    return queue


def worked(run):
    work()
    run.refresh_from_db()
    return run


def fall_silent():
    Run.objects.update(heartbeat_at=F("heartbeat_at") - timedelta(hours=1))
    Run.objects.recover_abandoned()


def test_a_span_is_solved_and_its_orbit_validates_to_the_same_figure(submit, operator):
    run = worked(submit())
    assert (run.state, run.simulated) == ("succeeded", True), run.log
    assert run.series.get(name="orbit").rows == 721
    assert run.timings
    summary = run.files.get(name="summary.json")
    assert b"podium-job-" not in operator.get(f"/api/v1/files/{summary.pk}/download/").getvalue()

    orbit = SimpleUploadedFile("SIM-A.sp3", run.files.get(name="SIM-A.sp3").content())
    assert operator.post("/api/v1/products/", {"files": orbit}).json()["results"][0]["product"][
        "own"
    ]
    judged = worked(submit(method="validate"))
    assert judged.state == "succeeded", judged.log
    wanted = {"check_name": "reference", "component": "3d", "subset": "all"}
    solved_rms = run.statistics.get(**wanted).rms
    assert judged.statistics.get(**wanted).rms == pytest.approx(solved_rms, abs=5e-4)
    assert b"simulated" in operator.get(judged.get_absolute_url()).content


def test_an_attempt_that_lost_its_run_stores_nothing(submit, tmp_path, monkeypatch):
    run, store = submit(), execution.store_result

    def store_after_a_takeover(*arguments):
        monkeypatch.setattr(execution, "store_result", store)
        fall_silent()
        work()
        store(*arguments)

    monkeypatch.setattr(execution, "store_result", store_after_a_takeover)
    assert (worked(run).state, run.attempt) == ("succeeded", 2)
    assert run.files.filter(name="summary.json").count() == 1
    stored = [path for path in (tmp_path / "store/runs").rglob("*") if path.is_file()]
    assert len(stored) == run.files.count() + run.series.count() + run.figures.count()


def test_cancelling_stops_the_engine_at_its_next_step(submit):
    run = submit()
    claimed = Run.objects.claim_next()
    report = claimed.report

    def cancel_once_in_the_engine(stage, fraction):
        if fraction > 0:
            run.cancel("ada")
        return report(stage, fraction)

    claimed.report = cancel_once_in_the_engine
    execution.execute(claimed)
    run.refresh_from_db()
    assert (run.state, Statistic.objects.count()) == ("cancelled", 0)
    assert run.log.endswith("Cancelled by ada\n")


@pytest.fixture
def unreadable_run(site):
    """Its inputs are stored intact, but are no GNSS files."""
    run = records.queued_run()
    run.inputs.exclude(product__category="observations").delete()
    return run


def test_bad_input_fails_with_the_engines_message(unreadable_run):
    run = worked(unreadable_run)
    assert run.state == "failed"
    assert run.message.startswith("observations_GRACE-B_0: its format is not recognised")


def test_a_bug_is_a_crash_with_its_traceback(unreadable_run, monkeypatch):
    monkeypatch.setattr(pod_engine, "solve", lambda *_, **__: 1 / 0)
    run = worked(unreadable_run)
    assert (run.state, run.attempt) == ("crashed", 1)
    assert "Traceback" in run.log


@pytest.mark.parametrize(
    ("fault", "cause"), [("unlink", "file store failed"), ("damage", "damaged")]
)
def test_a_failing_file_store_is_tried_again_and_then_named(unreadable_run, tmp_path, fault, cause):
    path = tmp_path / "store" / unreadable_run.inputs.get().product.storage_key
    path.unlink() if fault == "unlink" else path.write_bytes(b"other")
    assert worked(unreadable_run).state == "queued"
    assert worked(unreadable_run).attempt == 1, "it waits before the next attempt"
    for _ in range(2):
        Run.objects.update(not_before=F("created_at"))
        run = worked(unreadable_run)
    assert (run.state, cause in run.message) == ("crashed", True)


def test_the_most_urgent_run_is_claimed_first_and_a_live_one_is_left_alone(site):
    background, single = records.queued_run(priority=-1), records.queued_run()
    assert [Run.objects.claim_next() for _ in range(3)] == [single, background, None]
    Run.objects.recover_abandoned()
    assert Run.objects.filter(state="running").count() == 2


def test_an_unreachable_broker_is_only_a_warning(site, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("CELERY_BROKER_WRITE_URL", f"redis+socket://{tmp_path}/stopped.sock")
    wake_a_worker()
    assert "the run waits" in caplog.text


def test_a_filters_cold_start_stays_out_of_the_history(submit, operator):
    run = worked(submit(method="realtime"))
    whole = run.statistics.get(check_name="reference", component="3d", subset="all")
    (point,) = operator.get("/api/v1/history/?chart=reference-3d").json()
    assert (point["settled"], point["count"] < whole.count) == (True, True)
    assert point["value"] < whole.rms


def test_the_time_limit_is_not_taken_for_a_fault_of_the_store(submit, monkeypatch):
    def too_late(*_):
        raise SoftTimeLimitExceeded

    run = submit()
    monkeypatch.setattr(FileSystemStorage, "open", too_late)
    assert (worked(run).state, "time limit" in run.message) == ("failed", True)
