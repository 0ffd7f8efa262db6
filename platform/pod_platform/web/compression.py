"""Text goes out compressed: pages, the API's answers, static files and a run's downloads."""

from typing import Any

from django.http import HttpRequest
from django.middleware.gzip import GZipMiddleware

_TEXT = ("text/", "application/json", "application/vnd.oai", "image/svg")


class Compression(GZipMiddleware):
    """Django's gzip, for text only. Zip files and packed products are sent as they are."""

    def process_response(self, request: HttpRequest, response: Any) -> Any:
        is_text = response.get("Content-Type", "").startswith(_TEXT)
        is_whole = response.status_code == 200 and request.method != "HEAD"
        if not (is_whole and (is_text or getattr(response, "compressible", False))):
            return response
        etag, response = response.get("ETag"), super().process_response(request, response)
        if etag:
            response["ETag"] = etag  # WhiteNoise would not know the weak one that gzip makes of it.
        return response
