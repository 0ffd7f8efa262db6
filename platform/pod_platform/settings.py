"""Django settings. docs/deployment.md lists the environment variables."""

import os
import socket
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dj_database_url
import django_stubs_ext

import pod_engine
from pod_engine.hosting import VERSION
from pod_platform.environment import data_folder, flag, number, secret_key, server_url, words

django_stubs_ext.monkeypatch()

# Access
PUBLIC_READ = flag("PODIUM_PUBLIC_READ")
LOGIN_FAILURES_PER_ACCOUNT = 5
LOGIN_FAILURES_PER_ADDRESS = 30
LOGIN_WINDOW_S = 900

OIDC_ISSUER = os.environ.get("PODIUM_OIDC_ISSUER", "")
OIDC_RP_CLIENT_ID = os.environ.get("PODIUM_OIDC_CLIENT_ID", "")
OIDC_RP_CLIENT_SECRET = os.environ.get("PODIUM_OIDC_CLIENT_SECRET", "")
OIDC_NEW_ROLE = os.environ.get("PODIUM_OIDC_ROLE") or "viewer"
OIDC_RP_SIGN_ALGO = os.environ.get("PODIUM_OIDC_ALGORITHM") or "RS256"
OIDC_RP_SCOPES = "openid email profile"
OIDC_USE_PKCE = OIDC_TOKEN_USE_BASIC_AUTH = True
OIDC_TIMEOUT = 10
if OIDC_ISSUER and not (OIDC_RP_CLIENT_ID and OIDC_RP_CLIENT_SECRET):
    raise ValueError(
        "PODIUM_OIDC_ISSUER needs PODIUM_OIDC_CLIENT_ID and PODIUM_OIDC_CLIENT_SECRET."
    )
if OIDC_NEW_ROLE not in ("viewer", "operator", "administrator"):
    raise ValueError("PODIUM_OIDC_ROLE must be viewer, operator or administrator.")

# Limits
MAX_UPLOAD_BYTES = number("PODIUM_MAX_UPLOAD_MB", 2048) * 2**20
UPLOAD_READING_S = number("PODIUM_UPLOAD_READING_S", 600)
FILE_UPLOAD_HANDLERS = [
    "django.core.files.uploadhandler.MemoryFileUploadHandler",
    "pod_platform.web.scratch.NamelessUploadHandler",
]
DATA_UPLOAD_MAX_NUMBER_FILES = 1000
DATA_UPLOAD_MAX_NUMBER_FIELDS = 5000
API_REQUESTS_PER_MINUTE = number("PODIUM_API_REQUESTS_PER_MINUTE", 6000)

# Runs
RUN_LEASE_S = number("PODIUM_RUN_LEASE_S", 45)
SIGN_OF_LIFE_S = min(3, RUN_LEASE_S / 4)
RUN_MAX_ATTEMPTS = 3
RUN_TIME_LIMIT_S = number("PODIUM_RUN_TIME_LIMIT_S", 7200)

FETCH_INTERVAL_S = number("PODIUM_FETCH_INTERVAL_S", 3600)
# A worker's processes are forked after this is read, so they share the name.
WORKER_NAME = os.environ.get("PODIUM_WORKER_NAME") or f"{socket.gethostname()}:{os.getpid()}"
COMPILE_AT_START = flag("PODIUM_COMPILE_AT_START", default=True)

# Notices
WEBHOOK_URL = os.environ.get("PODIUM_WEBHOOK_URL", "")
WEBHOOK_SECRET = os.environ.get("PODIUM_WEBHOOK_SECRET", "")
if WEBHOOK_URL and not WEBHOOK_SECRET:
    raise ValueError("PODIUM_WEBHOOK_URL needs PODIUM_WEBHOOK_SECRET, which signs each notice.")
