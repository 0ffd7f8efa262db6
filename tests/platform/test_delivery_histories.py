"""Random histories of a service, against a short model of the rule in docs/delivery.md.

`PODIUM_TEST_HISTORIES=50` plays more of them.
"""

import os
import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial

import pytest
from django.db import connection
from django.test import Client

from pod_platform.campaigns.advancing import advance_campaigns
from pod_platform.operations.thinning import thin_runs
from pod_platform.products.models import Product
from pod_platform.runs.models import Run
from tests.platform import records
from tests.platform.records import DAY, JSON
from tests.platform.service import an_hour_passes, finish, manifest

PAIR = ["GRACE-A", "GRACE-B"]
DAYS = [DAY, DAY + timedelta(days=1)]
SATELLITE_DAYS = [(name, day) for name in PAIR for day in DAYS]
STEPS = 30
CLASSES = ["final", "rapid"]
VERDICTS = ["good", "doubtful", "bad"]


@dataclass
class Model:
    """It reads from the database what the runs are, but not what is approved or delivered."""

    orbit_of: dict = field(default_factory=dict)
    """For each run, the run that solved its orbits."""
    approved: list = field(default_factory=list)
    """Orbits, the latest approval last."""
    operational: tuple | None = None
    by_order: dict = field(default_factory=dict)
    """The orbit that each satellite's day has delivered so far without an approval."""
    excluded: set = field(default_factory=set)

    def delivered(self):
        runs = list(Run.objects.filter(state="succeeded").order_by("id"))
        tainted = set(Run.objects.filter(inputs__product__withdrawn=True))

        def order(run):
            return (
                *(run.superseded_by_id is not None, run in tainted, run.verdict == "bad"),
                *(-run.hours, CLASSES.index(run.product_class), run.variant == ""),
                *(run.variant_rank or 0, -run.pk),
            )

        def badness(run):
            return len(VERDICTS) if run in tainted else VERDICTS.index(run.verdict)

        current = {}  # An orbit stands by its latest check.
        for run in sorted(runs, key=lambda run: (*order(run)[:2], -run.pk)):
            current.setdefault(self.orbit_of[run.pk], run)
        chosen, by_order = {}, {}
        for key in SATELLITE_DAYS:
            rivals = [r for r in runs if r in current.values() and key[0] in r.satellites]
            rivals = [run for run in rivals if run.day == key[1]]
            approved = [current[orbit] for orbit in self.approved if current.get(orbit) in rivals]
            rivals = [r for r in rivals if self.operational in (None, (r.campaign_id, r.variant))]
            if approved:
                chosen[key] = approved[-1].pk
            elif rivals:
                best = current.get(self.by_order.get(key))
                best = best if best in rivals else rivals[0]
                for run in rivals:
                    if order(run) < order(best) and badness(run) <= badness(best):
                        best = run
                chosen[key], by_order[key] = best.pk, self.orbit_of[best.pk]
        in_use = {self.orbit_of[run] for run in chosen.values()}
        self.approved, self.by_order = [o for o in self.approved if o in in_use], by_order
        return chosen


class NothingToChooseError(Exception):
    """The step has nothing to act on yet."""


