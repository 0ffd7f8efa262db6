"""The platform judges and shows a run as the command does."""

import re
from html import unescape

import pytest

import pod_engine
from pod_engine.cli.terminal import print_result
from pod_engine.runs.registry import METHODS
from pod_platform.products.intake import import_paths
from pod_platform.runs.models import Run
from pod_platform.runs.tasks import work
from tests.engine.support import SimulatedMission
from tests.platform.records import JSON
from tests.platform.test_prediction import work_off

PAIR = ["SIM-A", "SIM-B"]


def figures_on_the_page(text):
    table = re.search(r'<table class="headlines">.*?</table>', text, re.S)[0]
    return {
        unescape(label): re.findall(r"<b>(.*?)</b> ([^<]*)", cells)
        for label, cells in re.findall(r'<th scope="row">(.*?)</th>(.*?)</tr>', table, re.S)
    }


def figures_in_the_terminal(text):
    rows = text.strip().split("\n\n")[1].splitlines()[2:]
    parts = (row.split("  ", 1) for row in rows)
    return {label: re.findall(r"([\d.e-]+) (k?m+|%)", cells) for label, cells in parts}


def test_terminal_and_page_show_the_same_headline_figures_for_every_method(
    operator, tmp_path, capsys
):
    mission = SimulatedMission(tmp_path, hours=2)
    truth = [tmp_path / f"truth/{name}.sp3" for name in PAIR]
    import_paths([*mission.files, *truth])
    span = {"start": "2010-10-01T00:00:00", "end": "2010-10-01T02:00:00"}
    for method in [name for name, method in METHODS.items() if not method.from_positions]:
        answer = operator.post("/api/v1/runs/", {"satellites": PAIR, "method": method} | span, JSON)
        work()
        page = operator.get(Run.objects.get(pk=answer.json()["id"]).get_absolute_url()).text
        print_result(pod_engine.solve(mission.files, method=method, references=truth), [])
        printed = figures_in_the_terminal(capsys.readouterr().out)
        assert len(printed) >= 5
        assert figures_on_the_page(page) == printed, method


def test_evidence_that_comes_later_gives_the_rows_of_a_run_that_had_it(operator, data):
    grace = data / "grace-2010"
    late = [grace / "truth/GRACE-B.sp3", *grace.glob("2010-07-27/graceb.*"), data / "stations"]
    import_paths([*grace.glob("2010-07-27/GRCB*"), grace / "gps"])
    wanted = {
        "name": "Daily",
        "satellites": ["GRACE-B"],
        "first_day": "2010-07-27",
        "last_day": None,
    }
    operator.post("/api/v1/campaigns/", wanted | {"variants": [{"name": "orbit"}]}, JSON)
    work_off()
    import_paths(late)
    work_off()
    rechecked = Run.objects.filter(descent="recheck").latest("pk")
    answer = operator.post("/api/v1/runs/", {"satellites": ["GRACE-B"], "date": "2010-07-27"}, JSON)
    work()
    direct = Run.objects.get(pk=answer.json()["id"])

    def rows(run):
        return {(r.check_name, r.subset, r.component): r.rms for r in run.statistics.all()}

    assert rows(rechecked)["slr/float", "all", "range"] < 0.02
    assert rows(rechecked) == pytest.approx(rows(direct), abs=1e-6)
    assert (rechecked.verdict, set(rechecked.warnings)) == (direct.verdict, set(direct.warnings))
