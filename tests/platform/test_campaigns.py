"""Campaigns on rows made directly: planning, the cap, standing, and emails."""

from datetime import timedelta

import pytest
from django.db.models import F

from pod_platform.campaigns.advancing import advance_campaigns
from pod_platform.campaigns.delivery import send_mails
from pod_platform.campaigns.models import Campaign, Cell, Notice
from pod_platform.campaigns.standing import watch_standing_campaigns
from pod_platform.missions.models import Mission
from pod_platform.products.models import Product
from pod_platform.runs.models import Run
from pod_platform.runs.outputs import announce_success
from tests.platform import records
from tests.platform.records import JSON
from tests.platform.service import an_hour_passes

WANTED = {
    "name": "July",
    "satellites": ["GRACE-B"],
    "first_day": "2010-07-27",
    "last_day": "2010-07-29",
    "variants": [{"name": "float", "settings": {"ambiguities": "float"}}, {"name": "fixed"}],
}


@pytest.fixture
def start(operator):
    """Of the three days, the last has no observations."""
    for day in (0, 1):
        records.product("observations", "GRACE-B", day)
    records.gps_days(days=(-1, 0, 1, 2))

    def started(**changes):
        answer = operator.post("/api/v1/campaigns/", WANTED | changes, JSON)
        assert answer.status_code == 201, answer.text
        advance_campaigns()
        return answer.json()["url"]

    return started


def states(client, url):
    return [square["state"] for square in client.get(f"{url}days/").json()]


def finish_next(rms=0.02):
    run = Run.objects.claim_next()
    run.succeed()
    records.statistic(run, rms=rms)
    announce_success(run)
    return run


def test_the_preview_foresees_what_is_queued(operator, start):
    preview = operator.post("/api/v1/campaigns/preview/", WANTED, JSON).json()
    assert [square["state"] for square in preview] == ["ready"] * 4 + ["missing"] * 2
    assert "No observations of GRACE-B" in preview[-1]["message"]
    url = start()
    advance_campaigns()
    assert states(operator, url) == ["queued"] * 4 + ["missing"] * 2
    fixing = [run.settings["ambiguities"] for run in Run.objects.order_by("id")]
    assert fixing == ["float", "fixed"] * 2


def test_a_single_run_goes_first_and_the_cap_leaves_it_a_worker(start):
    start(max_running=2)
    first = Run.objects.claim_next()
    single = records.queued_run()
    assert Run.objects.claim_next() == single
    assert Run.objects.claim_next().campaign == first.campaign
    assert Run.objects.claim_next() is None
    first.succeed()
    assert Run.objects.claim_next() is not None


def test_cancelling_and_running_only_the_undone_days_again(operator, start):
    url, done = start(), finish_next()
    Run.objects.claim_next().fail("Bad input.")
    assert operator.delete(url).status_code == 409
    assert operator.post(f"{url}cancel/").json()["state"] == "cancelled"
    assert states(operator, url)[:4] == ["succeeded", "failed", "cancelled", "cancelled"]
    assert operator.post(f"{url}cancel/").status_code == 409

    records.product("observations", "GRACE-B", 2)
    operator.post(f"{url}retry/")
    advance_campaigns()
    assert states(operator, url) == ["succeeded"] + ["queued"] * 5
    assert Cell.objects.first().run == done
    for _ in range(5):
        finish_next()
    advance_campaigns()
    assert operator.post(f"{url}retry/").status_code == 409
    assert operator.get(url).json()["state"] == "finished"
    assert (operator.delete(url).status_code, Run.objects.count()) == (204, 9)


