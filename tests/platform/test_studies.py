"""A paper's study as a campaign, started and read in a browser."""

import csv
import io
import zipfile

import pytest
from playwright.sync_api import expect

from pod_engine.simulation.mission import Scenario, simulate
from pod_engine.studies.papers import STUDIES
from pod_platform.campaigns.advancing import advance_campaigns
from pod_platform.campaigns.models import Campaign
from pod_platform.products.intake import import_paths
from pod_platform.runs.models import Run
from pod_platform.runs.tasks import work


def test_a_study_is_started_from_its_link_and_shows_the_commands_page(operator, page_of, tmp_path):
    simulate(tmp_path / "sim", scenario=Scenario(hours=2, lri=True, slr=False))
    import_paths([tmp_path / "sim/inputs", tmp_path / "sim/truth"])
    for name, study in STUDIES.items():
        form = operator.get(f"/campaigns/new/?study={name}").text
        assert all(f"{name.capitalize()}: {case.name}" in form for case in study.cases)

    page = page_of(operator)
    page.goto("/campaigns/")
    page.get_by_role("link", name="Yang et al. (2022)").click()
    page.get_by_role("button", name="Start the campaign").click()
    expect(page.get_by_role("link", name="Study page")).to_be_visible()
    address = f"/campaigns/{Campaign.objects.get().pk}/study/"
    assert "That needs" in operator.get(address).text
    advance_campaigns()
    while Run.objects.filter(state="queued").exists():
        work()
    page.get_by_role("link", name="Study page").click()
    expect(page.locator(".plot .main-svg").first).to_be_visible()
    expect(page.get_by_text("Simulated data")).to_be_visible()
    assert "not the study's own" not in page.locator("main").inner_text()

    archive = zipfile.ZipFile(io.BytesIO(operator.get(f"{address}?download").content))
    rows = csv.DictReader(io.StringIO(archive.read("tables/table-5.csv").decode()))
    ours = next(row for row in rows if (row["Source"], row["Case"]) == ("Podium", "With LRI"))
    run = Run.objects.get(variant="Yang: With LRI")
    stored = run.statistics.get(check_name="baseline", subset="all", component="x")
    assert float(ours["X, RMS (mm)"]) == pytest.approx(1e3 * stored.rms)
    assert float(ours["X, median (mm)"]) == pytest.approx(1e3 * stored.median, 5e-4, 2e-3)
