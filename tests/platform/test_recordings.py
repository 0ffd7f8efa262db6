"""RTCM recordings on the platform, and CNES's daily files of its stream."""

import gzip
from datetime import timedelta

import ncompress
import pytest

from pod_engine.dynamics.earth_models import earth_models
from pod_engine.earth.time import SECOND
from pod_engine.formats.files import Files
from pod_engine.formats.reader import read_paths
from pod_engine.formats.rtcm.frames import find_frames
from pod_engine.formats.rtcm.recording import encode_stream
from pod_engine.gnss.products.selection import select_products
from pod_engine.simulation.service import service_from
from pod_platform.archives.tasks import fetch_next
from pod_platform.campaigns.models import Campaign
from pod_platform.campaigns.standing import watch_standing_campaigns
from pod_platform.products.models import Product
from pod_platform.runs.models import Run
from pod_platform.runs.tasks import work
from tests.platform import records
from tests.platform.records import JSON
from tests.platform.test_products import upload


@pytest.fixture(scope="module")
def recordings(data):
    """Two hours of the real day, as a receiver and a service send them: with no name or date."""
    grace = data / "grace-2010"
    files = Files(read_paths([grace / "gps", grace / "2010-07-27/GRCB2080.10D.Z"]))
    observed = files.observations[0].content
    span = observed.time_gps[0], observed.time_gps[0] + 7200 * SECOND
    service = service_from(select_products(files, *span), earth_models(files), span)
    streams = (
        encode_stream(observed.take(observed.time_gps <= span[1])),
        encode_stream(None, *service),
    )
    return [b"".join(f for _, f in each if find_frames(f).number[0] != 1029) for each in streams]


def test_recordings_get_their_week_and_owner_and_make_a_real_time_run(operator, recordings, data):
    msm, ssr = recordings
    (alone,) = upload(operator, **{"receiver.rtcm3": msm}).json()["results"]
    assert (alone["status"], "which week" in alone["message"]) == ("refused", True)
    grace = data / "grace-2010"
    beside = {
        p.name: p.read_bytes() for p in (*grace.glob("gps/igs05*"), *grace.glob("*27/GRCB*ATT*"))
    }
    upload(operator, **{"grace-b.rtcm3": msm, "SSRA00CNE1": ssr}, **beside)
    stream = Product.objects.get(category="corrections")
    assert (stream.product_class, stream.also_holds) == ("real-time", ["navigation"])

    wanted = records.NEW_RUN | {"method": "kinematic"}
    assert operator.post("/api/v1/runs/", wanted, JSON).status_code == 201
    work()
    run = Run.objects.get()
    assert (run.state, run.product_class) == ("succeeded", "real-time"), run.log
    assert run.series.get(name="orbit").rows == 721
    assert "real-time" in operator.get(run.get_absolute_url()).text

    records.gps_days()
    assert (records.plan().product_class, records.plan().chosen("corrections")) == ("final", [])


def test_corrections_without_ephemerides_ask_for_them(site):
    records.product("observations", "GRACE-B")
    records.product("corrections", agency="CLK93")
    assert "navigation file" in records.plan().missing[0]
    messages = records.product("navigation")
    assert (records.plan().missing, records.plan().chosen("navigation")) == ([], [messages])


def test_a_standing_campaign_of_cnes_takes_its_real_time_files(operator, archive, data):
    for ours, theirs in (("EPH", "sp3"), ("CLK", "clk")):
        text = ncompress.decompress((data / f"grace-2010/gps/COD15942.{ours}.Z").read_bytes())
        archive.files[f"cnes/products/REAL_TIME/cnt15942.{theirs}.gz"] = gzip.compress(text)
    observed = records.product("observations", "GRACE-B")
    wanted = {
        "name": "Live",
        "satellites": ["GRACE-B"],
        "first_day": "2010-07-27",
        "last_day": None,
    }
    wanted |= {"fetch": True, "variants": [{"name": "cnes", "agency": "CNES"}]}
    assert operator.post("/api/v1/campaigns/", wanted, JSON).status_code == 201
    watch_standing_campaigns()
    Campaign.objects.get().fetches.update(last_day=observed.start + timedelta(hours=1))
    fetch_next()
    stored = Product.objects.filter(product_class="real-time")
    assert sorted(product.name for product in stored) == ["cnt15942.clk.gz", "cnt15942.sp3.gz"]