def test_a_standing_campaign_takes_a_day_once_its_products_are_there(operator, start):
    def after_a_while():
        Product.objects.update(changed_at=F("changed_at") - timedelta(hours=1))
        Cell.objects.update(checked_at=F("checked_at") - timedelta(hours=2))
        advance_campaigns()
        return states(operator, url)

    url = start(last_day=None, variants=[{"name": "daily"}])
    assert states(operator, url) == ["pending"], "the upload may still be going on"
    assert after_a_while() == ["queued"] * 2
    records.product("observations", "GRACE-B", 2)
    assert after_a_while() == ["queued", "queued", "missing"]
    assert "Waiting for GPS orbits" in Cell.objects.last().missing
    records.gps_days(days=[3])
    assert after_a_while() == after_a_while() == ["queued"] * 3
    assert (Run.objects.count(), operator.get(url).json()["state"]) == (3, "standing")


def test_emails_tell_of_misses_and_of_the_end_once(site, operator, start, mailoutbox):
    site.EMAIL_HOST = "kept in memory by the tests"
    operator.user.email = "operator@example.org"
    operator.user.save()
    start(name="July\nBcc: other@example.org")
    Mission.objects.update(required_reference_m=0.03)
    for rms in (0.02, 0.04, 0.05, 0.06):
        finish_next(rms)
        advance_campaigns()
    advance_campaigns()
    send_mails()
    first, rest, end = mailoutbox
    assert "40.00 mm (required: 30 mm)" in first.body
    assert ("50.00" in rest.body, "60.00" in rest.body, "40.00" in rest.body) == (True, True, False)
    assert "2 missing, 4 succeeded" in end.body
    assert end.recipients() == ["operator@example.org"]


def test_an_email_that_fails_is_tried_again(site, operator, start, mailoutbox, monkeypatch):
    def refuse(*_):
        raise ConnectionRefusedError

    site.EMAIL_HOST = "kept in memory by the tests"
    operator.user.email = "operator@example.org"
    operator.user.save()
    with monkeypatch.context() as patch:
        patch.setattr("pod_platform.campaigns.delivery.send_mail", refuse)
        start(first_day="2010-07-29")
        send_mails()
    assert "tried again" in Notice.objects.get().outcome
    Notice.objects.update(due_at=F("created_at") - timedelta(minutes=1))
    send_mails()
    assert (len(mailoutbox), Notice.objects.get().outcome) == (1, "Sent.")


@pytest.mark.parametrize(
    "change",
    [
        {"last_day": "2010-07-01"},
        {"last_day": "2020-01-01"},
        {"first_day": "0001-01-01", "last_day": None},
        {"variants": []},
        {"variants": [{"name": "a"}, {"name": "a"}]},
        {"variants": [{"name": "a", "method": "formation"}]},
        {"variants": [{"name": "a", "method": "calibrate"}]},
        {"variants": [{"name": "a", "settings": {"ambiguity": "fixed"}}]},
        {"variants": [{"name": "a", "antenna_maps": [10**9]}]},
    ],
)
def test_a_bad_campaign_is_refused(operator, change):
    records.solvable_day()
    assert operator.post("/api/v1/campaigns/", WANTED | change, JSON).status_code == 400


def test_the_form_names_a_bad_setting_and_takes_a_double_click_once(operator):
    records.solvable_day()
    form = {"name": "July", "chosen": "GRACE-B", "first_day": "2010-07-27", "max_running": 2}
    form |= {"v0-method": "kinematic", "v0-settings": "ambiguity=fixed", "start": ""}
    assert "Did you mean ambiguities?" in operator.post("/campaigns/new/", form).text
    form["v0-settings"] = "ambiguities=fixed"
    assert len({operator.post("/campaigns/new/", form).url for _ in range(2)}) == 1


@pytest.mark.parametrize(("url", "queries"), [("/campaigns/", 7), ("/api/v1/campaigns/", 6)])
def test_the_lists_queries_do_not_grow(operator, start, django_assert_num_queries, url, queries):
    for _ in range(3):
        start()
    with django_assert_num_queries(queries):
        assert operator.get(url).status_code == 200


