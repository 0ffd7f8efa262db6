"""The forms for signing in, for tokens and users, and the change log's filters."""

from datetime import datetime
from typing import Any, ClassVar

import django_filters
from django import forms
from django.conf import settings
from django.contrib.auth.forms import AuthenticationForm
from django.contrib.auth.password_validation import validate_password
from django.utils import timezone
from rest_framework.throttling import BaseThrottle

from pod_platform.accounts.models import LoginAttempt, Role, Token, User
from pod_platform.web.forms import DateInput, distinct_name
from pod_platform.web.listing import DayFilter, Filters, IdFilter

OWN_ROLE = "You cannot take away your own access. Another administrator can."


class ThrottledLoginForm(AuthenticationForm):
    """The sign-in form, which refuses an account or an address after too many failures."""

    def clean(self) -> dict[str, Any]:
        username = self.cleaned_data.get("username")
        if username is None:
            return self.cleaned_data
        address = BaseThrottle().get_ident(self.request)  # type: ignore[arg-type]
        if not LoginAttempt.admit(username, address or ""):
            minutes = settings.LOGIN_WINDOW_S // 60
            message = f"Too many failed attempts. Try again in {minutes} minutes."
            raise forms.ValidationError(message, code="throttled")
        cleaned = super().clean()
        if self.user_cache is not None:
            LoginAttempt.forgive(username)
        return cleaned


class TokenForm(forms.ModelForm[Token]):
    class Meta:
        model = Token
        fields = ("name", "expires_at", "read_only")
        widgets: ClassVar = {"expires_at": DateInput()}

    def clean_expires_at(self) -> datetime | None:
        return in_the_future(self.cleaned_data["expires_at"])


def in_the_future(instant: datetime | None) -> datetime | None:
    if instant and instant <= timezone.now():
        raise forms.ValidationError("It must lie in the future.")
    return instant


class UserForm(forms.ModelForm[User]):
    new_password = forms.CharField(
        strip=False, max_length=200, widget=forms.PasswordInput({"autocomplete": "new-password"})
    )

    class Meta:
        model = User
        fields = ("username", "email", "role", "is_active")
        help_texts: ClassVar = {"is_active": "An inactive user cannot sign in or use a token."}

    def __init__(self, *args: Any, editor: User, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.editor = editor
        if self.instance.pk:
            self.fields["new_password"].required = False
            self.fields["new_password"].help_text = "Leave empty to keep the present one."

    def clean_username(self) -> str:
        name = self.cleaned_data["username"]
        return distinct_name(User.objects.all(), "username", name, self.instance)

    def clean_new_password(self) -> str:
        password: str = self.cleaned_data["new_password"]
        if password:
            names = {name: self.cleaned_data.get(name, "") for name in ("username", "email")}
            validate_password(password, User(**names))
        return password

    def clean(self) -> dict[str, Any]:
        super().clean()
        data = self.cleaned_data
        keeps_access = data.get("role") == Role.ADMINISTRATOR and data.get("is_active")
        if self.instance == self.editor and not keeps_access:
            raise forms.ValidationError(OWN_ROLE)
        return data

    def save(self, commit: bool = True) -> User:
        if self.cleaned_data["new_password"]:
            self.instance.set_password(self.cleaned_data["new_password"])
        return super().save(commit)


class ChangeFilters(Filters):
    user = django_filters.CharFilter(lookup_expr="iexact", label="User")
    action = django_filters.CharFilter(lookup_expr="iexact", label="Action")
    kind = django_filters.CharFilter(lookup_expr="iexact", label="Kind")
    object_id = IdFilter()
    name = django_filters.CharFilter(lookup_expr="icontains", label="Name contains")
    date_from = DayFilter("at", "gte", "From")
    date_to = DayFilter("at", "lte", "To")
