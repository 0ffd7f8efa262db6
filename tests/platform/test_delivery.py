"""What a team does to a day, over REST and in a browser, and what its clients then get."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from django.db import IntegrityError, connection, transaction
from django.test.utils import CaptureQueriesContext
from playwright.sync_api import expect

from pod_platform.missions.models import Mission, Satellite
from pod_platform.products.models import Product
from pod_platform.runs.models import Delivery, Run
from tests.platform import records
from tests.platform.records import DAY, JSON
from tests.platform.service import manifest, work

ORBIT = f"/api/v1/orbits/GRACE-B/{DAY}/"


class OverRest:
    def __init__(self, client):
        self.client = client

    def send(self, method, path, body=None):
        answer = getattr(self.client, method)(f"/api/v1/{path}", body or {}, JSON)
        assert answer.status_code < 300, answer.text
        return answer.json()

    def get(self, path):
        return self.client.get(f"/api/v1/{path}").json()

    def start(self, variant, standing=False, operational=False):
        wanted = {"name": variant, "satellites": ["GRACE-B"], "variants": [{"name": variant}]}
        wanted |= {"first_day": DAY, "last_day": None if standing else DAY}
        wanted |= {"operational_variant": variant if operational else None}
        return self.send("post", "campaigns/", wanted)["id"]

    def repeat(self, run):
        self.send("post", f"runs/{run}/repeat/", {"settings": {"forces": {"gravity_degree": 90}}})

    def approve(self, run):
        self.send("patch", f"runs/{run}/", {"official": True})

    def decide(self, kept, other):
        self.send("post", f"runs/{kept}/approve/")

    def withdraw(self, product):
        self.send("patch", f"products/{product.pk}/", {"withdrawn": True})

    def require(self, reference_m):
        self.send(
            "patch", f"missions/{Mission.objects.get().pk}/", {"required_reference_m": reference_m}
        )

    def rename(self, campaign, name):
        (variant,) = self.get(f"campaigns/{campaign}/")["variants"]
        self.send("patch", f"campaigns/{campaign}/", {"variants": [variant | {"name": name}]})

    def exclude(self, run):
        self.send("post", "exclusions/", {"mission": "GRACE", "day": DAY, "reason": "Safe mode"})

    def history(self, chart="phase", query=""):
        delivered = self.get(f"history/?chart={chart}&variant=delivered{query}")
        points = delivered + self.get(f"history/?chart={chart}{query}")
        return {point["variant"]: point["run"] for point in points}

    def report(self, query=""):
        (part,) = self.get(f"reports/?{query}")["satellites"]
        return [(day["run"], day["official"]) for day in part["days"]]

    def archive(self, campaign, variant=""):
        answer = self.client.get(f"/api/v1/campaigns/{campaign}/download/", {"variant": variant})
        return manifest(answer.getvalue())

    def square(self, campaign):
        (square,) = self.get(f"campaigns/{campaign}/days/")
        marks = ("official", "excluded", "misses_requirement")
        return square["run"], {mark.split("_")[0] for mark in marks if square[mark]}

    def attention(self):
        rows = self.get("deliveries/?needs_attention=true")["results"]
        return " ".join(matter["text"] for row in rows for matter in row["attention"])


class InABrowser:
    def __init__(self, page):
        self.page = page

    def press(self, name):
        with self.page.expect_navigation():
            self.page.get_by_role("button", name=name, exact=True).click()

    def start(self, variant, standing=False, operational=False):
        page = self.page
        page.goto("/campaigns/new/")
        page.get_by_label("Name", exact=True).fill(variant)
        page.get_by_label("Variant's name").first.fill(variant)
        page.get_by_label("Last day").fill("" if standing else str(DAY))
        page.get_by_label("Make its first variant operational").set_checked(operational)
        self.press("Start the campaign")
        return number_in(page.url)

    def repeat(self, run):
        self.page.goto(f"/runs/{run}/again/")
        self.page.get_by_label("Gravity degree").fill("90")
        self.press("Queue the run")
        self.page.goto("about:blank")

    def approve(self, run):
        self.page.goto(f"/runs/{run}/edit/")
        self.page.get_by_label("The official result").check()
        self.press("Save")

    def decide(self, kept, other):
        self.page.goto("/")
        self.page.locator(".attention").get_by_role("link").click()
        expect(self.page.locator("main")).not_to_contain_text("has taken its place")
        self.press(f"{'Keep' if kept < other else 'Approve'} run {kept}")

    def withdraw(self, product):
        self.page.goto(f"/products/{product.pk}/edit/")
        self.page.get_by_role("checkbox", name="Withdrawn").check()
        self.press("Save")

    def require(self, reference_m):
        self.page.goto(f"/missions/{Mission.objects.get().pk}/edit/")
        self.page.get_by_label("Required 3D RMS").fill(str(reference_m))
        self.press("Save")

    def rename(self, campaign, name):
        self.page.goto(f"/campaigns/{campaign}/edit/")
        self.page.get_by_label("Variant's name").first.fill(name)
        self.press("Save")

    def exclude(self, run):
        self.page.goto(f"/runs/{run}/")
        self.page.get_by_role("link", name="Exclude this day").click()
        self.page.get_by_label("Reason").fill("Safe mode")
        self.press("Save")
        assert number_in(self.page.url) == run

    def history(self, chart="phase", query=""):
        """The chart as the server sent it: drawing it takes seconds, and is tested elsewhere."""
        text = self.page.request.get(f"/history/?{query}").text()
        spec = re.search(rf'<figure id="{chart}">.*?<script[^>]*>(.*?)</script>', text, re.S)
        traces = json.loads(spec[1])["data"] if spec else []
        return {trace["name"]: trace["customdata"][0] for trace in traces}

    def report(self, query=""):
        self.page.goto(f"/reports/?{query}")
        rows = [
            row.split("\t") for row in self.page.locator(".day-list tbody tr").all_inner_texts()
        ]
        return [(int(row[1]), "Official" in row[-1]) for row in rows]

    def archive(self, campaign, variant=""):
        self.page.goto(f"/campaigns/{campaign}/")
        self.page.get_by_label("Variant", exact=True).select_option(variant)
        with self.page.expect_download() as download:
            self.page.get_by_role("button", name="Download as zip").click()
        return manifest(Path(download.value.path()).read_bytes())

    def square(self, campaign):
        self.page.goto(f"/campaigns/{campaign}/")
        square = self.page.locator(".grid tr:not(.delivered) a.day")
        marks = set(re.findall("official|excluded|misses", square.get_attribute("class")))
        return number_in(square.get_attribute("href")), marks

    def attention(self):
        self.page.goto("/")
        return " ".join(self.page.locator(".attention li").all_inner_texts())


def number_in(url):
    return int(re.search(r"/(\d+)/$", url)[1])


@pytest.fixture
def rest(administrator):
    records.solvable_day()
    return OverRest(administrator)


def served(rest):
    """The run that the orbit's address gives, which the home page must show too."""
    number = int(rest.client.get(ORBIT)["X-Podium-Run"])
    assert [run.pk for run in rest.client.get("/").context["missions"][0].runs] == [number]
    return number


