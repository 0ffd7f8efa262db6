"""Every route with every role."""

import pytest
from django.db import transaction
from django.test import Client
from django.urls import URLResolver, get_resolver, reverse

from pod_platform.accounts.models import Change, LoginAttempt, Token, User
from tests.platform import records, test_archives
from tests.platform.records import JSON, PASSWORD

ROLES = ["anonymous", "viewer", "operator", "administrator"]
OPEN, READ, VIEWER, OPERATOR, ADMINISTRATOR = "open", "read", *ROLES[1:]

# The least that a route asks for: to look, and to change.
ROUTES = {
    (OPEN, OPEN): "login logout sign-on oidc_authentication_callback",
    (READ, READ): "home coverage runs run compare products product missions mission"
    " history campaigns campaign reports delivery-changes download-campaign"
    " campaign-study",
    (VIEWER, VIEWER): "account change-password revoke-token api:token-list api:token-detail"
    " subscribe-mission status",
    (READ, VIEWER): "api:mission-subscription",
    (OPERATOR, OPERATOR): "new-run run-again cancel-run delete-run upload delete-product"
    " new-campaign cancel-campaign retry-campaign delete-campaign edit-campaign redo-campaign"
    " edit-run edit-product exclude-mission-day delete-exclusion approve-run operate-campaign"
    " assign-product use-product",
    (ADMINISTRATOR, ADMINISTRATOR): """new-mission catalogue-mission edit-mission delete-mission
        mission-fleet mission-body
        new-satellite edit-satellite delete-satellite users new-user edit-user
        api:user-list api:user-detail changes thin-runs api:change-list api:change-detail""",
    (VIEWER, ADMINISTRATOR): """api:status""",
    (READ, OPERATOR): """api:product-list api:product-detail api:product-download api:run-list
        api:run-detail api:run-plan api:run-compare api:run-cancel api:run-repeat
        api:campaign-list api:campaign-detail api:campaign-preview api:campaign-days
        api:campaign-cancel api:campaign-retry api:campaign-redo
        api:exclusion-list api:exclusion-detail api:run-approve api:product-use""",
    (READ, ADMINISTRATOR): """api:mission-list api:mission-detail api:satellite-list
        api:satellite-detail api:statistic-list api:statistic-detail api:series-list
        api:series-detail api:series-values api:series-download api:file-list api:file-detail
        api:file-download api:figures-list api:figures-detail api:figures-download api:methods
        api:coverage api:history api:history-pooled api:api-root schema api-docs api:reports
        api:report-file api:best-orbit api:thinning api:delivery-list api:delivery-change-list
        api:campaign-download api:mission-fleet""",
}
NEEDS = {name: needs for needs, names in ROUTES.items() for name in names.split()}
NEEDS |= test_archives.NEEDS | {"metrics": (VIEWER, ADMINISTRATOR)}


def routes(resolver=None, prefix=""):
    for entry in (resolver or get_resolver()).url_patterns:
        if isinstance(entry, URLResolver):
            yield from routes(entry, f"{entry.namespace}:")
        else:
            yield prefix + entry.name, "pk" in entry.pattern.regex.groupindex


def test_the_table_names_every_route():
    assert {name for name, _ in routes()} == set(NEEDS)


