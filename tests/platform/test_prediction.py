"""Fits to positions and daily predictions, as a worker does them."""

from datetime import date

import numpy as np
import pytest

from pod_engine.formats.reader import read_paths
from pod_engine.formats.text.table import write_csv
from pod_platform.campaigns.advancing import advance_campaigns
from pod_platform.campaigns.models import Cell
from pod_platform.operations.thinning import thin_runs
from pod_platform.products.intake import import_paths
from pod_platform.runs.models import Delivery, Run
from pod_platform.runs.tasks import work
from pod_platform.web import storage
from tests.platform.records import JSON
from tests.platform.service import an_hour_passes


def work_off():
    """As if every upload had come to rest."""
    an_hour_passes()
    for _ in range(6):
        work()
    assert not (unfinished := Run.objects.exclude(state="succeeded")), unfinished[0].log


def test_a_daily_prediction_is_checked_when_the_next_days_orbit_is_there(operator, data):
    grace = data / "grace-2010"
    import_paths([grace / "2010-07-26", grace / "gps"])
    wanted = {"name": "Ahead", "satellites": ["GRACE-B"], "first_day": "2010-07-26"}
    variants = [{"name": "orbit"}, {"name": "ahead", "method": "predict"}]
    operator.post("/api/v1/campaigns/", wanted | {"last_day": None, "variants": variants}, JSON)
    work_off()
    assert [cell.missing for cell in Cell.objects.all()] == ["", ""]
    first = Run.objects.get(method="predict")
    assert {"GRACE-B.oem", "GRACE-B.cpf"} < {file.name for file in first.files.all()}
    assert operator.get("/api/v1/history/?chart=prediction-24h").json() == []

    import_paths([grace / "truth/GRACE-B.sp3"])
    work_off()
    checked = Run.objects.get(parent=first, descent="recheck")
    orbits = {run.files.get(name="GRACE-B.sp3").sha256 for run in (first, checked)}
    errors_m = [
        operator.get(f"/api/v1/history/?chart=prediction-{ahead}").json()[0]["value"]
        for ahead in ("90min", "6h", "24h")
    ]
    assert (len(orbits), errors_m[0] < 0.7, errors_m[2] < 30) == (1, True, True)
    assert "Prediction, 3D error at 24 h" in operator.get(checked.get_absolute_url()).text
    assert operator.get("/api/v1/orbits/GRACE-B/2010-07-26/")["X-Podium-Run"] != str(checked.pk)


def test_a_receivers_fixes_are_fitted_and_the_centres_orbit_checks_them(
    operator, simulated, tmp_path
):
    (truth,) = read_paths([simulated / "truth/SIM-A.sp3"])[0].content.orbits.values()
    noisy_m = truth.position_m + np.random.default_rng(0).normal(0, 3, truth.position_m.shape)
    columns = {
        "time_gps": truth.time_gps,
        **dict(zip(("x_m", "y_m", "z_m"), noisy_m.T, strict=True)),
    }
    (tmp_path / "sim-a_fixes.csv").write_bytes(
        write_csv(columns | {"origin": np.full(len(noisy_m), "SIMULATED")})
    )
    import_paths([simulated / "truth/SIM-A.sp3", tmp_path / "sim-a_fixes.csv"])
    wanted = {"satellites": ["SIM-A"], "date": "2010-10-01", "method": "position-fit"}
    assert operator.post("/api/v1/runs/", wanted, JSON).status_code == 201
    work_off()
    rows = Run.objects.get().statistics.filter(component="3d", subset="all")
    assert rows.get(check_name="position residuals").rms == pytest.approx(3 * 3**0.5, rel=0.1)
    assert rows.get(check_name="reference").rms < 1


@pytest.mark.parametrize("mishap", ["lost", "thinned"])
def test_a_recheck_whose_source_is_not_whole_solves_the_day_anew(operator, data, mishap):
    grace = data / "grace-2010"
    import_paths([grace / "2010-07-27/GRCB2080.10D.Z", grace / "gps"])
    wanted = {
        "name": "Daily",
        "satellites": ["GRACE-B"],
        "first_day": "2010-07-27",
        "last_day": None,
    }
    variants = [{"name": "daily", "method": "kinematic"}]
    operator.post("/api/v1/campaigns/", wanted | {"variants": variants}, JSON)
    work_off()
    source = Run.objects.get()
    series = {each.name for each in source.series.all()}
    import_paths([grace / "truth/GRACE-B.sp3"])
    an_hour_passes()
    advance_campaigns()
    assert Run.objects.first().source == source
    if mishap == "lost":
        storage.delete(source.series.filter(table__isnull=True).last().storage_key)
    else:
        thin_runs(date(2099, 1, 1))
    work_off()
    run = Delivery.objects.get().run
    assert (run.parent, run.descent) == (source, "version")
    assert "recheck-solved-anew" in [each.code for each in run.stored_diagnostics()]
    assert series < {each.name for each in run.series.all()}
