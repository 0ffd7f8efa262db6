"""The pages of 200 satellites, beside version 0.2: `python -m benchmarks.fleet_pages [DAYS]`.

The rows are synthetic: 30 days in runs of eight satellites, with 16 statistics for each.
Version 0.2 stores them and is timed. Then today's code upgrades the same data folder and is timed.
"""

import random
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

SATELLITES, GROUP = 200, 8
PAGES = ("/", "/reports/", "/api/v1/reports/", "/missions/1/")
ROWS = [
    *(("reference", "all", axis, "m") for axis in ("radial", "along", "cross", "3d")),
    *(("reference", light, "3d", "m") for light in ("sunlight", "eclipse")),
    *(
        ("residuals", subset, kind, "m")
        for subset in ("all", "sunlight")
        for kind in ("phase", "code")
    ),
    *(("ambiguities", "all", f"{lane} lane fixed", "1") for lane in ("wide", "narrow")),
    ("epochs", "all", "solved", "1"),
    ("rejections", "all", "phase", "1"),
    ("overlap", "all", "jump 3d", "m"),
    ("error bound", "all", "3d", "m"),
]


def fill(days):
    from django.db import connection

    from pod_platform.missions.models import Mission
    from pod_platform.runs.models import Statistic
    from pod_platform.web.times import whole_day

    mission, draw = (
        Mission.objects.create(name="Fleet", required_reference_m=0.05),
        random.Random(0),
    )
    names = [f"CUBE-{number:03}" for number in range(SATELLITES)]
    for name in names:
        mission.satellites.create(name=name, definition={"name": name, "simulated": True})
    for day in (date(2024, 3, 1) + timedelta(days=number) for number in range(days)):
        (start, end), rows = whole_day(day), []
        for first in range(0, SATELLITES, GROUP):
            about = {"method": "reduced-dynamic", "settings": {}, "simulated": True}
            about |= {
                "state": "succeeded",
                "verdict": "good",
                "day": day,
                "start": start,
                "end": end,
            }
            run = mission.runs.create(satellites=names[first : first + GROUP], **about)
            for name in run.satellites:
                size_m = draw.lognormvariate(-3.9, 0.35)
                for check, subset, component, unit in ROWS:
                    key = {"check_name": check, "subset": subset, "component": component}
                    figures = (
                        {"mean": 0.0, "std": size_m, "rms": size_m}
                        if unit == "m"
                        else {"mean": 0.9}
                    )
                    rows.append(
                        Statistic(run=run, subject=name, unit=unit, count=8640, **key, **figures)
                    )
        Statistic.objects.bulk_create(rows)
    connection.cursor().execute("ANALYZE")


def measure(label, days):
    import django
    from django.core.management import call_command

    from pod_platform.embedded.servers import embedded_servers
    from pod_platform.environment import data_folder, use_django_settings

    with embedded_servers(data_folder()):
        use_django_settings()
        django.setup()
        from django.db import connection, reset_queries
        from django.test import Client
        from django.test.utils import CaptureQueriesContext

        call_command("migrate", verbosity=0)
        if label == "0.2":
            fill(int(days))
        for page in PAGES:
            taken_s = []
            for _ in range(4):
                reset_queries()
                with CaptureQueriesContext(connection) as queries:
                    began = time.perf_counter()
                    assert Client().get(page).status_code == 200
                    taken_s.append(time.perf_counter() - began)
            print(
                f"{label:6}{statistics.median(taken_s[1:]):6.2f} s {len(queries):5} queries  {page}"
            )


def main(days="30"):
    from tests.platform.processes import environment
    from tests.upgrade.release import SECOND_RELEASE, extract_release

    with tempfile.TemporaryDirectory() as scratch:
        source = extract_release(Path(scratch), SECOND_RELEASE)
        site = {"PODIUM_HTTPS": "false", "PODIUM_ALLOWED_HOSTS": "testserver"}
        site |= {"PODIUM_PUBLIC_READ": "true", "PODIUM_DATA_DIR": source / "data"}
        for label, code in (("0.2", {"PYTHONPATH": f"{source}:{source}/platform"}), ("today", {})):
            command = [sys.executable, "-P", __file__, label, days]
            subprocess.run(command, env=environment(**site, **code), cwd=scratch, check=True)


if __name__ == "__main__":
    (measure if len(sys.argv) == 3 else main)(*sys.argv[1:])
