"""Rows made directly, for tests that need no real file behind them."""

import io
import uuid
from datetime import UTC, date, datetime, timedelta
from hashlib import sha256

import numpy as np

from pod_engine.spacecraft.catalogue import name_key
from pod_platform.missions.models import Satellite, add_from_catalogue
from pod_platform.products.classes import class_of
from pod_platform.products.models import Product
from pod_platform.runs import series_files
from pod_platform.runs.choice import plan_run
from pod_platform.runs.methods import run_methods
from pod_platform.runs.models import Run
from pod_platform.runs.outputs import announce_success
from pod_platform.runs.plan import Arc
from pod_platform.runs.submission import submit
from pod_platform.web import storage
from pod_platform.web.times import whole_day

PASSWORD = "an orbit of ninety minutes"
DAY = date(2010, 7, 27)
BATCH = uuid.UUID(int=1)
NEW_RUN = {"satellites": ["GRACE-B"], "date": str(DAY)}
JSON = "application/json"


def product(category, satellite=None, day=0, hours=(0, 23.99), **fields):
    """`day` counts from DAY; None makes a file without dates."""
    midnight = datetime(2010, 7, 27, tzinfo=UTC) + timedelta(days=day or 0)
    start, end = (None if day is None else midnight + timedelta(hours=h) for h in hours)
    add_from_catalogue([satellite] if satellite else [])
    content = uuid.uuid4().hex.encode()
    defaults = {
        "name": f"{category} {satellite or fields.get('agency', '')} {day}",
        "sha256": sha256(content).hexdigest(),
        "storage_key": storage.save("products/test", io.BytesIO(content)),
        "kind": category.replace("gps-orbit", "orbit"),
        "satellites": [satellite or "G01"],
        "satellite_keys": [name_key(satellite)] if satellite else [],
        "batch": BATCH,
        "product_class": class_of(category, "", ""),
    }
    return Product.objects.create(
        category=category, start=start, end=end, epochs=1, size_bytes=7, **defaults | fields
    )


def gps_days(agency="COD", days=(-1, 0, 1), **fields):
    orbits = [product("gps-orbit", None, d, (0, 23.75), agency=agency, **fields) for d in days]
    return orbits + [product("clock", None, d, agency=agency, **fields) for d in days]


def solvable_day():
    return [product("observations", "GRACE-B"), *gps_days()]


def plan(*names, method="reduced-dynamic", agency="", picks=None):
    satellites = [Satellite.objects.get(name=name) for name in names or ["GRACE-B"]]
    return plan_run(Arc(satellites, *whole_day(DAY), run_methods()[method], agency), picks)


def queued_run(owner=None, settings=None, **fields):
    if not Product.objects.filter(category="observations").exists():
        solvable_day()
    return submit(plan(), settings or {}, owner, **fields)


def statistic(run, rms):
    identity = {"subject": "GRACE-B", "check_name": "reference", "subset": "all", "component": "3d"}
    run.statistics.create(**identity, unit="m", count=99, mean=-0.001, rms=rms)


def finished_run(owner=None, radial_m=0.0, rms=0.02, **fields):
    """It has a circular orbit, raised by `radial_m`, and one of each kind of output."""
    run = queued_run(owner, **fields)
    Run.objects.filter(pk=run.pk).update(state="running")
    run.succeed()
    angle = np.arange(100) * 0.011
    radius_m = 6.85e6 + radial_m
    columns = {
        "time_gps": np.datetime64("2010-07-27", "ns") + np.arange(100) * np.timedelta64(10, "s"),
        "x_m": radius_m * np.cos(angle),
        "y_m": 0 * angle,
        "z_m": radius_m * np.sin(angle),
    }
    columns["x_m"][5] = np.nan

    def stored(content):
        key = storage.save(f"runs/{run.pk}/1/file", io.BytesIO(content))
        return {"storage_key": key, "size_bytes": len(content)}

    packed = stored(series_files.pack(columns))
    run.series.create(subject="GRACE-B", name="orbit", columns=list(columns), rows=100, **packed)
    report = b"<p>report</p>"
    run.files.create(name="report.html", sha256=sha256(report).hexdigest(), **stored(report))
    run.figures.create(name="Reference orbit", titles=[], **stored(b"[]"))
    statistic(run, rms)
    Run.objects.filter(pk=run.pk).update(attempt=1)
    run.refresh_from_db()
    announce_success(run)
    return run
