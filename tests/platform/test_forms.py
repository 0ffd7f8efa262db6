"""Forms do what they show: with Back, with reload, and in a hurry."""

import io
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from pod_engine.result import Statistic
from pod_platform.accounts.models import Token
from pod_platform.campaigns.models import Campaign
from pod_platform.missions.models import Mission, Satellite, add_from_catalogue
from pod_platform.runs.models import Run
from pod_platform.runs.outputs import as_row
from tests.platform import records
from tests.platform.records import DAY, JSON, PASSWORD

MASK = "[name='set-screening.mask_deg']"


@pytest.fixture
def page(operator, page_of):
    records.solvable_day()
    records.product("observations", "GRACE-A")
    return page_of(operator)


def settled(page):
    expect(page.locator("[aria-busy]")).to_have_count(0)


def queue(page):
    page.get_by_role("button", name="Queue the run").click()
    page.wait_for_url(re.compile(r"/runs/\d+/"))
    return Run.objects.first()


def test_a_run_takes_what_was_on_the_screen_also_after_back(page):
    page.goto("/runs/new/")
    page.get_by_label("Method").select_option("relative-kinematic")
    settled(page)
    page.locator("[name=set-ambiguities]").select_option("fixed")
    assert queue(page).method == "relative-kinematic"
    page.go_back()
    page.locator(MASK).fill("7")
    run = queue(page)
    assert (run.method, run.settings["ambiguities"]) == ("relative-kinematic", "fixed")
    assert run.settings["screening"]["mask_deg"] == 7


def test_the_form_comes_back_if_it_is_sent_before_its_settings_have_changed(page):
    page.goto("/runs/new/")
    held = []
    page.route(
        "/runs/new/",
        lambda r: held.append(r) if r.request.resource_type == "fetch" else r.continue_(),
    )
    page.get_by_label("Method").select_option("kinematic")
    page.locator(MASK).fill("7")
    page.keyboard.press("Enter")
    expect(page.get_by_role("status")).to_contain_text("Nothing was queued")
    assert not Run.objects.exists()
    run = queue(page)
    assert (run.method, run.settings["screening"]["mask_deg"]) == ("kinematic", 7)


def test_other_satellites_and_methods_keep_the_choices_that_still_apply(page):
    reference = records.product("orbit", "GRACE-B")
    older, _ = (records.product("gravity-field", day=None, name=name) for name in ("old", "new"))
    page.goto("/runs/new/?satellites=GRACE-B")
    page.locator(MASK).fill("7")
    page.get_by_label("Gravity degree").fill("90")
    for step in (
        page.get_by_label(reference.name).uncheck,
        page.locator(f"#plan [type=checkbox][value='{older.pk}']").check,
        page.locator("#satellites").get_by_label("GRACE-B").uncheck,
        page.locator("#satellites").get_by_label("GRACE-B").check,
        page.locator("#satellites").get_by_label("GRACE-A").check,
        lambda: page.get_by_label("Method").select_option("formation"),
    ):
        step()
        settled(page)
    run = queue(page)
    used = {each.product for each in run.inputs.all()}
    assert (older in used, reference in used, len(run.satellites)) == (True, False, 2)
    assert (run.settings["screening"]["mask_deg"], run.settings["forces"]["gravity_degree"]) == (
        7,
        90,
    )


def test_a_reload_makes_no_second_token_and_what_cannot_be_undone_asks_first(page, operator):
    page.goto("/account/")
    page.get_by_label("Name").fill("script")
    page.get_by_role("button", name="Make a token").click()
    expect(page.locator("#secret")).to_be_visible()
    page.reload()
    expect(page.get_by_role("status")).to_contain_text("made already")
    assert Token.objects.count() == 1

    mission, questions = Mission.objects.get(), []
    mission.exclusions.create(day=DAY, reason="Safe mode")
    campaign = mission.campaigns.create(satellites=["GRACE-B"], first_day=DAY, last_day=DAY)
    page.on("dialog", lambda question: (questions.append(question.message), question.dismiss()))
    for place, button in ((mission, "Include"), (campaign, "Cancel")):
        page.goto(place.get_absolute_url())
        page.get_by_role("button", name=button).click()
    assert (len(questions), str(DAY) in questions[0]) == (2, True)
    assert (mission.exclusions.count(), Campaign.objects.get().cancelled) == (1, False)

    page.get_by_label("Orbits from").fill("2010-07-28")
    page.get_by_label("Orbits to").fill("2010-07-27")
    page.get_by_role("button", name="Download as zip").click()
    expect(page.get_by_role("status")).to_contain_text("must not come before the first")


