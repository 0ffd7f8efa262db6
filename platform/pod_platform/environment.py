"""Where the platform's configuration comes from: the environment, then the data folder."""

import json
import os
import secrets
from pathlib import Path

SERVERS_FILE = "servers.json"
SECRET_KEY_FILE = "secret-key"


def use_django_settings() -> None:
    """Point Django at the platform's settings, unless the user has their own."""
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "pod_platform.settings")


def data_folder() -> Path:
    """The one folder that holds the embedded database, the queue and the stored files."""
    if chosen := os.environ.get("PODIUM_DATA_DIR"):
        return Path(chosen).expanduser().resolve()
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "podium"


def flag(name: str, default: bool = False) -> bool:
    """Read a yes-or-no variable. A misspelt value is an error, since some of them guard access."""
    value = os.environ.get(name, "").strip().lower()
    if not value:
        return default
    if value not in ("1", "true", "yes", "on", "0", "false", "no", "off"):
        raise ValueError(f"{name} must be true or false, not {value!r}.")
    return value in ("1", "true", "yes", "on")


def number(name: str, default: int) -> int:
    """A whole-number variable."""
    value = os.environ.get(name, "").strip()
    if value and not value.isdecimal():
        raise ValueError(f"{name} must be a whole number, not {value!r}.")
    return int(value) if value else default


def words(name: str, default: str = "") -> list[str]:
    """A comma-separated variable."""
    return (os.environ.get(name) or default).replace(",", " ").split()


def server_url(name: str) -> str:
    """Return DATABASE_URL or REDIS_URL, or else the address of the running embedded server."""
    if url := os.environ.get(name):
        return url
    return _embedded_servers().get(name, "")


def server_origin(name: str) -> str:
    """Where the server behind DATABASE_URL or REDIS_URL comes from."""
    return _embedded_servers().get(f"{name} origin") or f"the server that {name} names"


def _embedded_servers() -> dict[str, str]:
    return dict(json.loads(read_text(data_folder() / SERVERS_FILE) or "{}"))


def secret_key() -> str:
    """Return PODIUM_SECRET_KEY, or else the key that `podium up` generated. There is no default."""
    return os.environ.get("PODIUM_SECRET_KEY") or read_text(data_folder() / SECRET_KEY_FILE)


def read_text(path: Path) -> str:
    """A small file's text, or nothing if there is no such file."""
    try:
        return path.read_text().strip()
    except (FileNotFoundError, NotADirectoryError):
        return ""


def write_private(path: Path, text: str) -> None:
    """Replace a file atomically, readable by its owner alone."""
    draft = path.with_name(f"{path.name}.new")
    with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def kept_secret(path: Path) -> str:
    """Return the random secret in a file, which is generated on first use."""
    if not read_text(path):
        write_private(path, secrets.token_hex(32))
    return read_text(path)
