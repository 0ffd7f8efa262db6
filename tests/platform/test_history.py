"""The accuracy history: pooling, repeated days, flags, labels and queries."""

import csv
import io
from datetime import timedelta

import numpy as np
import pytest

from pod_engine.diagnostics import Diagnostic
from pod_engine.result import Statistic
from pod_platform.dashboards.history.levels import unusual
from pod_platform.missions.models import Mission, add_from_catalogue
from pod_platform.runs.delivery.settling import settle
from pod_platform.runs.models import Run
from pod_platform.runs.outputs import as_row
from pod_platform.web.times import whole_day
from tests.platform import records


def daily_run(number, variant, *statistics, **fields):
    add_from_catalogue(["GRACE-A", "GRACE-B"])
    day = records.DAY + timedelta(days=number)
    start, end = whole_day(day)
    fields = {"state": "succeeded", "method": "kinematic", "settings": {}, **fields}
    run = Run.objects.create(
        mission=Mission.objects.get(),
        satellites=["GRACE-B"],
        **{"start": start, "end": end, "day": day, "variant": variant, **fields},
    )
    for row in statistics:
        as_row(run, row).save()
    settle(run.mission_id, [day], "A test made a run.")
    return run


def errors(*values):
    return Statistic.of(np.array(values), "GRACE-B", "reference", "3d")


def get(client, path, **query):
    return client.get(f"/api/v1/history/{path}", query).json()


def test_pooled_statistics_are_those_of_all_the_values(operator):
    random = np.random.default_rng(0)
    days = [random.normal(n * 0.001, 0.002, size) for n, size in enumerate((5, 900, 40))]
    daily_run(1, "a", Statistic.of(days[0] * 9, "GRACE-A/GRACE-B", "ranging", "range"))
    for number, values in enumerate(days):
        ranging = Statistic.of(values, "GRACE-A/GRACE-B", "ranging", "range")
        fixed = Statistic.share(3, len(values), "GRACE-B", "ambiguities", "wide lane fixed")
        daily_run(number, "a", ranging, fixed)
    daily_run(1, "a", state="failed")
    ranging, fixed = get(operator, "pooled/")
    every = np.concatenate(days)
    expected = (3, len(every), every.mean(), every.std(), np.sqrt(np.mean(every**2)))
    assert [ranging[k] for k in ("days", "count", "mean", "std", "rms")] == pytest.approx(expected)
    assert (fixed["value"], fixed["rms"]) == (pytest.approx(9 / len(every)), None)


def test_a_gain_is_taken_over_the_days_that_both_have(operator):
    daily_run(0, "float", errors(0.02))
    daily_run(1, "float", errors(0.5))
    daily_run(0, "fixed", errors(0.015))
    base, other = get(operator, "pooled/")
    assert (base["gain_percent"], other["gain_percent"]) == (None, pytest.approx(25))
    assert get(operator, "pooled/", base="fixed")[1]["gain_percent"] == pytest.approx(-100 / 3)
    assert [row["variant"] for row in get(operator, "", variant="fixed")] == ["fixed"]
    assert len(get(operator, "", date_from="2010-07-28")) == 1


def test_a_row_that_is_not_independent_says_so_everywhere(operator):
    used = Statistic.of(np.ones(3), "GRACE-A/GRACE-B", "ranging", "range", independent=False)
    daily_run(0, "=<b>x", used, simulated=True)
    assert get(operator, "pooled/")[0]["independent"] is False
    (row,) = csv.DictReader(io.StringIO(operator.get("/api/v1/history/?format=csv").text))
    assert (row["independent"], row["simulated"], row["variant"]) == ("False", "True", "'=<b>x")
    page = operator.get("/history/")
    assert page.context["figures"][0][1]["data"][1]["name"] == "=&lt;b&gt;x (not independent)"
    assert ("0.00*" in page.text, "<b>x" in page.text) == (True, False)


def test_the_chart_marks_the_requirement_maneuvers_versions_and_unusual_days(operator):
    burn = Statistic.of(np.array([0.01]), "GRACE-B", "maneuvers", "velocity change")
    for number in range(6):
        daily_run(number, "a", errors(0.02 + 0.001 * number), engine_version="1.0")
    daily_run(6, "a", errors(0.09), burn, engine_version="1.1")
    Mission.objects.update(required_reference_m=0.05)
    marked = [(row["unusual"], row["maneuver"]) for row in get(operator, "")]
    assert marked == [(False, False)] * 6 + [(True, True)]
    shapes = operator.get("/history/").context["figures"][0][1]["layout"]["shapes"]
    labels = [shape["label"]["text"] for shape in shapes]
    assert all(shape["label"]["yanchor"] == "bottom" and shape["y1"] >= 1 for shape in shapes)
    assert (labels, shapes[-1]["y0"]) == (["maneuver of GRACE-B", "engine 1.1", "requirement"], 50)


