"""Response times with 20,000 runs in PostgreSQL: `python -m benchmarks.platform_load`.

The rows are synthetic: one simulated day's run, with all its statistics, series and files, is
copied into four variants of 5,000 days of one satellite, in campaigns of 500 days.
"""

import json
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psycopg

from pod_engine.simulation.mission import simulate
from pod_platform.environment import SERVERS_FILE
from tests.platform.processes import Api, podium_up, wait_for

RUNS, VARIANTS, CAMPAIGN_DAYS = 20_000, 4, 500
REQUESTS, CLIENTS, PAUSE_S = 20, 50, 4
LISTS = "runs statistics series files figures products campaigns missions satellites"
PATHS = [
    "/history/?satellite=SIM-A",
    "/api/v1/history/?satellite=SIM-A",
    "/api/v1/history/pooled/?satellite=SIM-A",
    "/api/v1/history/?satellite=SIM-A&chart=reference-3d&date_from=2023-06-01",
    *("/", "/runs/", "/products/", "/campaigns/", "/campaigns/10/"),
    *(f"/api/v1/{name}/" for name in LISTS.split()),
    "/api/v1/runs/?satellite=SIM-A&ordering=-start&page=100",
    "/api/v1/statistics/?check=reference&component=3d&subset=all",
]
DAYS = "date_from=2010-10-01&date_to=2011-09-30"
YEAR = [
    f"/api/v1/{name}/?{DAYS}" for name in ("reports", "reports/download", "campaigns/1/download")
]


def copy_rows(database, table, source, **changes):
    """Insert a row for each one of `source`, where `t` is the row of `table` to copy."""
    names = [column.name for column in database.execute(f"TABLE {table} LIMIT 0").description]
    names.remove("id")
    values = ", ".join(changes.get(name, f't."{name}"') for name in names)
    quoted = ", ".join(f'"{name}"' for name in names)
    database.execute(f"INSERT INTO {table} ({quoted}) SELECT {values} FROM {source}")


def fill(database):
    days, span = f"(n / {VARIANTS})", f"(n * {CAMPAIGN_DAYS})"
    shift = f"{days} * interval '1 day'"
    campaigns = RUNS // VARIANTS // CAMPAIGN_DAYS
    copy_rows(
        database,
        "campaigns_campaign",
        f"campaigns_campaign t, generate_series(1, {campaigns - 1}) n ORDER BY n",
        first_day=f"first_day + {span}",
        last_day=f"first_day + {span} + {CAMPAIGN_DAYS - 1}",
    )
    copy_rows(
        database,
        "campaigns_variant",
        f"campaigns_variant t, campaigns_campaign c, generate_series(0, {VARIANTS - 1}) n "
        "WHERE c.id > 1 OR n > 0",
        campaign_id="c.id",
        name="'variant ' || n",
    )
    copy_rows(
        database,
        "runs_run",
        f"runs_run t, generate_series(1, {RUNS - 1}) n ORDER BY n",
        start=f"start + {shift}",
        end=f'"end" + {shift}',
        day=f"day + {days}",
        variant=f"'variant ' || mod(n, {VARIANTS})",
        campaign_id=f"1 + {days} / {CAMPAIGN_DAYS}",
    )
    copy_rows(
        database,
        "campaigns_cell",
        "campaigns_cell t, runs_run r JOIN campaigns_variant v "
        "ON (v.campaign_id, v.name) = (r.campaign_id, r.variant) WHERE r.id > 1",
        campaign_id="r.campaign_id",
        variant_id="v.id",
        day="r.day",
        run_id="r.id",
    )
    copy_rows(
        database,
        "runs_delivery",
        "runs_delivery t, runs_run r WHERE r.id > 1 AND r.variant = 'variant 0'",
        day="r.day",
        run_id="r.id",
    )
    noise = {name: f"{name} * (0.9 + 0.2 * random())" for name in ("mean", "std", "rms")}
    for name in ("statistic", "series", "outputfile", "figuresection", "runinput", "lasersums"):
        source = f"runs_{name} t, generate_series(2, {RUNS}) n ORDER BY n, t.id"
        copy_rows(database, f"runs_{name}", source, run_id="n", **noise)
    copy_rows(
        database,
        "products_product",
        f"products_product t, generate_series(1, {RUNS // VARIANTS - 1}) n WHERE start IS NOT NULL",
        sha256="md5(sha256 || n)",
        start="start + n * interval '1 day'",
        end="\"end\" + n * interval '1 day'",
    )
    database.execute("VACUUM ANALYZE")
    for name in ("runs_run", "runs_statistic", "runs_series", "products_product"):
        print(f"{database.execute(f'SELECT count(*) FROM {name}').fetchone()[0]:>10,} {name}")