SITE_URL = os.environ.get("PODIUM_SITE_URL", "").rstrip("/")
EMAIL_HOST = os.environ.get("PODIUM_EMAIL_HOST", "")
EMAIL_PORT = number("PODIUM_EMAIL_PORT", 587)
EMAIL_HOST_USER = os.environ.get("PODIUM_EMAIL_USER", "")
EMAIL_HOST_PASSWORD = os.environ.get("PODIUM_EMAIL_PASSWORD", "")
EMAIL_USE_TLS = flag("PODIUM_EMAIL_STARTTLS", default=True)
EMAIL_TIMEOUT = 10
DEFAULT_FROM_EMAIL = os.environ.get("PODIUM_EMAIL_FROM") or "podium@localhost"

SECRET_KEY = secret_key()
DEBUG = flag("PODIUM_DEBUG")
ALLOWED_HOSTS = words("PODIUM_ALLOWED_HOSTS", "localhost,127.0.0.1,[::1]")
CSRF_TRUSTED_ORIGINS = words("PODIUM_TRUSTED_ORIGINS")

_https = flag("PODIUM_HTTPS", default=True)
_proxies = number("PODIUM_PROXIES", 0)
SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = _https
SECURE_HSTS_SECONDS = 31_536_000 if _https else 0
SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = _https
SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https") if _proxies else None

INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "django.contrib.postgres",
    "django.forms",
    "django_filters",
    "rest_framework",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "pod_platform.web",
    "pod_platform.accounts",
    "pod_platform.missions",
    "pod_platform.products",
    "pod_platform.runs",
    "pod_platform.campaigns",
    "pod_platform.backups",
    "pod_platform.dashboards",
    "pod_platform.archives",
    "pod_platform.operations",
    "pod_platform.reports",
]
MIDDLEWARE = [
    "pod_platform.operations.health.answer_health_checks",
    "django.middleware.security.SecurityMiddleware",
    "pod_platform.web.compression.Compression",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "pod_platform.web.middleware.RequestGuard",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "pod_platform.accounts.changes.note_the_actor",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
]
ROOT_URLCONF = "pod_platform.urls"
WSGI_APPLICATION = "pod_platform.wsgi.application"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "APP_DIRS": True,
        "OPTIONS": {
            "builtins": ["pod_platform.web.templatetags.podium", "django.templatetags.static"],
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "pod_platform.accounts.access.abilities",
                "pod_platform.operations.status.worker_warning",
            ],
        },
    }
]
FORM_RENDERER = "pod_platform.web.forms.Renderer"

_database: dict[str, Any] = dict(
    dj_database_url.parse(
        server_url("DATABASE_URL") or "postgresql:///podium",
        conn_max_age=60,
        conn_health_checks=True,
    )
)
if _database["ENGINE"] != "django.db.backends.postgresql":
    raise ValueError("DATABASE_URL must name a PostgreSQL database: postgresql://...")
_database.setdefault("OPTIONS", {}).setdefault("connect_timeout", 5)
DATABASES = {"default": _database}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

REDIS_URL = server_url("REDIS_URL") or "redis://localhost"
_redis_timeouts = {"socket_connect_timeout": 2, "socket_timeout": 2}
CACHES = {
    "default": {
        "BACKEND": "django.core.cache.backends.redis.RedisCache",
        "LOCATION": REDIS_URL,
        "KEY_PREFIX": "podium",
        "OPTIONS": _redis_timeouts,
    }
}

CELERY_BROKER_URL = REDIS_URL
# With its emulated acknowledgements, kombu puts a busy worker's message back when the connection
# is lost, on that same connection, and the error ends the worker. Our messages need no second try.
# The timeout is for a Redis that is frozen; it must outlast kombu's blocking read of 1 s.
CELERY_BROKER_TRANSPORT_OPTIONS = {
    "ack_emulation": False,
    "socket_connect_timeout": 2,
    "socket_timeout": 5,
}
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
CELERY_TASK_IGNORE_RESULT = True
# With both, a busy worker holds back no message that an idle one could take.
CELERY_TASK_ACKS_LATE = True
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_WORKER_CANCEL_LONG_RUNNING_TASKS_ON_CONNECTION_LOSS = False
CELERY_WORKER_MAX_MEMORY_PER_CHILD = 2 * 2**20  # KiB; checked between runs
CELERY_WORKER_PROC_ALIVE_TIMEOUT = 60
CELERY_WORKER_HIJACK_ROOT_LOGGER = False

