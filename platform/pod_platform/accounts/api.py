"""The REST API of users, tokens and the change log."""

from typing import Any, ClassVar

import django_filters
from django.contrib.auth.hashers import make_password
from django.contrib.auth.password_validation import validate_password
from django.db.models import QuerySet
from rest_framework import mixins, serializers, viewsets

from pod_platform.accounts.access import allows, signed_in
from pod_platform.accounts.forms import OWN_ROLE, ChangeFilters, in_the_future
from pod_platform.accounts.models import Change, Role, Token, User
from pod_platform.web.forms import distinct_name
from pod_platform.web.listing import Filters
from pod_platform.web.strictness import StrictModelSerializer


class UserSerializer(StrictModelSerializer):
    class Meta:
        model = User
        fields = ("id", "username", "email", "role", "is_active", "last_login", "password")
        read_only_fields = ("last_login",)
        extra_kwargs: ClassVar = {"password": {"write_only": True, "trim_whitespace": False}}

    def validate_username(self, name: str) -> str:
        return distinct_name(User.objects.all(), "username", name, self.instance)

    def validate_password(self, password: str) -> str:
        """Return its hash, unless it is weak or resembles the user's name or email address."""
        names = {
            name: str(self.initial_data.get(name, getattr(self.instance, name, "")))[:300]
            for name in ("username", "email")
        }
        validate_password(password, User(**names))
        return make_password(password)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        demoted = attrs.get("role", Role.ADMINISTRATOR) != Role.ADMINISTRATOR
        loses_access = demoted or not attrs.get("is_active", True)
        if self.instance == self.context["request"].user and loses_access:
            raise serializers.ValidationError(OWN_ROLE)
        return attrs


class UserViewSet(
    mixins.CreateModelMixin, mixins.UpdateModelMixin, viewsets.ReadOnlyModelViewSet[User]
):
    """Accounts. One is made inactive instead of deleted, so that its runs keep their owner."""

    queryset = User.objects.all()
    serializer_class = UserSerializer
    filterset_fields = ("role", "is_active")
    read_role = Role.ADMINISTRATOR


class TokenSerializer(StrictModelSerializer):
    user = serializers.CharField(source="user.username", read_only=True)
    secret = serializers.CharField(
        read_only=True, allow_null=True, help_text="Given once, when the token is made."
    )

    class Meta:
        model = Token
        fields = (
            *("id", "name", "prefix", "created_at", "last_used_at", "secret"),
            *("user", "read_only", "expires_at"),
        )
        extra_kwargs: ClassVar = {"expires_at": {"validators": [in_the_future]}}

    def create(self, validated_data: dict[str, Any]) -> Token:
        request = self.context["request"]
        # A token that expires cannot outlive itself by making another.
        limits = validated_data.get("expires_at"), getattr(request.auth, "expires_at", None)
        validated_data["expires_at"] = min(filter(None, limits), default=None)
        token, secret = Token.issue(signed_in(request), **validated_data)
        vars(token)["secret"] = secret
        return token


class TokenFilters(Filters):
    user = django_filters.CharFilter("user__username", help_text="Another's, for administrators.")


class TokenViewSet(
    mixins.CreateModelMixin, mixins.DestroyModelMixin, viewsets.ReadOnlyModelViewSet[Token]
):
    """Your own API tokens. An administrator can also list and revoke anyone's."""

    queryset = Token.objects.none()
    serializer_class = TokenSerializer
    filterset_class = TokenFilters
    read_role = write_role = Role.VIEWER

    def get_queryset(self) -> QuerySet[Token]:
        tokens = Token.objects.select_related("user")
        named = self.action != "list" or self.request.query_params.get("user")
        if named and allows(self.request.user, Role.ADMINISTRATOR):
            return tokens
        return tokens.filter(user_id=self.request.user.pk or 0)


class ChangeSerializer(serializers.ModelSerializer[Change]):
    class Meta:
        model = Change
        fields = ("id", "at", "user", "action", "kind", "object_id", "name", "details")


class ChangeViewSet(viewsets.ReadOnlyModelViewSet[Change]):
    """Who uploaded, changed, cancelled or deleted what. The newest comes first."""

    queryset = Change.objects.all()
    serializer_class = ChangeSerializer
    filterset_class = ChangeFilters
    read_role = Role.ADMINISTRATOR