def runs_in(files):
    return [file["run"] for file in files]


def an_approved_repeat_stands_in_its_variant_however_often_it_was_repeated(team, rest):
    campaign, (run,) = team.start("daily"), work()
    for _ in range(2):
        team.repeat(run)
        (run,) = work()
        team.approve(run)
        assert team.history().items() >= {"delivered": run, "daily": run}.items()
        assert team.report(f"campaign={campaign}&variant=daily") == [(run, True)]
        assert runs_in(team.archive(campaign, "daily")) == [run] == [served(rest)]
    team.exclude(run)
    assert team.square(campaign) == (run, {"official", "excluded"})


def an_approved_run_of_another_campaign_stands_for_the_day(team, rest):
    campaign, (daily,) = rest.start("daily", operational=True), work()
    _, (trial,) = rest.start("trial"), work()
    assert served(rest) == daily
    team.approve(trial)
    assert team.history(query=f"&campaign={campaign}")["delivered"] == trial == served(rest)
    assert team.report(f"campaign={campaign}") == [(trial, True)]
    assert runs_in(team.archive(campaign)) == [trial]


def a_doubtful_trial_leaves_the_good_orbit(team, rest):
    _, (good,) = rest.start("daily"), work()
    campaign, (trial,) = team.start("coarse"), work("doubtful")
    assert team.history() == {"delivered": good, "daily": good, "coarse": trial}
    assert (served(rest), team.report(), team.attention()) == (good, [(good, False)], "")
    assert [(f["run"], f["delivered"]) for f in team.archive(campaign)] == [(trial, False)]


def a_correction_of_an_approved_day_asks_for_a_decision(team, rest):
    campaign, (first,) = team.start("daily", standing=True, operational=True), work()
    team.approve(first)
    for keep in (True, False):
        records.product("observations", "GRACE-B")
        (corrected,) = work()
        assert f"Run {corrected} is a newer version" in team.attention()
        assert (served(rest), team.square(campaign)) == (first, (first, {"official"}))
        team.decide(*(first, corrected) if keep else (corrected, first))
        assert (served(rest), team.attention()) == (first if keep else corrected, "")


def an_approval_follows_a_late_reference_and_late_slr(team, rest):
    _, (first,) = rest.start("daily", standing=True), work()
    team.approve(first)
    records.product("orbit", "GRACE-B")
    (second,) = work()
    records.product("slr", "GRACE-B")
    (third,) = work()
    assert rest.get(f"runs/{third}/")["source"] == second
    assert (
        team.history("slr") == team.history("reference-3d") == {"delivered": third, "daily": third}
    )
    assert team.report() == [(third, True)]
    assert [run["id"] for run in rest.get("runs/?official=true")["results"]] == [third]


