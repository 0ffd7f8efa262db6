"""The change log. Rows that a user saves or deletes enter it by themselves, by whatever route."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from django.db.models import Model
from django.db.models.signals import post_save, pre_delete, pre_save
from django.http import HttpRequest, HttpResponse

from pod_platform.accounts.models import Change, Token

_LOGGED = (
    *("accounts.User", "accounts.Token", "missions.Mission", "missions.Satellite"),
    *("missions.Exclusion", "products.Product", "archives.Fetch", "runs.Run"),
    *("campaigns.Campaign", "campaigns.Variant"),
)
_UNREMARKABLE = {"last_login", "changed_at", "official_at"}
_actor: ContextVar[Callable[[], str] | None] = ContextVar("actor", default=None)


@contextmanager
def acting(name: Callable[[], str]) -> Iterator[None]:
    """Enter the changes made within this block in the change log, under the name given.

    What the platform does of itself, outside such a block, is in the runs' logs instead.
    """
    token = _actor.set(name)
    try:
        yield
    finally:
        _actor.reset(token)


def note_the_actor(
    get_response: Callable[[HttpRequest], HttpResponse],
) -> Callable[[HttpRequest], HttpResponse]:
    """Return the middleware that logs a request's changes under its user.

    The name is looked up late, when the API has read the token.
    """

    def middleware(request: HttpRequest) -> HttpResponse:
        with acting(lambda: request.user.get_username() or "(sign-on)"):
            return get_response(request)

    return middleware


def actor_name() -> str:
    """Return the name of the user who is acting, or an empty one if the platform acts by itself."""
    actor = _actor.get()
    return actor() if actor else ""


def record(action: str, row: Model, details: str = "") -> None:
    """Add a line about a row to the change log, if a user or a command is acting."""
    if actor := _actor.get():
        about = {"kind": row._meta.model_name, "object_id": row.pk, "name": str(row)}
        Change.objects.create(user=actor(), action=action, details=details[:2000], **about)


def _saving(instance: Model, update_fields: Any, **_: Any) -> None:
    if instance._state.adding or not _actor.get():
        return
    fields = [f for f in instance._meta.concrete_fields if f.name not in _UNREMARKABLE]
    names = [f.attname for f in fields if update_fields is None or f.name in update_fields]
    stored = type(instance)._default_manager.filter(pk=instance.pk).values("pk", *names).first()
    changed = [
        _described(name, stored[name], getattr(instance, name))
        for name in names
        if stored and stored[name] != getattr(instance, name)
    ]
    if changed:
        record("changed", instance, "; ".join(changed))


def _described(name: str, old: Any, new: Any) -> str:
    if name == "password":
        return "a new password"
    if isinstance(old, dict) and isinstance(new, dict):
        keys = (key for key in old | new if old.get(key) != new.get(key))
        return "; ".join(_described(f"{name}.{key}", old.get(key), new.get(key)) for key in keys)
    before, after = ("(none)" if value in (None, "") else str(value)[:200] for value in (old, new))
    return f"{name}: {before} → {after}"


def _saved(instance: Model, created: bool, **_: Any) -> None:
    if created:
        record("uploaded" if instance._meta.model_name == "product" else "created", instance)


def _deleting(instance: Model, **_: Any) -> None:
    if isinstance(instance, Token):
        record("revoked", instance, f"of {instance.user}")
    else:
        record("deleted", instance)


def watch() -> None:
    for label in _LOGGED:
        pre_save.connect(_saving, label)
        post_save.connect(_saved, label)
        pre_delete.connect(_deleting, label)
