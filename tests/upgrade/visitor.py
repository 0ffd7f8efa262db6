"""A team's use of a data folder, as a script that runs under the released code and under today's.

visitor.py fill OUT DATA     store things, make a backup, and note every answer
visitor.py look OUT          ask the same again, and note the answers
visitor.py go-on OUT DATA    the same, and then go on working with what is stored
"""

import hashlib
import json
import pickle
import sys
from pathlib import Path

import numpy as np

import pod_engine
from pod_platform.embedded.servers import embedded_servers
from pod_platform.environment import data_folder, use_django_settings

LISTS = "missions satellites products runs campaigns statistics series files figures tokens users"
QUERIES = ("history/", "history/pooled/", "coverage/?month=2010-07", "campaigns/1/days/")
ARC = {"satellites": ["GRACE-B"], "start": "2010-07-27T00:00:00", "end": "2010-07-27T03:00:00"}
PAIR = {"satellites": ["GRACE-A"], "first_day": "2010-07-27", "last_day": "2010-07-27"}
SAVED_AFTER = 30


class Visitor:
    def __init__(self, secret):
        from django.test import Client

        self.client = Client(headers={"Authorization": f"Bearer {secret}"})

    def get(self, url):
        answer = self.client.get(url)
        assert answer.status_code == 200, (url, answer.status_code)
        return answer

    def post(self, path, body):
        """Sends the request, and does a worker's part until nothing is left to do."""
        import pod_platform.campaigns.tasks  # noqa: F401 (as a worker does)
        from pod_platform.runs.models import Run
        from pod_platform.runs.tasks import work

        answer = self.client.post(f"/api/v1/{path}", body, "application/json")
        assert answer.status_code < 300, answer.text
        work()
        while Run.objects.filter(finished_at=None).exists():
            work()
        work()
        assert not (failed := Run.objects.exclude(state="succeeded")), failed[0].log
        return self.get(answer.json()["url"]).json()

    def survey(self):
        from pod_platform.accounts.models import User

        answers = {query: self.get(f"/api/v1/{query}").json() for query in QUERIES}
        for name in LISTS.split():
            rows = answers[name] = self.get(f"/api/v1/{name}/?page_size=10000").json()["results"]
            for row in rows:
                row.pop("last_used_at", None)
                row.pop("last_login", None)
                if "url" in row:
                    row |= self.get(row["url"]).json()
                if "download" in row:
                    row["content"] = hashlib.sha256(
                        self.get(row["download"]).getvalue()
                    ).hexdigest()
        self.client.force_login(User.objects.get())
        for page in ("", "history/", "coverage/", "account/", "runs/compare/?run=1&run=3"):
            self.get(f"/{page}")
        for name in ("runs", "campaigns", "products", "missions"):
            for page in ("", *(f"{row['id']}/" for row in answers[name])):
                self.get(f"/{name}/{page}")
        self.get("/runs/1/again/")
        return answers


def fill(out, grace):
    from django.core.management import call_command

    from pod_platform.accounts.models import Token, User

    call_command("import_products", *(grace / name for name in ("2010-07-27", "gps", "truth")))
    secret = Token.issue(User.objects.get(), "a script")[1]
    (out / "token").write_text(secret)
    visitor = Visitor(secret)
    run = visitor.post("runs/", ARC)
    made = visitor.post("runs/", ARC | {"method": "calibrate", "settings": {"rounds": 1}})
    assert made["antenna_map"]
    visitor.post("campaigns/", PAIR | {"name": "A day", "variants": [{"name": "as released"}]})
    (summary,) = (file for file in run["files"] if file["name"] == "summary.json")
    (out / "summary.json").write_bytes(visitor.get(summary["download"]).getvalue())
    call_command("backup", out / "backup")


def go_on(visitor):
    again = visitor.post("runs/1/repeat/", {})
    compared = visitor.get(f"/api/v1/runs/compare/?run=1&run={again['id']}").json()
    (summary,) = (file for file in again["files"] if file["name"] == "summary.json")
    visitor.post("campaigns/1/redo/", {"days": [PAIR["first_day"]]})
    redone = visitor.get("/api/v1/runs/?campaign=1").json()["results"][0]
    return {
        "again": again,
        "orbits": compared["orbits"],
        "summary": json.loads(visitor.get(summary["download"]).getvalue()),
        "redone": visitor.get(redone["url"]).json(),
    }


def filtered(out, grace):
    """The released code saves a filter half way. Each version then goes on from that state."""
    live = pod_engine.RealtimeFilter(grace / "gps", ["GRACE-B"])
    if not (out / "filter.json").exists():
        (file,) = pod_engine.inspect(grace / "2010-07-27/GRCB2080.10D.Z")
        seen, epochs = file.content, []
        for time_gps in np.unique(seen.time_gps)[: 2 * SAVED_AFTER]:
            rows = seen.time_gps == time_gps
            epochs.append((time_gps, seen.prn[rows], {k: v[rows] for k, v in seen.values.items()}))
        (out / "epochs").write_bytes(pickle.dumps(epochs[SAVED_AFTER:]))
        feed(live, epochs[:SAVED_AFTER])
        (out / "filter.json").write_bytes(live.save())
    live.restore((out / "filter.json").read_bytes())
    return feed(live, pickle.loads((out / "epochs").read_bytes()))


def feed(live, epochs):
    states = [
        live.update(time_gps, {"GRACE-B": pod_engine.ReceiverEpoch(*rest)}).satellites
        for time_gps, *rest in epochs
    ]
    return [state["GRACE-B"].position_m.tolist() for state in states if state]


def main(task, out, grace=None):
    import django
    from django.core.management import call_command

    out, grace = Path(out), grace and Path(grace)
    with embedded_servers(data_folder()):
        use_django_settings()
        django.setup()
        if task == "look":
            call_command("restore", out / "backup")
        call_command("prepare")
        if task == "fill":
            fill(out, grace)
        visitor = Visitor((out / "token").read_text())
        notes = {"version": pod_engine.__version__, "answers": visitor.survey()}
        if task != "fill":
            notes["deliveries"] = visitor.get("/api/v1/deliveries/").json()["results"]
        notes |= go_on(visitor) if task == "go-on" else {}
        notes |= {"filtered": filtered(out, grace)} if grace else {}
    (out / f"{task}.json").write_text(json.dumps(notes))


if __name__ == "__main__":
    main(*sys.argv[1:])
