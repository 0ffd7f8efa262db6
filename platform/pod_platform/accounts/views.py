"""The pages for signing in, for one's account, and for administering users."""

from typing import Any
from uuid import uuid4

from django.conf import settings
from django.contrib import messages
from django.contrib.auth import update_session_auth_hash
from django.contrib.auth.forms import PasswordChangeForm
from django.contrib.auth.views import LoginView
from django.core.exceptions import NON_FIELD_ERRORS
from django.forms import BaseForm, Select
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from pod_platform.accounts.access import allows, requires, signed_in
from pod_platform.accounts.forms import ChangeFilters, ThrottledLoginForm, TokenForm, UserForm
from pod_platform.accounts.models import Change, Role, Token, User
from pod_platform.web.listing import listing


class Login(LoginView):
    form_class = ThrottledLoginForm
    template_name = "accounts/login.html"

    def get_context_data(self, **context: Any) -> dict[str, Any]:
        return super().get_context_data(sign_on=bool(settings.OIDC_ISSUER), **context)

    def form_invalid(self, form: BaseForm) -> HttpResponse:
        status = 429 if form.has_error(NON_FIELD_ERRORS, "throttled") else 200
        return self.render_to_response(self.get_context_data(form=form), status=status)


@requires(Role.VIEWER)
@never_cache
def account(request: HttpRequest) -> HttpResponse:
    """Show the user's tokens, and make a new one when the form is sent."""
    user, form, secret = signed_in(request), TokenForm(request.POST or None), None
    # Each showing of the form has its own key, so that a reload, which sends it again, is known.
    key, used_keys = request.POST.get("key"), request.session.get("token_keys", [])
    if key in used_keys:
        messages.info(request, "That token was made already. Its secret is shown only once.")
        return redirect("account")
    if form.is_valid():
        _, secret = Token.issue(user, **form.cleaned_data)
        request.session["token_keys"] = [*used_keys, key[:32]][-50:] if key else used_keys
        form = TokenForm()
    context = {"form": form, "secret": secret, "tokens": user.tokens.all(), "key": uuid4().hex}
    return render(request, "accounts/account.html", context)


@requires(Role.VIEWER)
@require_POST
def revoke_token(request: HttpRequest, pk: int) -> HttpResponse:
    """Delete one of the user's tokens. An administrator can delete anyone's."""
    anyone = allows(request.user, Role.ADMINISTRATOR)
    token = get_object_or_404(Token.objects if anyone else signed_in(request).tokens, pk=pk)
    token.delete()
    messages.success(request, f"The token “{token}” was revoked.")
    return redirect("account" if token.user == request.user else "users")


@requires(Role.VIEWER)
def change_password(request: HttpRequest) -> HttpResponse:
    form = PasswordChangeForm(signed_in(request), request.POST or None)
    if form.is_valid():
        update_session_auth_hash(request, form.save())
        messages.success(request, "Your password was changed.")
        return redirect("account")
    return render(request, "web/edit.html", {"form": form, "title": "Change your password"})


@requires(Role.ADMINISTRATOR)
def users(request: HttpRequest) -> HttpResponse:
    context = {"users": User.objects.all(), "tokens": Token.objects.select_related("user")}
    return render(request, "accounts/users.html", context)


@requires(Role.ADMINISTRATOR)
def changes(request: HttpRequest) -> HttpResponse:
    filters = ChangeFilters(request.GET, Change.objects.all())
    for name in ("user", "action", "kind"):
        logged = Change.objects.order_by(name).values_list(name, name).distinct()
        filters.form.fields[name].widget = Select(choices=[("", "Any"), *logged])
    return render(request, "accounts/changes.html", listing(request, filters))


@requires(Role.ADMINISTRATOR)
def edit_user(request: HttpRequest, pk: int | None = None) -> HttpResponse:
    """Add a user or, with `pk`, change one."""
    user = None if pk is None else get_object_or_404(User, pk=pk)
    title = f"Edit {user}" if user else "Add a user"
    form = UserForm(request.POST or None, instance=user, editor=signed_in(request))
    if form.is_valid():
        saved = form.save()
        if saved == request.user:
            update_session_auth_hash(request, saved)
        messages.success(request, f"{saved} was saved.")
        return redirect("users")
    return render(request, "web/edit.html", {"form": form, "title": title})
