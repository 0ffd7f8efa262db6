"""A fleet: defined from one table, solved in groups, and shown as a heat map."""

import io
import re
from datetime import timedelta

import pytest
from playwright.sync_api import expect

from pod_platform.missions.models import Mission, Satellite
from pod_platform.runs.models import Delivery, Run, Statistic
from tests.platform import records
from tests.platform.records import DAY, JSON
from tests.platform.service import work

NAMES = [f"CUBE-{number:02}" for number in range(1, 41)]
PARTNERS = {"CUBE-01": "CUBE-40", "CUBE-40": "CUBE-01"}
TABLE = "name,partner,mass_kg\n" + "".join(f"{n},{PARTNERS.get(n, '')},\n" for n in NAMES)


@pytest.fixture
def define(administrator):
    mission = Mission.objects.create(name="Cubes")
    return lambda **body: administrator.post(f"/api/v1/missions/{mission.pk}/fleet/", body, JSON)


@pytest.fixture
def start(administrator, define):
    define(table=TABLE)
    records.gps_days(days=(-1, 0, 1, 2))
    for name in NAMES:
        for day in (0, 1):
            records.product("observations", name, day)

    def started(**changes):
        wanted = {"name": "Fleet", "satellites": NAMES, "first_day": DAY, "last_day": DAY}
        wanted |= {"variants": [{"name": "daily"}], "max_running": 99}
        answer = administrator.post("/api/v1/campaigns/", wanted | changes, JSON)
        assert answer.status_code == 201, answer.text
        return answer.json()["url"]

    return started


def masses():
    return [each.spacecraft.mass_kg for each in Satellite.objects.all()]


def test_a_fleet_follows_its_body_but_keeps_what_a_row_says(define, administrator):
    table = "\ufeffOur fleet\r\nName;ILRS ID;Mass (kg);antenna_l1_m\r\n"
    table += "A1;201202;;\r\nA2;;12,5;0 0 -0,15\r\n;;;\r\n"
    assert define(table=table, body={"mass_kg": 12.0}).json()["satellites"] == ["A1", "A2"]
    assert (masses(), Satellite.find("0201202").name) == ([12.0, 12.5], "A1")
    assert Satellite.find("A2").spacecraft.antenna_l2_m == (0, 0, -0.15)
    url = f"/missions/{Mission.objects.get().pk}/"
    form = administrator.get(f"{url}body/").context["form"]
    shown = {field.name: field.value() for field in form if field.value() is not None}
    assert administrator.post(f"{url}body/", shown | {"mass_kg": 11, "simulated": ""}).url == url
    assert masses() == [11.0, 12.5]
    file = io.BytesIO("name\tmass_kg\nA2\t\nA3\t\n".encode("utf-16"))
    administrator.post(f"{url}fleet/", {"file": file})
    assert masses() == [11.0] * 3


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("name,mas_kg\nA,1", "Line 1: there is no column mas_kg. Did you mean mass_kg?"),
        ("A1,3\nA2,4", "Line 1: there is no column a1"),
        ("name,mass_kg\nA,1\n\nB,heavy", "Line 4: mass_kg"),
        ("name,mass_kg\nA,1,5", "Line 2: the cell 5 has no title"),
        ("name\nA-1\na 1", "Line 3: A-1 stands in the table twice"),
        ("name,sp3_id\nA,L70\nB,L70", "Line 3: A already answers to"),
        ("name\nGRACE-B", "Line 2: GRACE-B of GRACE has that name"),
        ("name;mass_kg\nA;1,200", "Line 2: 1,200 kg has two readings"),
        ("name,partner\nA,\nB,C", "no satellite C"),
    ],
)
def test_a_bad_table_names_its_line_and_stores_nothing(define, table, message):
    records.product("observations", "GRACE-B")
    assert message in define(table=table).json()["table"][0]
    assert Satellite.objects.count() == 1


def test_a_campaign_solves_a_fleet_in_groups_that_keep_partners_and_links(start, administrator):
    for pair in (("cube02", "cube39"), *((f"cube{n}", f"cube{n + 1}") for n in range(10, 20))):
        keys = [Satellite.find(name).keys[0] for name in pair]
        records.product("ranging", satellites=list(pair), satellite_keys=keys)
    ranged = {"name": "ranged", "method": "formation", "settings": {"use_ranging": True}}
    url = start(variants=[{"name": "daily"}, ranged])
    work()
    for variant, largest in (("daily", 8), ("ranged", 11)):
        groups = [set(run.satellites) for run in Run.objects.filter(variant=variant)]
        assert sorted(name for group in groups for name in group) == NAMES
        assert (max(map(len, groups)), min(map(len, groups)) > 1) == (largest, True)
        assert any({"CUBE-01", "CUBE-40"} <= group for group in groups)
        assert any({"CUBE-02", "CUBE-39"} <= group for group in groups)
    assert (Delivery.objects.count(), Run.objects.exclude(superseded_by=None).count()) == (40, 0)
    assert all(len(run.spacecraft) == len(run.satellites) for run in Run.objects.all())
    squares = administrator.get(f"{url}days/").json()
    assert {square["run"]: square["satellites"] for square in squares} == dict(
        Run.objects.values_list("pk", "satellites")
    )


def test_a_correction_has_only_its_group_solved_again(start):
    start(last_day=None)
    assert len(work()) == 10
    records.product("observations", "CUBE-20", 1)
    (again,) = Run.objects.filter(pk__in=work())
    assert ("CUBE-20" in again.satellites, again.day) == (True, DAY + timedelta(days=1))
    assert Run.objects.exclude(superseded_by=None).get() == again.parent


def test_the_heat_map_has_the_worst_first_and_leads_to_its_run(start, administrator, page_of):
    start(last_day=DAY + timedelta(days=1))
    work()
    worst = Delivery.objects.filter(satellite="CUBE-17").last()
    worst.run.statistics.filter(subject="CUBE-17").update(rms=0.5)
    about = {"check_name": "a-new-check", "subset": "all", "component": "passed", "unit": "1"}
    for name, share in (("CUBE-17", 1.0), ("CUBE-18", 0.4)):
        Statistic.objects.create(run=worst.run, subject=name, count=9, mean=share, **about)
    page = page_of(administrator)
    page.goto(worst.mission.get_absolute_url())
    rows = page.locator(".heat tbody tr")
    expect(rows).to_have_count(40)
    expect(rows.first).to_contain_text(re.compile(r"CUBE-17\s*500"))
    page.get_by_label("Statistic").select_option("a-new-check:passed")
    page.get_by_role("button", name="Show").click()
    expect(rows.first).to_contain_text(re.compile(r"CUBE-18\s*40"))
    rows.first.locator("a.day").last.click()
    page.wait_for_url(worst.run.get_absolute_url())
    page.goto("/reports/")
    expect(page.locator("#fleet-table tbody tr").first).to_contain_text("CUBE-17")
    page.get_by_role("link", name="CUBE-17").click()
    expect(page.locator(".report")).to_have_count(1)
    page.goto("/campaigns/new/")
    page.get_by_role("button", name="All or none").click()
    expect(page.locator("[name=chosen]:checked")).to_have_count(0)
