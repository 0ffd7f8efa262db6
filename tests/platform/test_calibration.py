"""A calibration spread over steps, its map as a product, and runs that differ in the agency."""

from dataclasses import astuple
from datetime import timedelta

import pytest
from django.utils import timezone

from pod_engine.controls import advice_for, controls
from pod_engine.runs.calibrating import calibrate
from pod_engine.simulation.mission import simulate
from pod_engine.simulation.scenario import Scenario
from pod_platform.operations import scheduler
from pod_platform.products.intake import import_paths
from pod_platform.runs import tasks
from pod_platform.runs.calibration.rounds import discard_ended
from pod_platform.runs.models import Run, Step
from pod_platform.runs.wording import WEB_CONTROLS
from tests.platform import records
from tests.platform.records import JSON, NEW_RUN

CALIBRATION = NEW_RUN | {"method": "calibrate", "last_date": "2010-07-28"}


def two_days():
    for day in (0, 1):
        records.product("observations", "GRACE-B", day)
    records.gps_days(days=(-1, 0, 1, 2))


def test_the_map_is_that_of_the_command_even_if_a_worker_dies(operator, tmp_path):
    scenario = Scenario(hours=27, satellites=1, sampling_s=30, kbr=False, slr=False)
    simulate(tmp_path / "sim", scenario=scenario)
    import_paths([tmp_path / "sim/inputs"])
    span = {"start": "2010-10-01T21:00:00", "end": "2010-10-02T23:59:59"}
    body = {"satellites": ["SIM-A"], "method": "calibrate", "settings": {"rounds": 1}, **span}
    run = Run.objects.get(pk=operator.post("/api/v1/runs/", body, JSON).json()["id"])
    lost = Step.objects.claim_next()
    Step.objects.filter(pk=lost.pk).update(heartbeat_at=timezone.now() - timedelta(hours=1))
    scheduler.recover()
    for _ in range(8):  # two rounds of two days and a sum, the result, and the clearing up
        tasks.work()

    run.refresh_from_db()
    assert run.state == "succeeded", run.log
    assert "2010-10-01: started again" in run.log
    assert not lost.succeed()
    assert not list(tmp_path.glob("store/runs/*/steps/*"))
    direct = calibrate([tmp_path / "sim/inputs"], satellite="SIM-A", settings={"rounds": 1}, **span)
    antex = operator.get(f"/api/v1/products/{run.antenna_map_id}/download/").getvalue()
    assert antex == direct.files["SIM-A.atx"]
    stored = [row.rms for row in run.statistics.all()]
    assert stored == pytest.approx([row.rms for row in direct.statistics], rel=1e-9)

    later = {"satellites": ["SIM-A"], "date": "2010-10-02", "method": "kinematic"}
    unasked = operator.post("/api/v1/runs/", later, JSON).json()
    assert run.antenna_map_id not in [each["product"] for each in unasked["inputs"]]
    asked = operator.post("/api/v1/runs/", later | {"antenna_maps": [run.antenna_map_id]}, JSON)
    tasks.work()
    tasks.work()
    plain, mapped = (Run.objects.get(pk=each["id"]) for each in (unasked, asked.json()))
    assert "was made from 2010-10-02" in mapped.warnings[0]
    phase = {"check_name": "residuals", "component": "phase"}
    assert mapped.statistics.get(**phase).rms < plain.statistics.get(**phase).rms
    assert run.antenna_map.name in operator.get("/runs/new/?date=2010-10-02").text


def test_a_rounds_days_run_together_and_the_next_round_waits(operator):
    two_days()
    operator.post("/api/v1/runs/", CALIBRATION, JSON)
    first, second = Step.objects.claim_next(), Step.objects.claim_next()
    assert (first.day.day, second.day.day) == (27, 28)
    first.succeed()
    assert (Step.objects.claim_next(), Run.objects.claim_next()) == (None, None)
    second.succeed()
    assert Step.objects.claim_next().day is None
    assert Step.objects.claim_next() is None


def test_a_failed_day_ends_the_calibration_with_its_cause(operator):
    two_days()
    form = {"satellites": "GRACE-B", "date": "2010-07-27", "last_date": "2010-07-28"}
    operator.post("/runs/new/", form | {"method": "calibrate", "submit": ""})
    Step.objects.claim_next().fail("No clocks.")
    run = Run.objects.get()
    rounds = run.settings["rounds"] + 1
    assert (run.state, run.message) == ("failed", f"Round 1 of {rounds}, 2010-07-27: No clocks.")
    assert Step.objects.count() == 3 * rounds
    assert Step.objects.claim_next() is None
    discard_ended()
    assert not Step.objects.exists()
    assert 'value="2010-07-28"' in operator.get(f"/runs/{run.pk}/again/").text


def test_a_map_of_the_runs_own_day_is_not_chosen_even_if_it_came_with_the_data(site):
    records.solvable_day()
    maps = [records.product("antenna", "GRACE-B", d, variant="receivers only") for d in (0, -1)]
    assert records.plan().chosen("antenna") == maps[1:]


def test_runs_of_two_agencies_each_get_their_own_biases_and_are_compared(operator):
    records.solvable_day()
    records.gps_days("GRG")
    cnes = records.product("signal-bias", agency="CNES")
    records.product("signal-bias", agency="WHU")
    first = operator.post("/api/v1/runs/", NEW_RUN | {"agency": "COD"}, JSON).json()
    second = operator.post(first["url"] + "repeat/", {"agency": "GRG"}, JSON).json()
    biases = [
        [each["product"] for each in run["inputs"] if each["kind"] == "signal-bias"]
        for run in (first, second)
    ]
    assert biases == [[], [cnes.pk]]
    compared = operator.get(f"/api/v1/runs/compare/?run={first['id']}&run={second['id']}").json()
    settings = [row for row in compared["settings"] if " files: " not in row["name"]]
    assert settings == [{"name": "agency", "values": ["COD", "GRG"]}]
    assert "GPS products: GRG" in operator.get(f"/runs/{second['id']}/").text
    mixed = records.plan(agency="COD")
    mixed.add([cnes])
    assert any("cannot be fixed" in note for note in mixed.notes)


def test_advice_on_the_web_names_no_option_of_the_command_line():
    with advice_for(WEB_CONTROLS):
        assert not any("--" in phrase for phrase in astuple(controls()))
    assert controls().earlier_end == "pass --end"