def test_new_run_opens_on_what_was_uploaded(operator):
    def opened(url):
        data = operator.get(url).context["form"].data
        return data.getlist("satellites"), data["date"], data["method"]

    records.product("observations", "GRACE-A", 30)
    records.product("observations", "GRACE-B", 30)
    angle = np.arange(20) * 0.011
    rows = (
        f"2010-07-27T00:{n // 6:02}:{n % 6}0,{6.85e6 * np.cos(a):.1f},0,{6.85e6 * np.sin(a):.1f}"
        for n, a in enumerate(angle)
    )
    fixes = io.BytesIO("\n".join(["time_gps,x_m,y_m,z_m", *rows]).encode())
    fixes.name = "GRACE-A_fixes.csv"
    page = operator.post("/products/upload/", {"files": fixes}).text
    (link,) = re.findall(r'href="(/runs/new/[^"]*)"', page)
    assert opened(link) == opened("/runs/new/") == (["GRACE-A"], str(DAY), "position-fit")
    earlier = records.product("observations", "GRACE-B", -9)
    assert opened(f"/runs/new/?product={earlier.pk}") == (
        ["GRACE-B"],
        "2010-07-18",
        "reduced-dynamic",
    )


def test_names_differ_by_more_than_case_and_a_password_is_not_the_name(administrator):
    add_from_catalogue(["GRACE-B"])
    user = {"username": "Administrator", "role": "viewer"}
    for path, body in (
        ("users", user | {"password": PASSWORD}),
        ("users", {"username": "ground-station-4", "password": "ground-station-4"}),
        ("missions", {"name": "grace"}),
    ):
        assert administrator.post(f"/api/v1/{path}/", body, JSON).status_code == 400
    me = f"/api/v1/users/{administrator.user.pk}/"
    assert "too similar" in administrator.patch(me, {"password": "administrator7"}, JSON).text
    assert "already a user" in administrator.post("/users/new/", user).text
    assert "already a mission" in administrator.post("/missions/new/", {"name": "Grace"}).text
    mission = f"/api/v1/missions/{Mission.objects.get().pk}/"
    assert administrator.patch(mission, {"name": "Grace"}, JSON).status_code == 200
    add_from_catalogue(["GRACE-A"])
    assert Mission.objects.get().satellites.count() == 2


def test_the_change_log_offers_what_it_holds(administrator):
    administrator.post("/missions/new/", {"name": "Cube"})
    page = administrator.get("/changes/?action=created").text
    assert '<option value="created" selected>' in page
    assert '<option value="mission">' in page
    assert administrator.get("/api/v1/changes/?action=Created&kind=MISSION").json()["count"] == 1
    assert re.search(r"<td>\d{4}-\d\d-\d\d \d\d:\d\d:\d\d</td>", page)


def test_a_comparison_leads_with_the_files_and_leaves_out_other_satellites(operator):
    first = records.finished_run()
    Satellite.objects.create(mission=first.mission, name="CUBE", definition={"name": "CUBE"})
    records.product("slr", "GRACE-B")
    second = records.finished_run(settings={"screening": {"mask_deg": 7}})
    comparison = operator.get(f"/runs/compare/?run={first.pk}&run={second.pk}").context[
        "comparison"
    ]
    names = [row.name for row in comparison.shared_settings]
    assert (names[0].startswith("input files"), names[1:]) == (True, ["screening.mask_deg"])
    assert comparison.lone_settings == []


def test_a_runs_tabs_mark_used_ranging_and_set_sunlight_against_eclipse(operator):
    run = records.finished_run()
    for subset, value_m in (("sunlight", 0.002), ("eclipse", 0.003)):
        about = {"subset": subset, "independent": False}
        as_row(run, Statistic.of(np.full(4, value_m), "A/B", "ranging", "range", **about)).save()
    tabs = operator.get(run.get_absolute_url()).context["tabs"]
    assert "The solution used the ranges of A/B" in tabs["Ranging"]
    cells = re.findall("<td>(.*?)</td>", tabs["Data and conditions"])
    assert cells == ["2.00", "4", "3.00", "4", "1.50"]
