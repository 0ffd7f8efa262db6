import tempfile
import time
from argparse import ArgumentParser
from datetime import timedelta
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError
from django.db import transaction

from pod_engine.hosting.results import DAY_S
from pod_engine.hosting.simulation import Burn, Scenario, simulate
from pod_platform.campaigns import control
from pod_platform.campaigns.models import Campaign
from pod_platform.campaigns.variants import new_variant
from pod_platform.environment import number
from pod_platform.missions.models import Satellite
from pod_platform.products.intake import import_paths
from pod_platform.runs.choice import plan_run
from pod_platform.runs.headlines import headlines_of
from pod_platform.runs.methods import CALIBRATE, DEFAULT_METHOD, PREDICT, run_methods
from pod_platform.runs.models import ACTIVE_STATES, Run
from pod_platform.runs.plan import Arc
from pod_platform.runs.submission import submit
from pod_platform.web.times import describe_span, whole_day

NAME = "The demo's week"
REQUIRED_REFERENCE_M = 0.05
METHODS: dict[str, dict[str, Any]] = {
    "kinematic": {},
    "formation": {},
    "realtime": {},
    "relative-kinematic": {"ambiguities": "fixed"},
    PREDICT: {},
}
"""Without `double-difference`, whose decimetre orbits could never meet the requirement."""


class Command(BaseCommand):
    help = "Load a simulated week, process it with seven variants, and print the first results."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--url", default="", help="The site's address, for the printed links.")
        parser.add_argument("--days", type=int, default=number("PODIUM_DEMO_DAYS", 7))

    def handle(self, *args: Any, **options: Any) -> None:
        url, days = options["url"], options["days"]
        campaign = Campaign.objects.filter(owner=None, name=NAME).first()
        if campaign is None:
            self.stdout.write(
                f"Simulating {days} days of a pair of satellites. The first start also compiles."
            )
            campaign = self._start(self._simulate(days), days)
        self.stdout.write(f"The days fill in at {url}{campaign.get_absolute_url()}")
        printed: set[int] = set()
        going_on = Campaign.objects.filter(pk=campaign.pk, ended_at=None)
        while True:
            last_look = not going_on.exists()
            first_day = Run.objects.filter(campaign=campaign.pk, day=campaign.first_day)
            for run in first_day.exclude(finished_at=None).exclude(pk__in=printed).order_by("id"):
                printed.add(run.pk)
                self._print(run, url)
            if last_look:
                break
            time.sleep(1)
        self._calibrate(campaign)
        self.stdout.write(f"The demo's runs have all ended. Their history: {url}/history/")

    def _simulate(self, days: int) -> Scenario:
        # On the first day, for no prediction could know of it.
        burn = Burn(satellite="SIM-B", start_s=0.4 * DAY_S, along_m_s=0.02)
        scenario = Scenario(lri=True, burns=(burn,), antenna_pattern_m=0.005)
        with tempfile.TemporaryDirectory(prefix="podium-demo-") as folder:
            simulate(Path(folder), days=days, scenario=scenario)
            intake = import_paths([Path(folder, "inputs"), Path(folder, "truth")])
        if refused := [each.message for each in intake.outcomes if each.status == "refused"]:
            raise CommandError("\n".join(refused))
        return scenario

    @transaction.atomic
    def _start(self, scenario: Scenario, days: int) -> Campaign:
        names = ["SIM-A", "SIM-B"]
        mission = Satellite.objects.get(name=names[0]).mission
        mission.required_reference_m = REQUIRED_REFERENCE_M
        mission.save()
        variants = [
            new_variant(DEFAULT_METHOD, DEFAULT_METHOD),
            new_variant("float", DEFAULT_METHOD, settings={"ambiguities": "float"}),
            *(new_variant(name, name, settings=changes) for name, changes in METHODS.items()),
        ]
        first, last = scenario.start, scenario.start + timedelta(days=days - 1)
        campaign = Campaign(
            mission=mission,
            name=NAME,
            satellites=names,
            first_day=first,
            last_day=last,
            notify=False,
        )
        return control.start(campaign, variants)

    def _calibrate(self, campaign: Campaign) -> None:
        runs = Run.objects.filter(owner=None, method=CALIBRATE)
        if not runs.exists() and campaign.last_day:
            span = whole_day(campaign.first_day)[0], whole_day(campaign.last_day)[1]
            satellite = Satellite.objects.get(name=campaign.satellites[0])
            plan = plan_run(Arc([satellite], *span, run_methods()[CALIBRATE]))
            submit(plan, {}, None, name="The demo's antenna map")
        while runs.filter(state__in=ACTIVE_STATES).exists():
            time.sleep(1)

    def _print(self, run: Run, url: str) -> None:
        what = f"{run.variant}, {describe_span(run.start, run.end)}, simulated"
        lines = [f"{run} {run.state} ({what}): {url}{run.get_absolute_url()}"]
        for figure in headlines_of(run):
            row = figure.row
            value = f"{figure.number} {figure.unit}"
            caveat = "" if row.independent else " (not independent)"
            lines.append(f"  {row.subject:<13}{value:>10}  {figure.label}{caveat}")
        self.stdout.write("\n".join([*lines, f"  {run.message}"] if run.message else lines))