class Team:
    """Each public method is a step of a history."""

    def __init__(self, client, seed):
        self.client, self.random, self.model = client, random.Random(seed), Model()
        records.gps_days(days=(-1, 0, 1, 2), product_class="rapid")
        for name, day in SATELLITE_DAYS:
            records.product("observations", name, DAYS.index(day))
        self.service = self._campaign("daily", None)
        self.variants = [(self.service, "daily")]

    def _send(self, method, path, body=None, refusable=False):
        client = Client()
        client.cookies = self.client.cookies
        answer = getattr(client, method)(f"/api/v1/{path}", body or {}, JSON)
        assert answer.status_code < 300 or (refusable and answer.status_code in (400, 409)), (
            answer.text
        )
        return answer

    def _campaign(self, name, last_day):
        wanted = {"name": name, "satellites": PAIR, "first_day": DAY, "last_day": last_day}
        return self._send("post", "campaigns/", wanted | {"variants": [{"name": name}]}).json()[
            "id"
        ]

    def _any(self, rows):
        if not rows:
            raise NothingToChooseError
        return self.random.choice(list(rows.order_by("id")))

    def _any_run(self):
        return self._any(Run.objects.filter(state="succeeded"))

    def _finish(self, run, verdict, hours=24):
        self.model.orbit_of[run.pk] = self.model.orbit_of.get(run.source_id, run.pk)
        finish(run, verdict, hours=hours)

    def work(self):
        an_hour_passes()
        advance_campaigns()
        self.model.delivered()
        while run := Run.objects.claim_next():
            verdict = self.random.choices(VERDICTS, (4, 2, 1))[0]
            self._finish(run, verdict, self.random.choices((24, 6), (5, 1))[0])
            self.model.delivered()

    def upload(self):
        kind, day = (
            self.random.choice(["observations", "orbit", "slr", "gps"]),
            self.random.randrange(2),
        )
        if kind == "gps":
            records.gps_days(days=(-1, 0, 1, 2))
        else:
            records.product(kind, self.random.choice(PAIR), day)
        self.work()

    def withdraw_or_restore(self):
        withdrawn = Product.objects.filter(withdrawn=True)
        used = Product.objects.exclude(uses=None).distinct()
        product = self._any(withdrawn if withdrawn and self.random.random() < 0.6 else used)
        self._send("patch", f"products/{product.pk}/", {"withdrawn": not product.withdrawn})

    def repeat(self):
        self._send("post", f"runs/{self._any_run().pk}/repeat/", refusable=True)
        self.work()

    def solve_one_satellite(self):
        name, day = self.random.choice(SATELLITE_DAYS)
        self._send("post", "runs/", {"satellites": [name], "date": day}, refusable=True)
        self.work()

    def try_a_variant(self):
        name = f"trial {len(self.variants)}"
        self.variants.append((self._campaign(name, DAYS[-1]), name))
        self.work()

    def redo(self):
        self._send("post", f"campaigns/{self.service}/redo/", {"days": [self.random.choice(DAYS)]})
        self.work()

    def name_operational(self):
        campaign, name = self.model.operational or self.random.choice(self.variants)
        name = None if self.model.operational else name
        self._send("patch", f"campaigns/{campaign}/", {"operational_variant": name})
        self.model.operational = name and (campaign, name)

    def approve(self, run=None):
        run = run or self._any_run()
        self._send("post", f"runs/{run.pk}/approve/")
        self.model.approved.append(self.model.orbit_of[run.pk])

    def take_back_an_approval(self):
        run = self._any(Run.objects.exclude(official_at=None))
        self._send("patch", f"runs/{run.pk}/", {"official": False})
        self.model.approved = [o for o in self.model.approved if o != self.model.orbit_of[run.pk]]

    def exclude(self):
        name, day = key = self.random.choice(SATELLITE_DAYS)
        wanted = {"mission": "GRACE", "satellite": name, "day": day, "reason": "A test"}
        self._send("post", "exclusions/", wanted, refusable=key in self.model.excluded)
        self.model.excluded.add(key)

    def thin(self):
        thin_runs(DAY.replace(year=2099))

    def delete(self, run=None):
        self._send("delete", f"runs/{(run or self._any_run()).pk}/", refusable=True)

    def two_at_once(self):
        run, other = self._any_run(), self._any_run()
        self._send("post", f"runs/{other.pk}/repeat/", refusable=True)
        actions, orbits = [partial(self.approve, run)], self.model.orbit_of
        if claimed := Run.objects.claim_next():
            actions.append(partial(self._finish, claimed, "good"))
        actions.append(partial(self._send, "patch", f"runs/{run.pk}/", {"note": "Seen."}))
        rival = self.random.random() < 0.5
        actions.append(partial(self.approve, other) if rival else self.withdraw_or_restore)

        def in_a_thread(action):
            action()
            connection.close()

        with ThreadPoolExecutor(len(actions)) as pool:
            list(pool.map(in_a_thread, actions))
        # Either order is right. The log tells the model which one it was.
        log = self._send("get", "changes/", {"action": "made official"}).json()["results"]
        count = 2 if rival else 1
        self.model.approved[-count:] = [orbits[c["object_id"]] for c in reversed(log[:count])]
        # A day without an approval may have passed through other runs meanwhile.
        for row in self._send("get", "deliveries/").json()["results"]:
            self.model.by_order[row["satellite"], DAY.fromisoformat(row["day"])] = orbits[
                row["run"]
            ]