def test_an_edit_adds_days_and_variants_and_a_redo_takes_the_new_settings(operator, start):
    url = start(last_day="2010-07-27", variants=[{"name": "daily"}])
    first = finish_next()
    variants = [{"name": "daily", "settings": {"forces": {"gravity_degree": 90}}}, {"name": "new"}]
    edit = operator.patch(url, {"last_day": "2010-07-28", "variants": variants}, JSON)
    assert edit.status_code == 200, edit.text
    advance_campaigns()
    assert states(operator, url) == ["succeeded", "queued", "queued", "queued"]
    assert operator.post(f"{url}redo/", {"days": ["2010-08-01"]}, JSON).status_code == 400
    operator.post(f"{url}redo/", {"days": ["2010-07-27"], "variants": ["daily"]}, JSON)
    advance_campaigns()
    again = Cell.objects.first().run
    assert (again != first, again.settings["forces"]["gravity_degree"]) == (True, 90)
    page = url.split("/api/v1")[1]
    assert "forces.gravity_degree=90" in operator.get(f"{page}edit/").text


def test_a_day_without_a_result_is_told_as_late_once(site, operator, start):
    site.WEBHOOK_URL = "kept in the table by the test"
    start(last_day=None, variants=[{"name": "daily"}])
    Campaign.objects.update(created_at=F("created_at") - timedelta(days=4))
    for _ in range(2):
        watch_standing_campaigns()
    assert Notice.objects.get().facts["event"] == "late-day"
    assert "is late" in operator.get("/").text


def test_the_forms_start_from_the_observations_and_a_formation_gets_its_partner(operator, start):
    initial = operator.get("/campaigns/new/").context["form"].days.initial
    assert (str(initial["first_day"]), str(initial["last_day"])) == ("2010-07-27", "2010-07-28")
    records.product("observations", "GRACE-A", 1)
    for query in ("", "?satellites=GRACE-B&method=formation&shown_method=kinematic"):
        form = operator.get(f"/runs/new/{query}").context["form"]
        assert sorted(form.what.data.getlist("satellites")) == ["GRACE-A", "GRACE-B"]


def test_an_optional_number_can_be_given_and_left_to_the_engine_again(operator, start):
    query = {"satellites": "GRACE-B", "date": "2010-07-27"}
    form = operator.get("/runs/new/", query).context["form"]
    assert 'placeholder="automatic"' in str(form.settings["weights.phase_sigma_m"])
    query |= {"settings_for": form.settings_for, "submit": ""}
    for text, value in (("0.004", 0.004), ("", None)):
        operator.post("/runs/new/", query | {"set-weights.phase_sigma_m": text})
        assert Run.objects.first().settings["weights"]["phase_sigma_m"] == value
    assert Run.objects.count() == 2


def days_of(client, url):
    an_hour_passes()
    for _ in range(2):
        advance_campaigns()
    return len(states(client, url))


@pytest.mark.parametrize(
    ("day", "hours", "reason"),
    [
        (29_000, (0, 23), "in the future"),
        (1, (0, 24 * 29_000), "few epochs"),
        (1, (0, 24 * 400), "few epochs"),
        (400, (12, 12), "under an hour"),
        (4000, (0, 23), "past the limit"),
    ],
)
def test_a_standing_campaign_does_not_grow_to_a_stray_date(operator, start, day, hours, reason):
    url = start(last_day=None, variants=[{"name": "daily"}])
    records.product("orbit", "GRACE-B", day, hours)
    assert days_of(operator, url) == 2
    assert reason in operator.get(url.split("/api/v1")[1]).text
    records.product("observations", "GRACE-B", 60)
    assert days_of(operator, url) == 61, "whole days after a long outage are taken"


def test_a_standing_campaign_keeps_to_the_limit_of_its_days(operator, start):
    early = {"last_day": None, "variants": [{"name": "daily"}], "first_day": "1980-01-06"}
    refused = operator.post("/api/v1/campaigns/", WANTED | early, JSON)
    assert (refused.status_code, "Give a later first day" in refused.text) == (400, True)
    Product.objects.update(withdrawn=True)
    url = start(**early)
    Product.objects.update(withdrawn=False)
    assert days_of(operator, url) == 1
