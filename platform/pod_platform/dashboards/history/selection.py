"""The filters in the address, which the page and the API share."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

from django import forms
from django.db.models import Max
from django.http import QueryDict

from pod_engine.hosting.spacecraft import name_key
from pod_platform.campaigns.models import Campaign
from pod_platform.dashboards.history.charts import CHARTS, Chart
from pod_platform.dashboards.history.days import DELIVERED, History, read_histories, variant_lines
from pod_platform.missions.models import Satellite
from pod_platform.runs.delivery.reading import read_days, solved_runs
from pod_platform.runs.models import Run, State
from pod_platform.web import times
from pod_platform.web.forms import DateInput

DEFAULT_DAYS = 122
"""Four months: the longest span in the papers is 121 days."""
MAX_VARIANTS = 12


class Selection(forms.Form):
    """Which satellite, campaign, days and variants the history shows."""

    satellite = forms.CharField(required=False, max_length=60)
    campaign = forms.ModelChoiceField(Campaign.objects.all(), required=False, empty_label="Any")
    date_from = forms.DateField(required=False, widget=DateInput(), label="Data from")
    date_to = forms.DateField(required=False, widget=DateInput(), label="Data to")
    base = forms.CharField(required=False, max_length=200, label="Compare with")
    logarithmic = forms.BooleanField(required=False, label="Logarithmic axes")

    def __init__(self, query: QueryDict) -> None:
        super().__init__(query)
        self.wanted = query.getlist("variant")
        self.satellites = list(Satellite.objects.select_related("mission"))
        self.available: list[str] = []

    def clean_satellite(self) -> Satellite:
        """Return the named satellite, or without a name the one of the latest run."""
        name = self.cleaned_data["satellite"]
        if not name:
            latest = Run.objects.filter(state=State.SUCCEEDED).exclude(day=None)
            name = (latest.values_list("satellites", flat=True).first() or [""])[0]
        for satellite in self.satellites:
            if not name or name_key(name) in satellite.keys:
                return satellite
        raise forms.ValidationError("There is no such satellite.")

    def clean(self) -> dict[str, Any]:
        for name in ("date_from", "date_to"):
            day = self.cleaned_data.get(name)
            if day and not times.EARLIEST.date() <= day <= times.LATEST.date():
                self.add_error(name, "The date must lie between 1980-01-06 and 2100.")
        return self.cleaned_data

    def history(self, charts: Sequence[Chart] = CHARTS, with_delivered: bool = False) -> History:
        """Return the history that this valid form asks for.

        The line of the delivered runs comes first. It is there if it is asked for by name, or if
        no variant is named and `with_delivered` is set.
        """
        given = self.cleaned_data
        satellite, campaign = given["satellite"], given["campaign"]
        days = read_days(satellite.mission, [satellite.name], *self._period())[satellite.name]
        delivered = days.delivered()
        if campaign:
            days = days.within_campaign(campaign.pk, campaign.first_day, campaign.last_day)
            campaign_days = {run.day for run in days.runs}
            delivered = [run for run in delivered if run.day in campaign_days]
        lines = ({DELIVERED: delivered} if delivered else {}) | variant_lines(days)
        self.available = list(lines)
        wanted = self.wanted or [name for name in lines if with_delivered or name != DELIVERED]
        names = [name for name in lines if name in wanted]
        # The variant with the most days is the base of comparisons, unless another is named.
        bases = sorted(names, key=lambda name: (name != given["base"], name == DELIVERED))
        names.sort(key=lambda name: (name != DELIVERED, name != bases[0]))
        shown = {name: lines[name] for name in names[: MAX_VARIANTS + (DELIVERED in names)]}
        (history,) = read_histories({satellite: shown}, charts)
        base = bases[0] if bases else ""
        return replace(history, base=base, delivered={run.id for run in delivered})

    def _period(self) -> tuple[date, date]:
        """Return the first and last day. By default they span the last four months of results."""
        given = self.cleaned_data
        satellite, last = given["satellite"], given["date_to"] or date.max
        if given["date_from"]:
            return given["date_from"], last
        runs = solved_runs(satellite.mission).filter(satellites__contains=[satellite.name])
        if given["campaign"]:
            runs = runs.filter(given["campaign"].runs_and_approvals())
        newest = runs.filter(day__lte=last).aggregate(day=Max("day"))["day"] or last
        return newest - timedelta(days=DEFAULT_DAYS - 1), newest
