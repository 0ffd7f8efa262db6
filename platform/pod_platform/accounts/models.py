"""Users, their tokens, their failed sign-ins, and what they changed."""

import hashlib
import secrets
from datetime import timedelta
from typing import Any, ClassVar, Self

from django.conf import settings
from django.contrib.auth.models import AbstractUser
from django.db import models
from django.utils import timezone


class Role(models.TextChoices):
    """What a user may do. Each role may do all that the ones before it may."""

    VIEWER = "viewer"
    OPERATOR = "operator"
    ADMINISTRATOR = "administrator"


class User(AbstractUser):
    role = models.CharField(
        max_length=16,
        choices=Role,
        default=Role.VIEWER,
        help_text="Viewers read. Operators also upload and submit. "
        "Administrators also manage users and missions.",
    )

    sign_on_id = models.TextField(  # noqa: DJ001 (many users have none, and it is unique)
        null=True,
        unique=True,
        editable=False,
        help_text="The issuer and subject of single sign-on.",
    )

    class Meta:
        ordering: ClassVar = ["username"]

    def save(self, *args: object, **kwargs: object) -> None:
        if self.is_superuser and self._state.adding:  # from `manage.py createsuperuser`
            self.role = Role.ADMINISTRATOR
        if User.objects.filter(pk=self.pk).exclude(password=self.password).exists():
            LoginAttempt.forgive(self.username)
        super().save(*args, **kwargs)  # type: ignore[arg-type]

    @property
    def mail_obstacle(self) -> str:
        """Why no email can reach this user; empty if one can."""
        if not settings.EMAIL_HOST:
            return "No mail server is set. An administrator can set PODIUM_EMAIL_HOST."
        return (
            "" if self.email else "Your account has no email address. An administrator can add one."
        )

    def has_role(self, role: Role) -> bool:
        return self.is_active and Role.values.index(self.role) >= Role.values.index(role)


class Token(models.Model):
    """A personal API token. Only its hash is kept; 256 random bits need no slow hash."""

    user = models.ForeignKey(User, models.CASCADE, related_name="tokens")
    name = models.CharField(max_length=80, help_text="What will use it, such as a script's name.")
    prefix = models.CharField(max_length=12, editable=False)
    sha256 = models.CharField(max_length=64, unique=True, editable=False)
    created_at = models.DateTimeField(auto_now_add=True)
    last_used_at = models.DateTimeField(null=True, editable=False)
    read_only = models.BooleanField(default=False, help_text="It can read, and change nothing.")
    expires_at = models.DateTimeField("expires", null=True, blank=True, help_text="Optional; UTC.")

    class Meta:
        ordering: ClassVar = ["-id"]

    def __str__(self) -> str:
        return self.name

    @property
    def expired(self) -> bool:
        return self.expires_at is not None and self.expires_at <= timezone.now()

    @classmethod
    def issue(cls, user: User, name: str, **limits: Any) -> tuple[Self, str]:
        """Store a new token, and return it with its secret, which cannot be had again."""
        secret = f"pod_{secrets.token_urlsafe(32)}"
        digest = hashlib.sha256(secret.encode()).hexdigest()
        token = cls.objects.create(
            user=user, name=name, prefix=secret[:10], sha256=digest, **limits
        )
        return token, secret

    @classmethod
    def use(cls, secret: bytes) -> Self | None:
        """Return the token with this secret, if its user is active."""
        found = cls.objects.filter(sha256=hashlib.sha256(secret).hexdigest(), user__is_active=True)
        token, now = found.select_related("user").first(), timezone.now()
        if (
            token
            and not token.expired
            and (not token.last_used_at or now - token.last_used_at > timedelta(minutes=1))
        ):
            cls.objects.filter(pk=token.pk).update(last_used_at=now)
        return token


class LoginAttempt(models.Model):
    """A sign-in that has not succeeded. It is in the database so that it outlives Redis."""

    username = models.CharField(max_length=150, db_index=True)
    address = models.CharField(max_length=64, db_index=True)
    at = models.DateTimeField(default=timezone.now, db_index=True)

    def __str__(self) -> str:
        return f"{self.username} from {self.address}"

    @classmethod
    def forgive(cls, username: str) -> None:
        cls.objects.filter(username=username).delete()

    @classmethod
    def admit(cls, username: str, address: str) -> bool:
        """Count an attempt before its password is tried, so that parallel ones count too."""
        window_start = timezone.now() - timedelta(seconds=settings.LOGIN_WINDOW_S)
        cls.objects.filter(at__lt=window_start).delete()
        attempt = cls.objects.create(username=username, address=address[:64])
        on_account = cls.objects.filter(username=username).count()
        from_address = cls.objects.filter(address=attempt.address).count()
        if (
            on_account > settings.LOGIN_FAILURES_PER_ACCOUNT
            or from_address > settings.LOGIN_FAILURES_PER_ADDRESS
        ):
            attempt.delete()
            return False
        return True


class Change(models.Model):
    """A line of the change log. It holds text alone, so that it outlives what it tells of."""

    at = models.DateTimeField(default=timezone.now)
    user = models.TextField()
    action = models.TextField()
    kind = models.TextField()
    object_id = models.BigIntegerField()
    name = models.TextField()
    details = models.TextField(blank=True)

    class Meta:
        ordering: ClassVar = ["-id"]

    def __str__(self) -> str:
        return f"{self.user} {self.action} {self.name}"
