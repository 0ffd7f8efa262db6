"""What holds for every request: size limits, outages, and no resources from other hosts."""

import logging
from collections.abc import Callable

from django.conf import settings
from django.db import InterfaceError, OperationalError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string

from pod_platform.web.disk import has_room, is_disk_full
from pod_platform.web.storage import REPAIR, LostFileError, StoreError

logger = logging.getLogger(__name__)

Handler = Callable[[HttpRequest], HttpResponse]

# Plotly sets inline styles, and its WebGL traces compile their shaders' glue with eval.
CONTENT_SECURITY_POLICY = (
    "default-src 'self'; script-src 'self' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)


class RequestGuard:
    """Refuses what is past a limit before reading it, and names an outage as one."""

    def __init__(self, get_response: Handler) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        if request.path.startswith("/api/v1/") and request.method not in ("GET", "HEAD"):
            # A redirect to the address with its slash would turn the request into a GET.
            slash = "" if request.path.endswith("/") else "/"
            request.path, request.path_info = request.path + slash, request.path_info + slash
        response = self._refusal(request) or self.get_response(request)
        response.setdefault("Content-Security-Policy", CONTENT_SECURITY_POLICY)
        return response

    def _refusal(self, request: HttpRequest) -> HttpResponse | None:
        length = str(request.META.get("CONTENT_LENGTH", ""))
        uploads = request.content_type == "multipart/form-data"
        limit = settings.MAX_UPLOAD_BYTES if uploads else settings.DATA_UPLOAD_MAX_MEMORY_SIZE
        if length.isdecimal() and limit is not None and int(length) > limit:
            message = f"A request may hold {limit / 2**20:g} MiB. Send the files in several parts."
            return problem(request, 413, "Too much at once", message)
        if uploads and length.isdecimal() and not has_room(int(length)):
            return _no_room(request)
        if "\x00" in request.path or "%00" in request.META.get("QUERY_STRING", ""):
            return problem(request, 400, "Bad request", "The address holds a null character.")
        return None

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        """Return a 503 answer for an outage of the database or the file store, or else None."""
        if is_disk_full(error):
            return _no_room(request)
        if not isinstance(error, StoreError | OperationalError | InterfaceError):
            return None
        logger.error("%s %r: %s", request.method, request.path, error)
        if isinstance(error, LostFileError):
            return problem(
                request, 503, "Lost file", f"A stored file is missing or damaged. {REPAIR}"
            )
        part = "file store" if isinstance(error, StoreError) else "database"
        return problem(request, 503, "Unavailable", f"The {part} failed. Try again in a moment.")


def _no_room(request: HttpRequest) -> HttpResponse:
    return problem(
        request, 507, "No room", "The server's disk is full. Try again when it has room."
    )


def problem(request: HttpRequest, status: int, title: str, message: str) -> HttpResponse:
    """Return an error as JSON for the API and as a page elsewhere. A 5xx page needs no database."""
    if request.path.startswith("/api/"):
        return JsonResponse({"detail": message}, status=status)
    framed = request if status in (403, 404) else None
    page = render_to_string("web/problem.html", {"title": title, "message": message}, framed)
    return HttpResponse(page, status=status)


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    message = "The request is malformed, has too many files or fields, or names an unknown host."
    return problem(request, 400, "Bad request", message)


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    return problem(request, 403, "Not allowed", str(exception) or "Your role does not allow this.")


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    return problem(request, 404, "Not found", "There is nothing at this address.")


def server_error(request: HttpRequest) -> HttpResponse:
    return problem(request, 500, "Podium failed", "The fault is ours; the server's log has it.")