def seconds_for(client, path):
    began = time.perf_counter()
    client.get(client.url + path, timeout=120).raise_for_status()
    return time.perf_counter() - began


def measure(url):
    print(f"{'median':>8} {'95 %':>8}  one client, {REQUESTS} requests each")
    client = Api(url)
    for path in PATHS:
        taken = [1e3 * seconds_for(client, path) for _ in range(REQUESTS + 2)][2:]
        print(f"{np.median(taken):5.0f} ms {np.percentile(taken, 95):5.0f} ms  {path}", flush=True)

    def visit(seed, mean_pause_s):
        own, random = Api(url), np.random.default_rng(seed)
        for path in random.permutation([path for path in PATHS if path.startswith("/api/")]):
            time.sleep(random.exponential(mean_pause_s))
            yield seconds_for(own, path)

    began = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as pool:
        taken = np.concatenate(list(pool.map(list, (visit(n, PAUSE_S) for n in range(CLIENTS)))))
    print(
        f"{CLIENTS} clients that pause {PAUSE_S} s: {len(taken)} requests in "
        f"{time.perf_counter() - began:.0f} s, none failed, "
        f"median {np.median(taken):.2f} s, 95 % {np.percentile(taken, 95):.2f} s"
    )


def measure_a_year(up):
    servers = up.child("web").children()
    for path in YEAR:
        began, before = time.perf_counter(), [each.memory_info().rss for each in servers]
        first_s, size, growth = None, 0, 0
        for chunk in Api(up.url).get(up.url + path, stream=True, timeout=120).iter_content(2**18):
            first_s, size = first_s or time.perf_counter() - began, size + len(chunk)
            grown = (each.memory_info().rss - b for each, b in zip(servers, before, strict=True))
            growth = max(growth, *grown)
        print(
            f"first byte {first_s:.2f} s, {size / 1e6:.1f} MB in "
            f"{time.perf_counter() - began:.1f} s, memory +{growth / 1e6:.0f} MB  {path}"
        )


def main(folder):
    folder.mkdir(exist_ok=True)
    with podium_up(folder, PODIUM_PUBLIC_READ="true") as up:
        api = Api(up.url, up.manage("create_token", "admin"))
        if not api.json("GET", "runs/")["count"]:
            simulate(folder / "sim")
            up.manage("import_products", str(folder / "sim/inputs"), str(folder / "sim/truth"))
            days = {"first_day": "2010-10-01", "last_day": "2010-10-01"}
            variants = [{"name": "variant 0"}]
            wanted = {"name": "Synthetic", "satellites": ["SIM-A"], "variants": variants, **days}
            api.json("POST", "campaigns/", json=wanted)
            wait_for(lambda: api.json("GET", "campaigns/1/")["ended_at"], pause_s=1)
            url = json.loads((folder / "data" / SERVERS_FILE).read_text())["DATABASE_URL"]
            with psycopg.connect(url, autocommit=True) as database:
                fill(database)
        measure(up.url)
        measure_a_year(up)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:  # A folder given instead is filled only once.
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))
