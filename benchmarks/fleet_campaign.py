"""What a fleet's campaign costs: `python -m benchmarks.fleet_campaign [FOLDER]`.

One worker solves a simulated constellation of 100 satellites for two days, sampled every 30 s,
with attitude, links and reference orbits.
"""

import json
import sys
import tempfile
from datetime import datetime
from pathlib import Path

import psycopg

from pod_platform.environment import SERVERS_FILE
from tests.platform.processes import PODIUM, Api, podium_up, run, wait_for

NAMES = [f"SIM-{number:03}" for number in range(1, 101)]
DAYS = ("2010-10-01", "2010-10-02")


def main(folder):
    folder.mkdir(exist_ok=True)
    simulation = ["simulate", "--mission", "constellation", "--days", str(len(DAYS))]
    simulation += ["--set", f"satellites={len(NAMES)}", "--set", "sampling_s=30"]
    run([PODIUM, *simulation, "--out", folder / "sim"])
    with podium_up(folder) as up:
        api = Api(up.url, up.manage("create_token", "admin"))
        url = json.loads((folder / "data" / SERVERS_FILE).read_text())["DATABASE_URL"]

        def sizes():
            with psycopg.connect(url) as database:
                query = database.execute("SELECT pg_database_size(current_database())")
                files = (path for path in (folder / "data/files").rglob("*") if path.is_file())
                return query.fetchone()[0], sum(path.stat().st_size for path in files)

        empty = sizes()
        up.manage("import_products", str(folder / "sim/inputs"), str(folder / "sim/truth"))
        imported = sizes()
        wanted = {"name": "Fleet", "satellites": NAMES, "variants": [{"name": "daily"}]}
        api.json("POST", "campaigns/", json=wanted | {"first_day": DAYS[0], "last_day": DAYS[-1]})
        wait_for(lambda: api.json("GET", "campaigns/1/")["ended_at"], 3600, pause_s=5)
        done, solved, worker = api.json("GET", "campaigns/1/"), sizes(), up.child("worker")
        cpu_s = sum(sum(each.cpu_times()[:2]) for each in worker.children())
        memory = max(each.memory_info().rss for each in worker.children())
        count = api.json("GET", "deliveries/")["count"]
    began, ended = (datetime.fromisoformat(done[key]) for key in ("created_at", "ended_at"))
    print(f"{done['counts']}, {count} orbits delivered in {(ended - began).total_seconds():.0f} s.")
    print(f"The worker holds {memory / 1e6:.0f} MB. For each satellite and day:")
    print(f"{cpu_s / count:7.2f} s of CPU")
    print(f"{(solved[0] - empty[0]) / count / 1e3:7.1f} kB in the database")
    print(f"{(imported[1] - empty[1]) / count / 1e6:7.2f} MB of inputs")
    print(f"{(solved[1] - imported[1]) / count / 1e6:7.2f} MB of results")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))
