"""`Authorization: Bearer TOKEN`."""

from typing import Any

from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework.authentication import BaseAuthentication, get_authorization_header
from rest_framework.exceptions import AuthenticationFailed, PermissionDenied
from rest_framework.permissions import SAFE_METHODS
from rest_framework.request import Request

from pod_platform.accounts.models import Token, User


class BearerAuthentication(BaseAuthentication):
    """Finds the user of the API token in a request's `Authorization` header."""

    def authenticate(self, request: Request) -> tuple[User, Token] | None:
        scheme, _, secret = get_authorization_header(request).partition(b" ")
        if scheme.lower() not in (b"bearer", b"token"):
            return None
        token = Token.use(secret.strip())
        if token is None:
            raise AuthenticationFailed("The token is unknown or was revoked.")
        if token.expired:
            raise AuthenticationFailed(f"The token expired at {token.expires_at:%F %T} UTC.")
        if token.read_only and request.method not in SAFE_METHODS:
            raise PermissionDenied("The token is read-only.")
        return token.user, token

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class BearerScheme(OpenApiAuthenticationExtension):  # type: ignore[no-untyped-call]
    target_class = BearerAuthentication
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer", "description": "From your account page."}