def a_delivery_says_that_its_clocks_are_withdrawn(team, rest):
    campaign, _ = rest.start("daily"), work()
    clocks = Product.objects.get(category="clock", start__date=DAY)
    team.withdraw(clocks)
    assert rest.client.get(ORBIT)["X-Podium-Attention"] == "withdrawn-input"
    (file,) = team.archive(campaign)
    assert [matter["code"] for matter in file["attention"]] == ["withdrawn-input"]
    assert f"withdrawn: {clocks}" in team.attention()
    assert (
        f"withdrawn: {clocks}" in rest.client.get("/api/v1/reports/download/").getvalue().decode()
    )


def the_grid_follows_the_requirement(team, rest):
    records.product("orbit", "GRACE-B")
    campaign, (run,) = rest.start("daily"), work(rms=0.02)
    team.require(0.01)
    assert team.square(campaign) == (run, {"misses"})
    assert "(required: 10 mm)" in team.attention()
    team.require(0.03)
    assert (team.square(campaign), team.attention()) == ((run, set()), "")


def a_renamed_variant_keeps_its_days_and_its_line(team, rest):
    campaign, (run,) = rest.start("daily", standing=True, operational=True), work()
    team.rename(campaign, "service")
    assert work() == []
    assert team.history() == {"delivered": run, "service": run}
    assert rest.get(f"campaigns/{campaign}/")["operational_variant"] == "service"


STORIES = pytest.mark.parametrize(
    "story",
    [
        an_approved_repeat_stands_in_its_variant_however_often_it_was_repeated,
        an_approved_run_of_another_campaign_stands_for_the_day,
        a_doubtful_trial_leaves_the_good_orbit,
        a_correction_of_an_approved_day_asks_for_a_decision,
        an_approval_follows_a_late_reference_and_late_slr,
        a_delivery_says_that_its_clocks_are_withdrawn,
        the_grid_follows_the_requirement,
        a_renamed_variant_keeps_its_days_and_its_line,
    ],
)


@STORIES
def test_over_rest(story, rest):
    story(rest, rest)


@STORIES
def test_in_a_browser(story, rest, page_of):
    story(InABrowser(page_of(rest.client)), rest)


def two_runs(rest):
    for _ in range(2):
        rest.send("post", "runs/", records.NEW_RUN)
    return work()


@pytest.mark.django_db(transaction=True)
def test_of_two_approvals_at_once_one_wins(rest, operator):
    def approve(team, run):
        team.approve(run)
        connection.close()

    runs = two_runs(rest)
    for _ in range(10):
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(approve, (rest, OverRest(operator)), runs))
        (official,) = rest.get("runs/?official=true")["results"]
        assert Delivery.objects.get().run_id == official["id"]
        rest.send("patch", f"runs/{official['id']}/", {"official": False})


def test_forms_opened_before_an_approval_do_not_undo_it(rest, operator, page_of):
    first, second = two_runs(rest)
    noting, rival = InABrowser(page_of(operator)), InABrowser(page_of(operator))
    noting.page.goto(f"/runs/{first}/edit/")
    rival.page.goto(f"/runs/{second}/edit/")
    InABrowser(page_of(rest.client)).approve(first)
    noting.page.get_by_label("Note").fill("Looks fine.")
    noting.press("Save")
    rival.page.get_by_label("The official result").check()
    rival.press("Save")
    expect(rival.page.get_by_role("alert")).to_contain_text(f"run {first} was approved")
    stored = rest.get(f"runs/{first}/")
    assert (stored["note"], stored["official"], served(rest)) == ("Looks fine.", True, first)
    rival.press("Save")
    assert served(rest) == second


def test_the_forms_say_what_would_be_replaced(rest, page_of):
    page = page_of(rest.client)
    campaign, _ = rest.start("daily"), work("doubtful")
    rest.send("post", "runs/", records.NEW_RUN)
    Run.objects.update(hours=12)
    (single,) = work()
    page.goto("/runs/new/")
    expect(page.locator("#effects")).to_contain_text(f"would replace run {single}")
    page.goto("/campaigns/new/")
    expect(page.locator("#effects")).to_contain_text(f"would be replaced on {DAY}")
    page.goto(f"/campaigns/{campaign}/operational/")
    expect(page.locator(".choice").first).to_contain_text(f"would be replaced on {DAY}")
    page.get_by_label("daily").check()
    InABrowser(page).press("Save")
    assert "is a trial" in rest.send("post", "runs/plan/", records.NEW_RUN)["delivery"][0]
    page.goto("/campaigns/new/")
    expect(page.locator("#effects")).to_contain_text("trials")
    assert rest.client.delete(f"/api/v1/campaigns/{campaign}/").status_code == 409


