"""The API does what was meant or names the mistake. It ignores nothing that a client sends."""

import difflib
import hashlib
import json
import operator
from collections.abc import Callable, Collection, Mapping
from functools import reduce
from typing import Any, TypeVar

from django.db import connection, transaction
from django.db.models import Model, Q, QuerySet
from django.http import Http404, QueryDict
from django_filters import BooleanFilter
from django_filters.rest_framework import DjangoFilterBackend
from django_filters.utils import translate_validation
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import negotiation, serializers
from rest_framework.exceptions import ValidationError
from rest_framework.permissions import BasePermission
from rest_framework.request import Request

from pod_platform.web.api import Conflict

Handler = TypeVar("Handler", bound=Callable[..., Any])
Row = TypeVar("Row", bound=Model)

IDEMPOTENCY_KEY = OpenApiParameter(
    "Idempotency-Key",
    {"type": "string", "maxLength": 200},
    OpenApiParameter.HEADER,
    description="Sent again with the same body, it returns what it first made, with status 200.",
)
_BOUNDS = ("date_from", "date_to")
_MOST_ALTERNATIVES = 100
_BOOLEANS = ("", "true", "false", "1", "0")


def _refuse_unknown(given: Collection[str], known: Collection[str], noun: str) -> None:
    def message(name: str) -> str:
        close = difflib.get_close_matches(name[:100], known, 1)
        hint = f"Did you mean {close[0]}?" if close else f"The {noun}s are {', '.join(known)}."
        return f"There is no such {noun}. {hint}"

    if unknown := sorted(set(given) - set(known))[:20]:
        raise ValidationError({name: [message(name)] for name in unknown})


class StrictSerializer(serializers.Serializer[Any]):
    """A serializer that refuses a misspelt field, and a change to one that is read-only.

    A whole object as the API printed it, known by its `id`, is accepted back.
    """

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, Mapping):
            _refuse_unknown(set(data) - {"csrfmiddlewaretoken"}, list(self.fields), "field")
            fixed = [name for name in data if name in self.fields and self.fields[name].read_only]
            if fixed and "id" not in data:
                now = self.to_representation(self.instance) if self.instance else {}
                if changed := [name for name in fixed if data[name] != now.get(name)]:
                    raise ValidationError({name: ["It cannot be set."] for name in changed})
        return super().to_internal_value(data)


class StrictModelSerializer(StrictSerializer, serializers.ModelSerializer[Any]):
    pass


def takes(*parameters: OpenApiParameter) -> Callable[[Handler], Handler]:
    """Declare a handler's query parameters, for the schema and for `KnownParameters`."""

    def decorate(handler: Handler) -> Handler:
        vars(handler)["parameters"] = {each.name: bool(each.many) for each in parameters}
        return extend_schema(parameters=list(parameters))(handler)

    return decorate


class KnownParameters(BasePermission):
    """Refuses a query parameter that the view does not know, or one that is given too often.

    It is a permission, because that is the step which every view takes after the sign-in.
    """

    def has_permission(self, request: Request, view: Any) -> bool:
        handler = getattr(view, str(request.method).lower(), None)
        if handler is None or not request.query_params:
            return True
        repeatable: dict[str, bool] = {"format": False, **getattr(handler, "parameters", {})}
        if getattr(view, "action", None) == "list":
            filters = EveryValue().get_filterset_class(view, view.get_queryset())
            repeatable |= {
                name: name not in _BOUNDS for name in getattr(filters, "base_filters", ())
            }
            repeatable |= {"page": False, "page_size": False}
        _refuse_unknown(request.query_params, list(repeatable), "parameter")
        for name, values in request.query_params.lists():
            if len(set(values)) > (_MOST_ALTERNATIVES if repeatable[name] else 1):
                raise ValidationError({name: ["It is given too often."]})
        return True


class EveryValue(DjangoFilterBackend):  # type: ignore[misc]
    """A filter that is given several times passes the rows that match any of its values."""

    def filter_queryset(self, request: Request, queryset: Any, view: Any) -> Any:
        filters, query = self.get_filterset_class(view, queryset), request.query_params.copy()
        if filters is None:
            return queryset

        def passing(data: QueryDict, rows: Any) -> Any:
            chosen = filters(data, rows, request=request)
            if not chosen.is_valid():
                raise translate_validation(chosen.errors)
            return chosen.qs

        for name, values in request.query_params.lists():
            is_flag = isinstance(filters.base_filters.get(name), BooleanFilter)
            if is_flag and any(value.lower() not in _BOOLEANS for value in values):
                raise ValidationError({name: ["Give true or false."]})
            if name == "ordering":
                query[name] = ",".join(values)
            elif name in filters.base_filters and len(values) > 1:
                alternatives = []
                for value in query.pop(name):
                    (one := QueryDict(mutable=True))[name] = value
                    alternatives.append(passing(one, queryset.model._default_manager.all()))
                either = (Q(pk__in=rows.order_by().values("pk")) for rows in alternatives)
                queryset = queryset.filter(reduce(operator.or_, either))
        return passing(query, queryset)


class KnownFormats(negotiation.DefaultContentNegotiation):
    """Answers an unknown `format` with a 400 that names the known ones, instead of a 404."""

    def filter_renderers(self, renderers: Any, format: str) -> Any:
        try:
            return super().filter_renderers(renderers, format)
        except Http404:
            offered = " or ".join(dict.fromkeys(renderer.format for renderer in renderers))
            raise ValidationError({"format": [f"Give {offered}."]}) from None


def once(request: Request, rows: QuerySet[Row], make: Callable[..., Row]) -> tuple[Row, int]:
    """Return the row that the request's `Idempotency-Key` made and 200, or a new one and 201.

    `make` gets the fields that record the key.
    """
    key_field = serializers.CharField(max_length=200, allow_blank=True)
    try:
        key = key_field.run_validation(request.headers.get("Idempotency-Key", ""))
    except ValidationError as error:
        raise ValidationError({"Idempotency-Key": error.detail}) from error
    if not key:
        return make(), 201
    body = json.dumps([request.path, request.data], sort_keys=True)
    digest = hashlib.sha256(body.encode()).hexdigest()
    with transaction.atomic(), connection.cursor() as cursor:
        # A repeat that races the first request waits here until that one is stored.
        cursor.execute("SELECT pg_advisory_xact_lock(hashtext(%s))", [f"{request.user.pk} {key}"])
        earlier: Any = rows.filter(owner=request.user, idempotency_key=key).first()
        if earlier is None:
            return make(idempotency_key=key, request_sha256=digest), 201
    if earlier.request_sha256 != digest:
        raise Conflict(f"This key made {earlier}, from a different request.")
    return earlier, 200
