from typing import Any, ClassVar, cast, get_args

from django.db.models import ProtectedError
from django.http import FileResponse
from drf_spectacular.utils import extend_schema
from rest_framework import mixins, parsers, serializers, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from pod_platform.accounts.access import signed_in
from pod_platform.accounts.models import Role
from pod_platform.missions.models import Satellite
from pod_platform.products.categories import NamedBy
from pod_platform.products.filters import ProductFilters
from pod_platform.products.intake import Intake, Status
from pod_platform.products.models import Product
from pod_platform.web import storage
from pod_platform.web.api import (
    DOWNLOAD,
    Conflict,
    GpsTimeField,
    PatchMixin,
    TextOnlyJsonParser,
    download_schema,
)
from pod_platform.web.strictness import StrictModelSerializer, StrictSerializer


def _satellites(names: list[str]) -> list[Satellite]:
    found = {name: Satellite.find(name) for name in names}
    if unknown := [name for name, satellite in found.items() if satellite is None]:
        raise serializers.ValidationError(f"There is no satellite {unknown[0]}. Define it first.")
    return list(dict.fromkeys(filter(None, found.values())))


class ProductSerializer(StrictModelSerializer):
    start = GpsTimeField(allow_null=True, read_only=True)
    end = GpsTimeField(allow_null=True, read_only=True)
    download = serializers.HyperlinkedIdentityField("api:product-download")

    class Meta:
        model = Product
        read_only_fields = (
            *("id", "name", "kind", "category", "variant", "named_by", "start", "end", "epochs"),
            *("agency", "simulated", "warnings", "sha256", "size_bytes", "uploaded_at", "download"),
            *("own", "also_holds", "replaced_by", "replaces"),
        )
        fields = (*read_only_fields, "satellites", "product_class", "withdrawn", "withdrawn_reason")
        extra_kwargs: ClassVar = {
            "satellites": {
                "help_text": "Set it to say whose the file is: one satellite's, or a pair's."
            }
        }

    def validate_satellites(self, names: list[str]) -> list[str]:
        product = cast(Product, self.instance)
        if names != product.satellites:
            product.assign([each.name for each in _satellites(names)], NamedBy.USER)
        return product.satellites

    def validate_product_class(self, product_class: str) -> str:
        Product(category=vars(self.instance)["category"], product_class=product_class).clean()
        return product_class


class OutcomeSerializer(serializers.Serializer[Any]):
    name = serializers.CharField()
    status = serializers.ChoiceField(get_args(Status))
    message = serializers.CharField()
    product = ProductSerializer(allow_null=True)


class UploadSerializer(StrictSerializer):
    files = serializers.ListField(
        child=serializers.FileField(allow_empty_file=True), min_length=1, write_only=True
    )
    satellites = serializers.ListField(
        child=serializers.CharField(),
        max_length=2,
        required=False,
        write_only=True,
        help_text="Whose the tables are that name no satellite: one's, or for ranges a pair's.",
    )
    results = OutcomeSerializer(many=True, read_only=True)

    def validate_satellites(self, names: list[str]) -> list[Satellite]:
        return _satellites(names)


class ProductViewSet(PatchMixin, mixins.DestroyModelMixin, viewsets.ReadOnlyModelViewSet[Product]):
    """Input files, described by their content. One can be withdrawn, classed or assigned."""

    queryset = Product.objects.prefetch_related("replaces")
    serializer_class = ProductSerializer
    filterset_class = ProductFilters
    parser_classes = (parsers.MultiPartParser, TextOnlyJsonParser)
    write_role = Role.OPERATOR

    @extend_schema(
        request=UploadSerializer, responses=dict.fromkeys((200, 201, 422), UploadSerializer)
    )
    def create(self, request: Request) -> Response:
        """Upload files or bundles.

        The status is 201 if any file was added, else 200 if any was already stored, else 422.
        """
        upload = UploadSerializer(data=request.data)
        upload.is_valid(raise_exception=True)
        intake = Intake.of_request(signed_in(request), upload.validated_data.get("satellites", ()))
        intake.add_all((file.name, file) for file in upload.validated_data["files"])
        status = 201 if intake.count("added") else 200 if intake.count("duplicate") else 422
        answer = UploadSerializer({"results": intake.outcomes}, context={"request": request})
        return Response(answer.data, status)

    def perform_destroy(self, instance: Product) -> None:
        try:
            instance.discard()
        except ProtectedError as error:
            raise Conflict(f"A run used {instance}, so it cannot be deleted.") from error

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def use(self, request: Request, pk: str) -> Response:
        """Put this version in use, in place of the one that replaces it."""
        product = self.get_object()
        product.put_in_use()
        return Response(self.get_serializer(self.get_object()).data)

    @download_schema
    @action(detail=True, **DOWNLOAD)
    def download(self, request: Request, pk: str) -> FileResponse:
        """The file as it was uploaded."""
        product = self.get_object()
        return storage.download(product.storage_key, product.name, product.sha256)
