"""What the API says about runs."""

from typing import Any, get_args

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from pod_engine.hosting.results import Verdict
from pod_platform.products.api import ProductSerializer
from pod_platform.runs.api.requests import SettingsField
from pod_platform.runs.delivery.events import annotate
from pod_platform.runs.delivery.foresight import effect_of
from pod_platform.runs.headlines import misses
from pod_platform.runs.models import FigureSection, OutputFile, Run, RunInput, Series, Statistic
from pod_platform.runs.plan import Plan
from pod_platform.web.api import GpsTimeField
from pod_platform.web.strictness import StrictSerializer


class StatisticSerializer(serializers.ModelSerializer[Statistic]):
    check = serializers.CharField(source="check_name")
    method = serializers.CharField(source="run.method")
    start = GpsTimeField(source="run.start")
    simulated = serializers.BooleanField(source="run.simulated")

    class Meta:
        model = Statistic
        fields = (
            *("id", "run", "method", "start", "simulated", "subject", "check", "subset"),
            *("component", "unit", "count", "mean", "median", "std", "rms", "independent"),
        )


class OutputFileSerializer(serializers.ModelSerializer[OutputFile]):
    download = serializers.HyperlinkedIdentityField("api:file-download")

    class Meta:
        model = OutputFile
        fields = ("id", "run", "name", "size_bytes", "sha256", "download")


class SeriesSerializer(serializers.ModelSerializer[Series]):
    table = serializers.ListField(
        child=serializers.ListField(),
        allow_null=True,
        help_text="The first rows, if it is short enough to be read as a table.",
    )
    values = serializers.HyperlinkedIdentityField("api:series-values")
    download = serializers.HyperlinkedIdentityField("api:series-download")

    class Meta:
        model = Series
        fields = ("id", "run", "subject", "name", "columns", "rows", "table", "values", "download")


class FigureSectionSerializer(serializers.ModelSerializer[FigureSection]):
    download = serializers.HyperlinkedIdentityField("api:figures-download")

    class Meta:
        model = FigureSection
        fields = ("id", "run", "name", "titles", "download")


class RunInputSerializer(serializers.ModelSerializer[RunInput]):
    name = serializers.CharField(source="product.name")
    kind = serializers.CharField(source="product.kind")
    sha256 = serializers.CharField(source="product.sha256")

    class Meta:
        model = RunInput
        fields = ("product", "role", "name", "kind", "sha256")


class QualitySerializer(serializers.Serializer[Any]):
    verdict = serializers.ChoiceField(get_args(Verdict))
    reasons = serializers.ListField(child=serializers.CharField())


class RunSummarySerializer(serializers.ModelSerializer[Run]):
    url = serializers.HyperlinkedIdentityField("api:run-detail")
    mission = serializers.CharField(source="mission.name")
    owner = serializers.CharField(source="owner.username", allow_null=True)
    start = GpsTimeField()
    end = GpsTimeField()
    duration_s = serializers.FloatField(allow_null=True)
    quality = serializers.SerializerMethodField(
        help_text="Null until it has succeeded, and for a run of version 0.1."
    )
    official = serializers.BooleanField(help_text="A person has approved it for its day.")
    repeat_of = serializers.IntegerField(source="repeat_of_id", allow_null=True)
    source = serializers.IntegerField(  # type: ignore[assignment]
        source="source_id", allow_null=True, help_text="The run whose orbits it checks again."
    )

    class Meta:
        model = Run
        fields: tuple[str, ...] = (
            *("id", "url", "name", "mission", "satellites", "start", "end", "method", "simulated"),
            *("state", "progress", "stage", "message", "attempt", "owner", "repeat_of"),
            *("agency", "campaign", "variant", "antenna_map"),
            *("engine_version", "created_at", "started_at", "finished_at", "duration_s"),
            *("quality", "day", "product_class", "official", "note", "superseded_by", "source"),
            *("withdrawn_input", "thinned", "parent", "descent"),
            *("origin_campaign", "origin_variant"),
        )

    @extend_schema_field(QualitySerializer(allow_null=True))
    def get_quality(self, run: Run) -> dict[str, Any] | None:
        return {"verdict": run.verdict, "reasons": run.reasons} if run.verdict else None