def test_a_client_asks_what_changed_since_it_last_looked(rest):
    first, second = two_runs(rest)
    *_, seen = rest.get("delivery-changes/")["results"]
    rest.approve(first)
    rest.client.delete(f"/api/v1/runs/{first}/")
    changes = rest.get(f"delivery-changes/?since={seen['at']}")["results"]
    assert [(c["run"], c["previous_run"], c["by"], c["cause"]) for c in changes] == [
        (first, second, "administrator", f"Run {first} was approved."),
        (second, first, "administrator", f"Run {first} was deleted."),
    ]
    assert changes[-1]["sha256"] == Run.objects.get().files.get().sha256
    assert f"Run {first} was deleted." in rest.client.get(f"/runs/{second}/").text


def test_late_evidence_also_reaches_an_approved_repeat_and_a_kept_version(rest):
    _, (daily,) = rest.start("daily", standing=True, operational=True), work()
    rest.repeat(daily)
    (repeat,) = work()
    rest.approve(repeat)
    records.product("slr", "GRACE-B")
    assert len(work()) == 2
    checked = rest.get(f"runs/{served(rest)}/")
    assert (checked["source"], checked["official"], work()) == (repeat, True, [])
    assert rest.history("slr") == {"delivered": checked["id"], "daily": checked["id"]}

    rest.approve(daily)
    kept = served(rest)
    records.product("observations", "GRACE-B")
    (corrected,) = work()
    records.product("orbit", "GRACE-B")
    sources = {rest.get(f"runs/{run}/")["source"]: run for run in work()}
    assert (set(sources), served(rest)) == ({kept, corrected}, sources[kept])
    assert f"Run {sources[corrected]} is a newer version" in rest.attention()


def test_variants_can_swap_names_but_not_take_those_of_earlier_runs(rest):
    variants = [{"name": "a"}, {"name": "b", "method": "kinematic"}]
    wanted = {"name": "Two", "satellites": ["GRACE-B"], "first_day": DAY, "last_day": DAY}
    made, (a, b) = rest.send("post", "campaigns/", wanted | {"variants": variants}), work()
    first, second = ({"id": variant["id"]} for variant in made["variants"])
    swapped = [first | {"name": "b"}, second | {"name": "a"}]
    rest.send("patch", f"campaigns/{made['id']}/", {"variants": swapped})
    assert rest.history() == {"delivered": a, "b": a, "a": b}
    refused = rest.client.patch(made["url"], {"variants": [first | {"name": "a"}]}, JSON)
    assert (refused.status_code, "Choose another name" in refused.text) == (400, True)
    rest.send("patch", f"campaigns/{made['id']}/", {"variants": [{"name": "without an id"}]})
    assert (work(), rest.history()["without an id"]) == ([], a)


def test_a_new_name_with_new_settings_is_a_new_variant(rest):
    campaign, (first,) = rest.start("daily"), work()
    (variant,) = rest.get(f"campaigns/{campaign}/")["variants"]
    form = {"name": "July", "first_day": DAY, "last_day": DAY, "max_running": 4, "start": ""}
    form |= {"v0-id": variant["id"], "v0-name": "kinematic", "v0-method": "kinematic"}
    assert rest.client.post(f"/campaigns/{campaign}/edit/", form).status_code == 302
    (second,) = work()
    assert rest.history().items() > {"daily": first, "kinematic": second}.items()


def test_the_database_holds_one_delivery_for_a_day(rest):
    two_runs(rest)
    second = Delivery.objects.get()
    second.pk = None
    with pytest.raises(IntegrityError), transaction.atomic():
        second.save()


def test_the_readers_queries_do_not_grow_with_the_satellites(rest):
    def queries_of(path):
        with CaptureQueriesContext(connection) as queries:
            rest.client.get(path).getvalue()
        return len(queries)

    def solve(names):
        for name in names:
            Satellite.objects.create(mission=mission, name=name, definition={"name": name})
            for category in ("observations", "orbit", "slr"):
                records.product(category, name)
        wanted = {"name": "Fleet", "satellites": names, "first_day": DAY, "last_day": DAY}
        campaign = rest.send("post", "campaigns/", wanted | {"variants": [{"name": "a"}]})["id"]
        work()
        paths = ("/", "/reports/", "/api/v1/reports/", "/history/", f"/campaigns/{campaign}/")
        return [
            queries_of(path)
            for path in (*paths, f"/campaigns/{campaign}/download/", mission.get_absolute_url())
        ]

    mission = Mission.objects.get()
    rest.require(0.01)
    assert solve(["S1", "S2"]) == solve([f"S{number}" for number in range(3, 15)])