def named_by_each_reader(client):
    """For each reader, the run that it names for each satellite and day."""

    def get(path):
        return client.get(f"/api/v1/{path}").json()

    def keyed(rows):
        return {(row["satellite"], DAY.fromisoformat(row["day"])): row["run"] for row in rows}

    addresses = {
        (name, day): client.get(f"/api/v1/orbits/{name}/{day}/") for name, day in SATELLITE_DAYS
    }
    changes = keyed(get("delivery-changes/?page_size=10000")["results"])
    yield (
        "address",
        {key: int(a["X-Podium-Run"]) for key, a in addresses.items() if a.status_code == 200},
    )
    yield "deliveries", keyed(get("deliveries/")["results"])
    yield "changes", {key: run for key, run in changes.items() if run}
    yield (
        "report",
        keyed(part | day for part in get("reports/")["satellites"] for day in part["days"]),
    )
    yield (
        "history",
        keyed(
            point | {"satellite": name}
            for name in PAIR
            for point in get(f"history/?satellite={name}&variant=delivered&chart=phase")
        ),
    )


WEIGHTS = {
    **dict.fromkeys(("upload", "approve"), 5),
    **dict.fromkeys(("withdraw_or_restore", "work", "delete"), 3),
    **dict.fromkeys(("repeat", "two_at_once", "take_back_an_approval", "name_operational"), 2),
    **dict.fromkeys(("solve_one_satellite", "try_a_variant", "redo", "exclude", "thin"), 1),
}


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("seed", range(int(os.environ.get("PODIUM_TEST_HISTORIES", "1"))))
def test_every_reader_names_the_run_that_the_rule_names(administrator, seed):
    team, client = Team(administrator, seed), administrator
    steps = ["work", *team.random.choices(list(WEIGHTS), WEIGHTS.values(), k=STEPS)]
    for done, step in enumerate(steps, 1):
        with suppress(NothingToChooseError):
            getattr(team, step)()
        expected, history = team.model.delivered(), steps[:done]
        for reader, named in named_by_each_reader(client):
            assert named == expected, (reader, history)

        official = {
            run for run in expected.values() if team.model.orbit_of[run] in team.model.approved
        }
        assert set(Run.objects.exclude(official_at=None).values_list("pk", flat=True)) == official
        (state,) = client.get("/").context["missions"]
        last = max((day for _, day in expected), default=None)
        assert {run.pk for run in state.runs} == {
            expected[key] for key in expected if key[1] == last
        }

        # The service's grid and zip name the delivered run whenever it is theirs or approved.
        service = set(Run.objects.filter(campaign=team.service).values_list("pk", flat=True))
        files = manifest(client.get(f"/api/v1/campaigns/{team.service}/download/").getvalue())
        zipped = {(f["satellite"], DAY.fromisoformat(f["day"])): f for f in files}
        for key, run in expected.items():
            if run in service | official:
                assert (zipped[key]["run"], zipped[key]["delivered"]) == (run, True), history
                assert bool(zipped[key]["excluded"]) == (key in team.model.excluded)
        (month,) = client.get(f"/campaigns/{team.service}/").context["months"]
        for square in month.delivered:
            runs = {expected[key] for key in expected if key[1] == square.day}
            assert square.run in (runs or {None}), history
