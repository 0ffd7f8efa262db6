"""`/healthz`, for load balancers and container health checks."""

from django.core.cache import cache
from django.db import Error as DatabaseError
from django.db import connection
from django.http import HttpRequest, HttpResponse, JsonResponse
from redis import RedisError

from pod_platform.operations.models import Service
from pod_platform.web.disk import has_room
from pod_platform.web.middleware import Handler


def answer_health_checks(get_response: Handler) -> Handler:
    """Return the middleware that answers /healthz.

    It is no view, because a probe comes by plain HTTP and under any host name.
    """

    def middleware(request: HttpRequest) -> HttpResponse:
        if request.path not in ("/healthz", "/healthz/"):
            return get_response(request)
        parts = {"database": _database_answers(), "broker": broker_answers(), "disk": has_room()}
        healthy = all(parts.values())
        body: dict[str, object] = {"status": "ok" if healthy else "unavailable", **parts}
        body["workers"] = Service.objects.workers_alive() if parts["database"] else None
        return JsonResponse(body, status=200 if healthy else 503)

    return middleware


def _database_answers() -> bool:
    try:
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1")
    except DatabaseError:
        return False
    return True


def broker_answers() -> bool:
    try:
        cache.get("health")
    except RedisError:
        return False
    return True