def test_a_lasting_change_is_flagged_until_it_is_the_level():
    flags = unusual([1.0] * 20 + [3.0] * 20)
    assert np.flatnonzero(flags).tolist() == list(range(20, 27))
    assert not any(unusual(np.random.default_rng(0).normal(1.0, 0.1, 500)))


@pytest.mark.parametrize("query", ["satellite=none", "date_to=0001-01-01", "campaign=1e99"])
def test_a_bad_filter_is_named(operator, query):
    daily_run(0, "a", errors(0.02))
    assert operator.get(f"/api/v1/history/?{query}").status_code == 400
    assert "errorlist" in operator.get(f"/history/?{query}").text


@pytest.mark.parametrize(
    ("url", "queries"),
    [("/history/", 11), ("/api/v1/history/", 9), ("/api/v1/history/pooled/", 9)],
)
def test_the_queries_do_not_grow_with_the_days(operator, django_assert_num_queries, url, queries):
    for number in range(10):
        daily_run(number // 2, "ab"[number % 2], errors(0.02))
    with django_assert_num_queries(queries):
        assert operator.get(url, {"satellite": "GRACE-B"}).status_code == 200


def test_a_trial_of_an_hour_does_not_replace_the_day_but_an_official_run_does(operator):
    whole, trial = daily_run(0, "", errors(0.02)), daily_run(0, "", errors(0.3), hours=1)

    def standing():
        (state,) = operator.get("/").context["missions"]
        return [row["run"] for row in get(operator, "")], state.runs

    assert standing() == ([whole.pk], [whole])
    operator.post(f"/runs/{trial.pk}/edit/", {"name": "Chosen", "official": "on"})
    assert standing() == ([trial.pk], [trial])
    operator.patch(f"/api/v1/runs/{whole.pk}/", {"official": True}, records.JSON)
    assert list(Run.objects.exclude(official_at=None)) == [whole]


def test_an_official_repeat_stands_in_its_campaigns_line(operator):
    first = daily_run(0, "daily", errors(0.3))
    mended = daily_run(0, "", errors(0.02), parent=first, origin_variant="daily")
    operator.post(f"/api/v1/runs/{mended.pk}/approve/")
    assert [(row["variant"], row["run"]) for row in get(operator, "")] == [("daily", mended.pk)]


def test_the_base_has_the_most_days_and_a_gain_says_what_it_compares(operator):
    daily_run(0, "trial", errors(0.01))
    for number, error_m in enumerate((0.02, 0.5)):
        daily_run(number, "daily", errors(error_m))
    base, trial = get(operator, "pooled/")
    assert (base["variant"], trial["base_value"], trial["common_value"]) == ("daily", 0.02, 0.01)
    assert "on 1 shared:<br>20.0 → 10.0" in operator.get("/history/").text


def test_an_excluded_day_is_drawn_with_its_reason_but_not_pooled(operator):
    for number, error_m in enumerate((0.02, 0.5)):
        daily_run(number, 'the "best"', errors(error_m), product_class="rapid")
    wanted = {"mission": "GRACE", "day": "2010-07-28", "reason": "Safe <mode>"}
    assert operator.post("/api/v1/exclusions/", wanted, records.JSON).status_code == 201
    assert [row["excluded"] for row in get(operator, "")] == ["", "Safe <mode>"]
    assert get(operator, "pooled/")[0]["value"] == pytest.approx(0.02)
    page = operator.get("/history/?logarithmic=on")
    spec = page.context["figures"][0][1]
    assert [trace["name"] for trace in spec["data"]] == ["delivered", 'the "best"']
    assert spec["layout"]["yaxis"]["type"] == "log"
    assert spec["data"][0]["marker"]["symbol"] == ["triangle-up", "x"]
    assert "Safe &lt;mode&gt;" in page.text


def test_a_missed_requirement_and_a_verdict_show_wherever_the_run_does(operator):
    other = Statistic.of(np.array([0.06]), "GRACE-A", "reference", "3d")
    run = daily_run(
        0,
        "",
        errors(0.016),
        other,
        **Run.judged_by([Diagnostic.note("a", "A note."), Diagnostic.fault("b", "Too <far>.")]),
    )
    Run.objects.update(satellites=["GRACE-A", "GRACE-B"])
    daily_run(-1, "", errors(0.02), **Run.judged_by([]))
    run.mission.required_reference_m = 0.05
    run.mission.save()
    for path in ("/", run.get_absolute_url()):
        page = operator.get(path).text
        assert "GRACE-A: Reference, 3D RMS is 60.00 mm (required: 50 mm)" in page
        assert "Too &lt;far&gt;." in page
    listed = operator.get("/runs/?verdict=bad").text
    assert ("60.0 mm" in listed, "16.0 mm" in listed, "20.0 mm" in listed) == (True, True, False)
    (row,) = operator.get("/api/v1/runs/?verdict=bad").json()["results"]
    assert row["quality"] == {"verdict": "bad", "reasons": ["Too <far>."]}
    assert operator.get(row["url"]).json()["notes"] == ["A note."]