_files: dict[str, Any] = {
    "BACKEND": "django.core.files.storage.FileSystemStorage",
    "OPTIONS": {"location": data_folder() / "files"},
}
if _bucket := os.environ.get("PODIUM_S3_BUCKET"):
    _files = {
        "BACKEND": "storages.backends.s3.S3Storage",
        "OPTIONS": {
            "bucket_name": _bucket,
            "endpoint_url": os.environ.get("PODIUM_S3_ENDPOINT_URL") or None,
            "max_memory_size": 16 * 2**20,
        },
    }
STORAGES = {
    "default": _files,
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}

# Static files are served from the installed packages, so there is no collectstatic step.
STATIC_URL = "/static/"
WHITENOISE_USE_FINDERS = True
_plotly = find_spec("plotly")
STATICFILES_DIRS = [
    ("plotly", Path(str(_plotly and _plotly.origin)).with_name("package_data")),
    ("figures", Path(pod_engine.__file__).parent / "figures" / "assets"),
]

AUTH_USER_MODEL = "accounts.User"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("UserAttributeSimilarity", "MinimumLength", "CommonPassword", "NumericPassword")
]
AUTHENTICATION_BACKENDS = [
    "django.contrib.auth.backends.ModelBackend",
    "pod_platform.accounts.sign_on.Backend",
]
LOGIN_URL = "login"
LOGIN_REDIRECT_URL = LOGOUT_REDIRECT_URL = "home"
SESSION_COOKIE_NAME = "podium_session"
CSRF_COOKIE_NAME = "podium_csrf"

USE_I18N = False
TIME_ZONE = "UTC"
FORMAT_MODULE_PATH = "pod_platform.web.formats"

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "pod_platform.accounts.authentication.BearerAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": [
        "pod_platform.accounts.access.RolePermission",
        "pod_platform.web.strictness.KnownParameters",
    ],
    "DEFAULT_CONTENT_NEGOTIATION_CLASS": "pod_platform.web.strictness.KnownFormats",
    "DEFAULT_PARSER_CLASSES": ["pod_platform.web.api.TextOnlyJsonParser"],
    "DEFAULT_RENDERER_CLASSES": [
        "rest_framework.renderers.JSONRenderer",
        "pod_platform.web.api.CsvRenderer",
    ],
    "DEFAULT_FILTER_BACKENDS": ["pod_platform.web.strictness.EveryValue"],
    "DEFAULT_PAGINATION_CLASS": "pod_platform.web.api.Pages",
    "DEFAULT_THROTTLE_CLASSES": ["pod_platform.web.api.RequestRate"],
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    "NUM_PROXIES": _proxies,
}
FILTERS_EMPTY_CHOICE_LABEL = "Any"
SPECTACULAR_SETTINGS = {
    "TITLE": "Podium",
    "DESCRIPTION": "Precise orbit determination for low Earth orbiters. "
    "The times of data (`start`, `end`) are GPS time; the times of events are UTC.",
    "VERSION": VERSION,
    "OAS_VERSION": "3.1.0",
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "SERVE_INCLUDE_SCHEMA": False,
    "SERVE_PERMISSIONS": ["pod_platform.accounts.access.RolePermission"],
    "COMPONENT_SPLIT_REQUEST": True,
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": f"{STATIC_URL}web/icon.svg",
    "SWAGGER_UI_SETTINGS": {"deepLinking": True, "validatorUrl": None, "docExpansion": "none"},
    "POSTPROCESSING_HOOKS": ["pod_platform.runs.api.schema.add_method_settings"],
}

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "%(asctime)s %(levelname)s %(name)s: %(message)s"}},
    "handlers": {"console": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "root": {"handlers": ["console"], "level": "WARNING"},
    "loggers": {"pod_platform": {"level": "INFO"}, "django.request": {"level": "ERROR"}},
}