@pytest.mark.parametrize(("role", "public"), [*((r, False) for r in ROLES), ("anonymous", True)])
def test_every_route_admits_exactly_its_roles(site, client_of, role, public):
    site.PUBLIC_READ = public
    client = Client() if role == "anonymous" else client_of(role)
    user = getattr(client, "user", None) or User.objects.create_user("someone")
    run = records.finished_run(user)
    secret = Token.issue(user, "for the metrics")[1]
    rows = {
        "exclusion": run.mission.exclusions.create(day=records.DAY, reason="A test"),
        "change": Change.objects.create(object_id=1),
        "token": Token.issue(user, "mine")[0],
        "user": user,
        "fetch": test_archives.queued_fetch(),
        "product": run.inputs.first().product,
        "new-satellite": run.mission,
        "satellite": run.mission.satellites.get(),
        "mission": run.mission,
        "statistic": run.statistics.get(),
        "series": run.series.get(),
        "file": run.files.get(),
        "figures": run.figures.get(),
        "run": run,
        "campaign": run.mission.campaigns.create(
            owner=user, satellites=run.satellites, first_day=records.DAY
        ),
    }
    for name, has_id in routes():
        ids = [next(row.pk for word, row in rows.items() if word in name)] if has_id else []
        url = reverse(name, args=["GRACE-B", records.DAY] if name == "api:best-orbit" else ids)
        token = {"Authorization": f"Bearer {secret}"} if role != "anonymous" else {}
        for method in ("get", "post", "put", "patch", "delete"):
            need = NEEDS[name][method != "get"]
            need = {OPEN: "anonymous", READ: "anonymous" if public else VIEWER}.get(need, need)
            with transaction.atomic():
                if role != "anonymous":
                    client.force_login(user)
                response = getattr(client, method)(url, headers=token if name == "metrics" else {})
                transaction.set_rollback(True)
            to_login = response.get("Location", "").startswith("/login/?next=")
            refused = to_login or response.status_code in (401, 403)
            assert refused == (ROLES.index(role) < ROLES.index(need)), (method, url)
            assert response.status_code < 500, (method, url)
            # This mission delivers no orbit, and its campaign is no study.
            absent = "oidc" in url or name in ("api:best-orbit", "campaign-study")
            assert method != "get" or response.status_code != 404 or absent, url


def test_a_token_is_shown_once_stored_hashed_and_can_be_revoked(operator):
    made = operator.post("/api/v1/tokens/", {"name": "script"}, JSON).json()
    assert made["secret"] not in str(Token.objects.values())
    assert operator.get(f"/api/v1/tokens/{made['id']}/").json()["secret"] is None
    script = Client(headers={"Authorization": f"Bearer {made['secret']}"})
    assert script.get("/api/v1/runs/").status_code == 200
    operator.post(f"/account/tokens/{made['id']}/revoke/")
    assert script.get("/api/v1/runs/").status_code == 401


def test_tokens_are_private_and_end_with_their_user(operator, administrator, client_of):
    token, secret = Token.issue(operator.user, "script")
    assert client_of(OPERATOR, "other").delete(f"/api/v1/tokens/{token.pk}/").status_code == 404
    administrator.patch(f"/api/v1/users/{operator.user.pk}/", {"is_active": False}, JSON)
    assert Client(headers={"Authorization": f"Bearer {secret}"}).get("/api/v1/").status_code == 401


def test_sign_in_is_throttled_and_then_recovers(operator):
    def attempt(password):
        return Client().post("/login/", {"username": "operator", "password": password}).status_code

    assert [attempt("wrong") for _ in range(6)] == [200] * 5 + [429]
    assert attempt(PASSWORD) == 429
    LoginAttempt.objects.update(at="2020-01-01T00:00Z")
    assert attempt(PASSWORD) == 302


def test_an_administrator_adds_users_but_cannot_lock_themselves_out(administrator):
    new = {"username": "ada", "role": "operator", "is_active": "on"}
    assert b"too short" in administrator.post("/users/new/", new | {"new_password": "abc"}).content
    administrator.post("/users/new/", new | {"new_password": PASSWORD})
    administrator.post("/api/v1/users/", {"username": "bo", "password": PASSWORD}, JSON)
    assert all(Client().login(username=name, password=PASSWORD) for name in ("ada", "bo"))
    own = administrator.user.pk
    assert administrator.patch(f"/api/v1/users/{own}/", {"role": "viewer"}, JSON).status_code == 400
    administrator.post(f"/users/{own}/", new | {"username": "administrator"})
    assert User.objects.get(pk=own).role == "administrator"


def test_a_superuser_is_an_administrator(site):
    assert User.objects.create_superuser("root").role == "administrator"


def test_a_session_cannot_post_without_the_csrf_token(operator):
    operator.handler.enforce_csrf_checks = True
    assert operator.post("/api/v1/runs/", records.NEW_RUN, JSON).status_code == 403


def test_only_the_owner_or_an_administrator_deletes_a_run(client_of, operator, administrator):
    run = records.finished_run(client_of("operator", "colleague").user)
    assert operator.delete(f"/api/v1/runs/{run.pk}/").status_code == 403
    assert operator.post(f"/runs/{run.pk}/delete/").status_code == 403
    assert administrator.delete(f"/api/v1/runs/{run.pk}/").status_code == 204