class RunSerializer(RunSummarySerializer):
    settings = SettingsField()
    inputs = RunInputSerializer(many=True)
    files = OutputFileSerializer(many=True)
    notes = serializers.ListField(
        child=serializers.CharField(), help_text="The warnings that are no reason for the verdict."
    )
    missed_requirements = serializers.SerializerMethodField()
    delivered_for: Any = serializers.SlugRelatedField(
        source="deliveries",
        slug_field="satellite",
        many=True,
        read_only=True,
        help_text="The satellites whose day delivers this run's orbit.",
    )

    class Meta(RunSummarySerializer.Meta):
        fields = (
            *RunSummarySerializer.Meta.fields,
            *("settings", "spacecraft", "inputs", "warnings", "timings", "files", "log"),
            *("notes", "missed_requirements", "delivered_for"),
        )

    def get_missed_requirements(self, run: Run) -> list[str]:
        return misses(run)


class RunChangeSerializer(StrictSerializer, RunSerializer):
    """A run's name and note can be changed, and it can be made official."""

    def get_fields(self) -> dict[str, Any]:
        fields = super().get_fields()
        for name, field in fields.items():
            field.read_only = name not in ("name", "note", "official")
        return fields

    def update(self, instance: Run, validated_data: dict[str, Any]) -> Run:
        annotate(instance, **validated_data)
        return instance


class SlotSerializer(serializers.Serializer[Any]):
    category = serializers.CharField()
    role = serializers.CharField()
    satellite = serializers.CharField()
    chosen = ProductSerializer(many=True)
    candidates = ProductSerializer(many=True)


class PlanSerializer(serializers.Serializer[Any]):
    missing = serializers.ListField(
        child=serializers.CharField(), help_text="What stops the run from being queued."
    )
    notes = serializers.ListField(child=serializers.CharField())
    agencies = serializers.ListField(child=serializers.CharField())
    slots = SlotSerializer(many=True)
    delivery = serializers.SerializerMethodField(
        help_text="What the run would do to the orbit that its day delivers."
    )

    def get_delivery(self, plan: Plan) -> list[str]:
        return effect_of(plan)


class MethodSerializer(serializers.Serializer[Any]):
    name = serializers.CharField()
    description = serializers.CharField()
    min_satellites = serializers.IntegerField()
    max_satellites = serializers.IntegerField(allow_null=True)
    defaults = SettingsField(source="freeze")
    presets = serializers.DictField(child=SettingsField())


class DifferenceSerializer(serializers.Serializer[Any]):
    name = serializers.CharField()
    values = serializers.ListField(child=serializers.JSONField(allow_null=True))


class _ComparedSerializer(serializers.Serializer[Any]):
    subject = serializers.CharField()
    check = serializers.CharField()
    subset = serializers.CharField()
    component = serializers.CharField()
    unit = serializers.CharField()


class ComparedStatisticSerializer(_ComparedSerializer):
    measure = serializers.CharField()
    values = serializers.ListField(child=serializers.FloatField(allow_null=True))
    differences = serializers.ListField(
        child=serializers.FloatField(allow_null=True), help_text="Each later run minus the first."
    )
    independent = serializers.ListField(child=serializers.BooleanField())


class DifferenceStatisticSerializer(_ComparedSerializer):
    count = serializers.IntegerField()
    mean = serializers.FloatField()
    std = serializers.FloatField()
    rms = serializers.FloatField()


class OrbitDifferenceSerializer(serializers.Serializer[Any]):
    run = serializers.IntegerField()
    satellite = serializers.CharField()
    statistics = DifferenceStatisticSerializer(many=True)


class ComparisonSerializer(serializers.Serializer[Any]):
    runs = RunSummarySerializer(many=True)
    settings = DifferenceSerializer(many=True)
    statistics = ComparedStatisticSerializer(many=True)
    orbits = OrbitDifferenceSerializer(many=True)
