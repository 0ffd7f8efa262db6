"""The API's conventions: paging, CSV, the request rate, and text that a database can hold."""

import time
from collections.abc import Mapping
from datetime import datetime
from typing import IO, TYPE_CHECKING, Any

from django.conf import settings
from django.core.cache import cache
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema, extend_schema_field
from redis import RedisError
from rest_framework import (
    exceptions,
    negotiation,
    pagination,
    parsers,
    renderers,
    serializers,
    throttling,
)
from rest_framework.request import Request
from rest_framework.response import Response

from pod_platform.web import times
from pod_platform.web.spreadsheet import records_to_csv

if TYPE_CHECKING:
    from rest_framework.views import APIView

MAX_JSON_DEPTH = 16


class Conflict(exceptions.APIException):
    """The request is well formed, but the state of what it names does not allow it."""

    status_code = 409
    default_code = "conflict"


class Pages(pagination.PageNumberPagination):
    """Pages a list by number, with a size that the client may choose."""

    page_size = 100
    page_size_query_param = "page_size"
    max_page_size = 10_000

    def get_page_size(self, request: Request) -> int | None:
        size = request.query_params.get("page_size") or "1"
        if not (size.isdecimal() and len(size) < 19 and int(size)):
            raise exceptions.ValidationError({"page_size": ["Give a whole number from 1."]})
        return super().get_page_size(request)

    def get_paginated_response(self, data: Any) -> Response:
        """Return a page, with the count and the next page also as headers, for the sake of CSV."""
        response = super().get_paginated_response(data)
        response["X-Total-Count"] = response.data["count"]
        if following := response.data["next"]:
            response["Link"] = f'<{following}>; rel="next"'
        return response


class PatchMixin:
    """Lets a view set change its rows by PATCH, without offering PUT."""

    def partial_update(self: Any, request: Request, pk: str) -> Response:
        changed = self.get_serializer(self.get_object(), data=request.data, partial=True)
        changed.is_valid(raise_exception=True)
        changed.save()
        return Response(changed.data)


class CsvRenderer(renderers.BaseRenderer):
    """Writes a list, or a single object, as CSV with one row for each object."""

    media_type = "text/csv"
    format = "csv"

    def render(
        self,
        data: Any,
        accepted_media_type: str | None = None,
        renderer_context: Mapping[str, Any] | None = None,
    ) -> str:
        if data is None:
            return ""
        records = data.get("results", [data]) if isinstance(data, Mapping) else data
        row_serializer = getattr(getattr(records, "serializer", None), "child", None)
        header = [n for n, f in getattr(row_serializer, "fields", {}).items() if not f.write_only]
        rows = [row if isinstance(row, Mapping) else {"detail": row} for row in records]
        return records_to_csv(rows, header)


class TextOnlyJsonParser(parsers.JSONParser):
    """Parses JSON, and refuses nulls and lone surrogates, which PostgreSQL cannot store."""

    def parse(
        self,
        stream: IO[Any],
        media_type: str | None = None,
        parser_context: Mapping[str, Any] | None = None,
    ) -> Any:
        try:
            data = super().parse(stream, media_type, parser_context)
        except RecursionError as error:
            raise exceptions.ParseError("The JSON is nested too deeply.") from error
        _check_text(data, MAX_JSON_DEPTH)
        return data


def _check_text(value: Any, depth: int) -> None:
    if depth == 0:
        raise exceptions.ParseError("The JSON is nested too deeply.")
    if isinstance(value, str):
        if any(letter == "\x00" or "\ud800" <= letter <= "\udfff" for letter in value):
            raise exceptions.ParseError("Text may hold no null character or lone surrogate.")
    elif isinstance(value, dict | list):
        for item in (*value, *value.values()) if isinstance(value, dict) else value:
            _check_text(item, depth - 1)


class RequestRate(throttling.BaseThrottle):
    """Counts each user's requests by the minute. While Redis is down it lets them pass."""

    def allow_request(self, request: Request, view: "APIView") -> bool:
        key = f"rate:{request.user.pk or self.get_ident(request)}:{int(time.time() // 60)}"
        try:
            count = 1 if cache.add(key, 1, timeout=120) else cache.incr(key)
        except (RedisError, ValueError):
            return True
        return bool(count <= settings.API_REQUESTS_PER_MINUTE)

    def wait(self) -> float:
        return 60 - time.time() % 60


@extend_schema_field({"type": "string", "examples": ["2010-07-27T00:00:00"]})
class GpsTimeField(serializers.DateTimeField):
    """An instant of GPS time, as ISO 8601 without a zone."""

    def to_representation(self, value: datetime) -> str:
        return times.iso(value)

    def enforce_timezone(self, value: datetime) -> datetime:
        if value.tzinfo is not None:
            raise serializers.ValidationError(
                "Give GPS time, without a time zone. Z would mean UTC, some seconds behind."
            )
        return super().enforce_timezone(value)


class NameField(serializers.SlugRelatedField):  # type: ignore[type-arg]
    """A row, given by its name."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{"slug_field": "name", **kwargs})

    def to_internal_value(self, data: Any) -> Any:
        if not isinstance(data, str):
            self.fail("invalid")
        return super().to_internal_value(data)


class AnyAccept(negotiation.DefaultContentNegotiation):
    """Gives a download in its one form, whatever the client asks for. Its errors are JSON."""

    def select_renderer(self, request: Request, renderers: Any, format_suffix: Any = None) -> Any:
        return renderers[0], renderers[0].media_type


DOWNLOAD: dict[str, Any] = {"content_negotiation_class": AnyAccept}
download_schema = extend_schema(responses={(200, "application/octet-stream"): OpenApiTypes.BINARY})
