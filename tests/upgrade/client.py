"""A client's view of the delivered orbits, as a script that runs under version 0.2 and today's.

client.py fill OUT    store a month of rival runs, as that version left them, and note the answers
client.py look OUT    ask the same again
"""

import hashlib
import json
import random
import sys
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from pod_platform.embedded.servers import embedded_servers
from pod_platform.environment import data_folder, use_django_settings

PAIR = ["GRACE-A", "GRACE-B"]
DAYS = [date(2010, 7, day) for day in range(1, 31)]
SP3 = """#dP{day:%Y %m %d}  0  0  0.00000000    8640 ORBIT IGS05 FIT PODM
## 1594 172800.00000000    10.00000000 55404 0.0000000000000
/* {name} by run {run}
"""


def fill():
    from pod_platform.missions.models import Mission, add_from_catalogue
    from pod_platform.runs.models import Run
    from pod_platform.web import storage, times

    add_from_catalogue(PAIR)
    mission, draw = Mission.objects.get(), random.Random(0)
    campaign = mission.campaigns.create(satellites=PAIR, first_day=DAYS[0], last_day=DAYS[-1])
    for day in DAYS:
        earlier = None
        for _ in range(draw.randint(1, 5)):
            rank, (start, end) = draw.choice([0, 1, None]), times.whole_day(day)
            approved_at = datetime(2020, 1, 1, tzinfo=UTC) + timedelta(seconds=draw.random())
            run = Run.objects.create(
                mission=mission,
                state="succeeded",
                settings={},
                day=day,
                start=start,
                end=end,
                variant_rank=rank,
                campaign=None if rank is None else campaign,
                variant={0: "first", 1: "second", None: ""}[rank],
                satellites=draw.choice([PAIR, PAIR[1:]]) if rank is None else PAIR,
                method=draw.choices(["kinematic", "predict"], (6, 1))[0],
                verdict=draw.choice(["good", "doubtful", "bad", ""]),
                hours=draw.choice([24, 24, 5]),
                product_class=draw.choice(["final", "rapid", ""]),
                withdrawn_input=draw.random() < 0.15,
                official_at=approved_at if draw.random() < 0.15 else None,
                repeat_of=earlier if rank is None else None,
            )
            if earlier and rank is not None and earlier.variant == run.variant:
                Run.objects.filter(pk=earlier.pk).update(superseded_by=run)
                Run.objects.filter(pk=run.pk).update(source=draw.choice([earlier, None]))
            for name in run.satellites:
                orbit = SP3.format(day=day, name=name, run=run.pk).encode()
                run.files.create(
                    name=f"{name}.sp3",
                    sha256=hashlib.sha256(orbit).hexdigest(),
                    storage_key=storage.write(f"runs/{run.pk}/1/{name}", orbit),
                    size_bytes=len(orbit),
                )
            earlier = run


def look():
    from django.test import Client

    from pod_platform.accounts.models import User

    client = Client()
    client.force_login(User.objects.get())
    assert all(client.get(page).status_code == 200 for page in ("/", "/reports/", "/runs/1/"))
    runs = client.get("/api/v1/runs/?page_size=1000").json()["results"]
    orbits = (client.get(f"/api/v1/orbits/{name}/{day}/") for name in PAIR for day in DAYS)
    parts = client.get("/api/v1/reports/").json()["satellites"]
    return {
        "orbits": [each.getvalue().decode() if each.status_code == 200 else "" for each in orbits],
        "report": [(day["run"], day["official"]) for part in parts for day in part["days"]],
        "descent": [(run["id"], run["repeat_of"], run["source"]) for run in runs],
        "runs": runs,
        "deliveries": client.get("/api/v1/deliveries/").json().get("results"),
    }


def main(task, out):
    import django
    from django.core.management import call_command

    with embedded_servers(data_folder()):
        use_django_settings()
        django.setup()
        call_command("prepare")
        if task == "fill":
            fill()
        Path(out, f"{task}.json").write_text(json.dumps(look()))


if __name__ == "__main__":
    main(*sys.argv[1:])
