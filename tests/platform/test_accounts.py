"""Limited tokens, the lockout, the change log, and single sign-on against a local provider."""

import base64
import hashlib
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, unquote_plus, urlsplit

import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric import rsa
from django.test import Client

from pod_platform.accounts.models import Token, User
from tests.archive import allow_only_loopback
from tests.platform import records
from tests.platform.records import JSON, PASSWORD

SECRET = "shared+with/the %41 provider="


def with_token(client, **limits):
    made = client.post("/api/v1/tokens/", {"name": "script", **limits}, JSON).json()
    return Client(headers={"Authorization": f"Bearer {made['secret']}"})


def test_a_token_can_be_read_only_can_expire_and_can_be_revoked(operator, administrator):
    reader = with_token(operator, read_only=True)
    brief = with_token(operator, expires_at="2099-01-01T00:00:00Z")
    assert reader.get("/api/v1/runs/").status_code == 200
    assert reader.post("/api/v1/tokens/", {"name": "more"}, JSON).status_code == 403
    assert brief.post("/api/v1/tokens/", {"name": "heir"}, JSON).json()["expires_at"]
    Token.objects.exclude(expires_at=None).update(expires_at="2020-01-01T00:00Z")
    assert "expired" in brief.get("/api/v1/runs/").text
    oldest = administrator.get("/api/v1/tokens/?user=operator").json()["results"][-1]
    assert administrator.delete(f"/api/v1/tokens/{oldest['id']}/").status_code == 204
    assert reader.get("/api/v1/runs/").status_code == 401


def test_a_new_password_lifts_a_lockout(operator, administrator):
    def attempt(password):
        return Client().post("/login/", {"username": "operator", "password": password}).status_code

    assert [attempt("wrong") for _ in range(6)][-1] == 429
    administrator.patch(f"/api/v1/users/{operator.user.pk}/", {"password": PASSWORD + "!"}, JSON)
    assert attempt(PASSWORD + "!") == 302


def test_the_change_log_says_who_did_what(operator, administrator):
    unused, script = records.product("clock"), with_token(operator)
    run = records.queued_run(operator.user)
    script.patch(f"/api/v1/runs/{run.pk}/", {"name": "<Renamed>"}, JSON)
    operator.post(f"/runs/{run.pk}/cancel/")
    script.delete(f"/api/v1/products/{unused.pk}/")
    rows = administrator.get("/api/v1/changes/?user=operator").json()["results"][::-1]
    assert [(row["action"], row["kind"]) for row in rows] == [
        *(("created", "token"), ("changed", "run"), ("cancelled", "run"), ("deleted", "product"))
    ]
    assert "name: (none) → &lt;Renamed&gt;" in administrator.get("/changes/").text


class Provider(BaseHTTPRequestHandler):
    """The back channel of an OpenID provider. The test plays the browser's visit to it."""

    def do_GET(self):
        server = self.server
        key = jwt.algorithms.RSAAlgorithm.to_jwk(server.key.public_key(), as_dict=True)
        ends = ("authorization_endpoint", "token_endpoint", "userinfo_endpoint", "jwks_uri")
        answers = {
            "/jwks_uri": {"keys": [key | {"kid": "1", "alg": "RS256"}]},
            "/userinfo_endpoint": {"sub": "42", "preferred_username": "operator"},
        }
        described = {"issuer": server.url} | {name: f"{server.url}/{name}" for name in ends}
        self.answer(answers.get(self.path, described))

    def do_POST(self):
        server = self.server
        given = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        secret = base64.b64decode(self.headers["Authorization"][6:]).decode().partition(":")[2]
        if server.decode(secret) != SECRET:
            return self.answer({"error": "invalid_client"}, 401)
        proof = base64.urlsafe_b64encode(hashlib.sha256(given["code_verifier"].encode()).digest())
        assert proof.decode().rstrip("=") == server.asked["code_challenge"]
        claims = {"iss": server.url, "sub": "42", "aud": "podium", "exp": time.time() + 60}
        claims |= {"nonce": server.asked["nonce"], **server.claims}
        token = jwt.encode(claims, server.key, "RS256", {"kid": "1"})
        return self.answer({"id_token": token, "access_token": "access"})

    def answer(self, body, status=200):
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *arguments):
        pass


@pytest.fixture
def sign_on(site, monkeypatch):
    allow_only_loopback(monkeypatch)
    with HTTPServer(("127.0.0.1", 0), Provider) as server:
        server.key = rsa.generate_private_key(65537, 2048)
        site.OIDC_ISSUER = server.url = f"http://127.0.0.1:{server.server_port}"
        site.OIDC_RP_CLIENT_ID, site.OIDC_RP_CLIENT_SECRET = "podium", SECRET
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()

        def signed_in_as(decode=unquote_plus, **claims):
            client, server.claims, server.decode = Client(), claims, decode
            server.asked = dict(parse_qsl(urlsplit(client.get("/oidc/authenticate/").url).query))
            client.get(server.asked["redirect_uri"], {"code": "1", "state": server.asked["state"]})
            return User.objects.filter(pk=client.session.get("_auth_user_id")).first()

        yield signed_in_as
        server.shutdown()


def test_sign_on_makes_a_viewer_once_and_never_opens_a_namesakes_account(operator, sign_on):
    user = sign_on()
    assert (user.username, user.role, sign_on()) == ("operator-2", "viewer", user)
    for claims in ({"aud": "another"}, {"iss": "another"}, {"nonce": "old"}, {"exp": 1}):
        assert sign_on(**claims) is None
    User.objects.filter(pk=user.pk).update(is_active=False)
    assert sign_on() is None


def test_sign_on_bears_a_clock_that_is_ahead_and_a_provider_that_does_not_decode(sign_on):
    assert sign_on(iat=time.time() + 30, nbf=time.time() + 30)
    assert sign_on(nbf=time.time() + 3600) is None
    assert sign_on(decode=str)


def test_sign_on_is_off_unless_configured(site):
    assert "sign-on" not in Client().get("/login/").text
    assert Client().get("/oidc/authenticate/").status_code == 404
