"""A daily service whose worker solves nothing: each run gets a token orbit and a given verdict."""

import hashlib
import io
import json
import zipfile
from datetime import timedelta

from django.db.models import F

from pod_engine.diagnostics import Diagnostic
from pod_platform.campaigns.advancing import advance_campaigns
from pod_platform.campaigns.models import Cell
from pod_platform.products.models import Product
from pod_platform.runs.delivery.settling import exclusively
from pod_platform.runs.models import Delivery, Run
from pod_platform.runs.outputs import announce_success
from pod_platform.web import storage

DIAGNOSTICS = {
    "good": [],
    "doubtful": [Diagnostic.doubt("a-doubt", "In doubt.")],
    "bad": [Diagnostic.fault("a-fault", "At fault.")],
}
SP3 = """#dP{day:%Y %m %d}  0  0  0.00000000    8640 ORBIT IGS05 FIT PODM
## 1594 172800.00000000    10.00000000 55404 0.0000000000000
/* solved by run {run}
"""


def finish(run, verdict="good", rms=0.02, hours=24):
    """End a claimed run as a worker does. A recheck keeps its source's orbit and verdict."""
    source = run.source
    if source:
        verdict, hours = source.verdict, source.hours
    inputs = {each.product.category for each in run.inputs.select_related("product")}
    checks = [("residuals", "phase")]
    checks += [("reference", "3d")] if "orbit" in inputs else []
    checks += [("slr", "range")] if "slr" in inputs else []
    with exclusively():
        assert run.succeed(hours=hours, **Run.judged_by(DIAGNOSTICS[verdict]))
        for name in run.satellites:
            orbit = SP3.format(day=run.day, run=run.pk).encode()
            orbit = source.files.get(name=f"{name}.sp3").content() if source else orbit
            run.files.create(
                name=f"{name}.sp3",
                sha256=hashlib.sha256(orbit).hexdigest(),
                storage_key=storage.write(f"runs/{run.pk}/1/{name}", orbit),
                size_bytes=len(orbit),
            )
            for check, component in checks:
                about = {"subject": name, "check_name": check, "component": component}
                run.statistics.create(**about, subset="all", unit="m", count=99, mean=0, rms=rms)
        announce_success(Run.objects.get(pk=run.pk))
    return run.pk


def an_hour_passes():
    """So that a standing campaign takes the uploads to have come to rest."""
    hour = timedelta(hours=1)
    Product.objects.update(changed_at=F("changed_at") - hour)
    Cell.objects.update(checked_at=F("checked_at") - hour)
    Run.objects.update(created_at=F("created_at") - hour)
    Delivery.objects.update(changed_at=F("changed_at") - hour)


def work(*outcome, **more):
    """Let the campaigns queue their days, and finish every queued run. Returns the runs' ids."""
    an_hour_passes()
    advance_campaigns()
    finished = []
    while run := Run.objects.claim_next():
        finished.append(finish(run, *outcome, **more))
    advance_campaigns()
    return finished


def manifest(content):
    """Return the files that a zip's manifest lists, once each is found to have its hash."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    files = json.loads(archive.read("manifest.json"))["files"]
    for file in files:
        assert hashlib.sha256(archive.read(file["name"])).hexdigest() == file["sha256"]
    return files
