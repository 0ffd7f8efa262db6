"""Single sign-on by OpenID Connect: the authorization-code flow with PKCE. Off by default."""

import logging
import re
import time
from functools import cache
from itertools import count
from typing import Any
from urllib.parse import quote_plus

import jwt
import requests
from django.conf import settings
from django.contrib import messages
from django.core.exceptions import SuspiciousOperation
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from mozilla_django_oidc import auth, views

from pod_platform.accounts.models import User

logger = logging.getLogger(__name__)

CLOCK_SKEW_S = 120
"""RFC 7519, 4.1.4 allows "no more than a few minutes"."""
_DISCOVERED = {
    "OIDC_OP_AUTHORIZATION_ENDPOINT": "authorization_endpoint",
    "OIDC_OP_TOKEN_ENDPOINT": "token_endpoint",
    "OIDC_OP_USER_ENDPOINT": "userinfo_endpoint",
    "OIDC_OP_JWKS_ENDPOINT": "jwks_uri",
}
_FAILURES = (requests.RequestException, jwt.PyJWTError, SuspiciousOperation, KeyError)


@cache
def _provider(issuer: str, _hour: float) -> dict[str, str]:
    url = f"{issuer.rstrip('/')}/.well-known/openid-configuration"
    answer = requests.get(url, timeout=settings.OIDC_TIMEOUT)
    answer.raise_for_status()
    described: dict[str, str] = answer.json()
    if described["issuer"].rstrip("/") != issuer.rstrip("/"):
        raise SuspiciousOperation(f"the provider calls itself {described['issuer']}")
    return described


def _discovered(key: str) -> str:
    return _provider(settings.OIDC_ISSUER, time.time() // 3600)[key]


def _setting(name: str, *default: Any) -> Any:
    return (
        _discovered(_DISCOVERED[name]) if name in _DISCOVERED else getattr(settings, name, *default)
    )


class Backend(auth.OIDCAuthenticationBackend):  # type: ignore[misc]
    """Signs users in through the provider.

    An account belongs to the provider's subject, so a matching name or email never opens another
    one.
    """

    get_settings = staticmethod(_setting)

    def __init__(self) -> None:
        """Django makes a backend for every request, so the provider is asked only at a sign-in."""
        self.UserModel = User

    def authenticate(self, request: HttpRequest | None, **arguments: Any) -> Any:
        if not settings.OIDC_ISSUER or "nonce" not in arguments:
            return None
        super().__init__()
        return super().authenticate(request, **arguments)

    def get_token(self, payload: dict[str, str]) -> Any:
        """Ask for the tokens, with the client's id and secret form-encoded (RFC 6749, 2.3.1).

        Some providers do not decode them, so one that refuses is asked again with the plain text.
        """
        encoded = {name: quote_plus(payload[name]) for name in ("client_id", "client_secret")}
        form = {name: value for name, value in payload.items() if name != "client_secret"}
        for client_id, secret in dict.fromkeys(
            (each["client_id"], each["client_secret"]) for each in (encoded, payload)
        ):
            answer = requests.post(
                self.OIDC_OP_TOKEN_ENDPOINT,
                form,
                auth=(client_id, secret),
                timeout=settings.OIDC_TIMEOUT,
            )
            if answer.status_code != 401 and "invalid_client" not in answer.text:
                break
        self.raise_token_response_error(answer)
        return answer.json()

    def get_payload_data(self, token: str, key: Any) -> dict[str, Any]:
        """Return a token's claims if its signature and times hold, allowing for the two clocks."""
        algorithms = [settings.OIDC_RP_SIGN_ALGO]
        return jwt.decode(token, key, algorithms, {"verify_aud": False}, leeway=CLOCK_SKEW_S)

    def get_user(self, user_id: int) -> User | None:
        return User.objects.filter(pk=user_id, is_active=True).first()

    def get_or_create_user(self, access_token: str, id_token: str, payload: dict[str, Any]) -> User:
        # OpenID Connect Core, 3.1.3.7 and 5.3.2. Signature, nonce and expiry are checked by now.
        audience = payload["aud"] if isinstance(payload["aud"], list) else [payload["aud"]]
        if payload["iss"] != _discovered("issuer") or settings.OIDC_RP_CLIENT_ID not in audience:
            raise SuspiciousOperation("the token is from another issuer, or for another client")
        claims = self.get_userinfo(access_token, id_token, payload)
        if claims["sub"] != payload["sub"]:
            raise SuspiciousOperation("the token and the user's details differ in their subject")
        identity = f"{payload['iss']} {payload['sub']}"
        if user := User.objects.filter(sign_on_id=identity).first():
            return user
        email = str(claims.get("email") or "")[:254]
        wish = (
            re.sub(r"[^\w.@+-]", "", str(claims.get("preferred_username") or email))[:140] or "user"
        )
        names = (f"{wish}-{number}" if number > 1 else wish for number in count(1))
        name = next(n for n in names if not User.objects.filter(username__iexact=n).exists())
        return User.objects.create_user(
            name, email, role=settings.OIDC_NEW_ROLE, sign_on_id=identity
        )


class _Request(views.OIDCAuthenticationRequestView):  # type: ignore[misc]
    get_settings = staticmethod(_setting)


class _Callback(views.OIDCAuthenticationCallbackView):  # type: ignore[misc]
    def login_failure(self) -> HttpResponse:
        raise SuspiciousOperation("the provider refused, or the account is inactive")


def begin(request: HttpRequest) -> HttpResponse:
    return _step(_Request, request)


def finish(request: HttpRequest) -> HttpResponse:
    return _step(_Callback, request)


def _step(view: Any, request: HttpRequest) -> HttpResponse:
    if not settings.OIDC_ISSUER:
        raise Http404
    try:
        response: HttpResponse = view.as_view()(request)
    except _FAILURES as error:
        logger.warning("Single sign-on failed: %r", error)
        messages.error(request, "Single sign-on failed. The server's log has the cause.")
        return redirect("login")
    return response
