"""Who may do what, for pages and API alike."""

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any

from django.conf import settings
from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponseBase
from rest_framework.permissions import SAFE_METHODS, BasePermission

from pod_platform.accounts.models import Role, User

if TYPE_CHECKING:
    from rest_framework.request import Request
    from rest_framework.views import APIView

View = Callable[..., HttpResponseBase]


def allows(user: object, role: Role | None) -> bool:
    """Return whether a user has a role. `None` stands for reading, which may need no account."""
    if role is None and settings.PUBLIC_READ:
        return True
    return isinstance(user, User) and user.has_role(role or Role.VIEWER)


def requires(role: Role | None) -> Callable[[View], View]:
    """Return a decorator that opens a page only to users with this role."""

    def decorate(view: View) -> View:
        @wraps(view)
        def guarded(request: HttpRequest, **arguments: Any) -> HttpResponseBase:
            if allows(request.user, role):
                return view(request, **arguments)
            if not request.user.is_authenticated:
                return redirect_to_login(request.get_full_path())
            raise PermissionDenied(f"This needs the {role} role. An administrator can give it.")

        return guarded

    return decorate


readable = requires(None)


class RolePermission(BasePermission):
    """Guards the API by each view's `read_role` and `write_role`.

    Without the latter, only administrators write.
    """

    message = "Your role does not allow this."

    def has_permission(self, request: "Request", view: "APIView") -> bool:
        if request.method in SAFE_METHODS:
            return allows(request.user, getattr(view, "read_role", None))
        return allows(request.user, getattr(view, "write_role", Role.ADMINISTRATOR))


def signed_in(request: "HttpRequest | Request") -> User:
    """Return the user of a request that has passed a role's guard."""
    if not isinstance(request.user, User):
        raise PermissionDenied
    return request.user


def abilities(request: HttpRequest) -> dict[str, bool]:
    """Tell templates what the user may do, so that they can leave out the rest."""
    user = getattr(request, "user", None)
    return {
        "can_read": allows(user, None),
        "can_operate": allows(user, Role.OPERATOR),
        "can_administer": allows(user, Role.ADMINISTRATOR),
    }
