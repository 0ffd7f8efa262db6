"""Which satellites, days and runs a report or an archive is about."""

from datetime import date, timedelta
from typing import Any

from django import forms
from django.db.models import Max, Min, Q, QuerySet

from pod_platform.campaigns.models import Campaign
from pod_platform.missions.models import Mission, Satellite
from pod_platform.runs.delivery.reading import SatelliteDays, read_days
from pod_platform.runs.delivery.rule import DayRun
from pod_platform.runs.methods import NOT_A_DAYS_ORBIT
from pod_platform.runs.models import Run, State
from pod_platform.web import times
from pod_platform.web.forms import DateInput

DEFAULT_DAYS = 30
LONGEST_DAYS = 3700


class Period(forms.Form):
    """By default: the mission of the latest run, and its last 30 days or a campaign's own."""

    mission = forms.CharField(required=False, max_length=80)
    satellite = forms.CharField(required=False, max_length=60)
    campaign = forms.ModelChoiceField(Campaign.objects.all(), required=False, empty_label="Any")
    variant = forms.CharField(required=False, max_length=60)
    date_from = forms.DateField(required=False, widget=DateInput(), label="Data from")
    date_to = forms.DateField(required=False, widget=DateInput(), label="Data to")

    satellites: list[Satellite]
    first: date
    last: date

    def clean(self) -> dict[str, Any]:
        given = self.cleaned_data
        for name in ("date_from", "date_to"):
            if given.get(name) and not times.EARLIEST.date() <= given[name] <= times.LATEST.date():
                self.add_error(name, "The date must lie between 1980-01-06 and 2100.")
        if not self.errors:
            self._choose_satellites()
            self._choose_days()
        return given

    def _choose_satellites(self) -> None:
        name, campaign = self.cleaned_data["satellite"], self.cleaned_data["campaign"]
        chosen = Satellite.objects.select_related("mission")
        if campaign:
            chosen = chosen.filter(name__in=campaign.satellites)
        if name:
            chosen = chosen.filter(name=Satellite.find(name) or "")
        if mission := self.cleaned_data["mission"]:
            if not Mission.objects.filter(name__iexact=mission).exists():
                raise forms.ValidationError({"mission": "There is no such mission."})
            chosen = chosen.filter(mission__name__iexact=mission)
        elif not (name or campaign):
            latest = Run.objects.filter(state=State.SUCCEEDED).only("mission").first()
            chosen = chosen.filter(mission=latest.mission if latest else Mission.objects.first())
        self.satellites = list(chosen)
        if not self.satellites:
            raise forms.ValidationError({"satellite": "There is no such satellite in this choice."})

    def _choose_days(self) -> None:
        given, runs = self.cleaned_data, self._runs()
        if given["variant"] and not runs.exists():
            raise forms.ValidationError({"variant": "No run of this choice has that name."})
        campaign, first = given["campaign"], given["date_from"]
        first = first or (campaign and campaign.first_day)
        span = runs.aggregate(begun=Min("day"), newest=Max("day", filter=Q(state=State.SUCCEEDED)))
        default = (campaign and campaign.last_day) or span["newest"] or first or date.today()
        self.last = given["date_to"] or max(default, first or default)
        self.first = first or self.last - timedelta(days=DEFAULT_DAYS - 1)
        if not first and span["begun"]:
            self.first = min(max(self.first, span["begun"]), self.last)
        if self.last < self.first:
            message = f"The last day must not come before the first, {self.first}."
            raise forms.ValidationError({"date_to": message})
        if (self.last - self.first).days >= LONGEST_DAYS:
            message = f"A period has at most {LONGEST_DAYS} days."
            raise forms.ValidationError({"date_to": message})

    def _runs(self) -> QuerySet[Run]:
        """Return the runs that the choice of a campaign and a variant leaves, of any day."""
        runs = Run.objects.filter(mission=self.mission_of_choice)
        campaign, variant = self.cleaned_data["campaign"], self.cleaned_data["variant"]
        if campaign:
            runs = runs.filter(campaign.runs_and_approvals())
        if variant:
            approved_repeat = Q(variant="", origin_variant=variant, official_at__isnull=False)
            return runs.filter(Q(variant=variant) | approved_repeat)
        if campaign:
            return runs.exclude(method__in=NOT_A_DAYS_ORBIT)
        return runs.filter(deliveries__isnull=False)

    @property
    def mission_of_choice(self) -> Mission:
        return self.satellites[0].mission

    def days(self) -> dict[Satellite, tuple[SatelliteDays, list[DayRun]]]:
        """Return each satellite's deliveries, and the run that the choice gives for each day.

        That is the delivered run. For a campaign or a variant that does not deliver the day, it
        is their own run.
        """
        campaign, variant = self.cleaned_data["campaign"], self.cleaned_data["variant"]
        names, trials = [each.name for each in self.satellites], bool(campaign or variant)
        by_name = read_days(self.mission_of_choice, names, self.first, self.last, trials)
        chosen = {}
        for satellite in self.satellites:
            days = by_name[satellite.name]
            if campaign:
                days = days.within_campaign(campaign.pk, campaign.first_day, campaign.last_day)
            if variant:
                chosen[satellite] = days, days.of_variant(variant)
            else:
                chosen[satellite] = days, days.of_any_variant() if campaign else days.delivered()
        return chosen
