"""The archives, missions and file patterns: Podium's own, with an administrator's changes."""

import os
import tomllib
from calendar import monthrange
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import quote, urlsplit

from pydantic import AfterValidator, Field, ValidationError, model_validator

from pod_engine.errors import InputError
from pod_engine.formats.text.source import decode
from pod_engine.settings import Settings

FILE_VARIABLE, MIRROR_VARIABLE = "PODIUM_ARCHIVES", "PODIUM_ARCHIVE_MIRROR"
_GPS_ORIGIN = date(1980, 1, 6)
_ADDRESS_RULE = "an address starts with https://, http:// or ftp:// and a host"


def _is_address(text: str) -> bool:
    try:
        parts = urlsplit(text)
        return parts.scheme in ("https", "http", "ftp") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def _address(text: str) -> str:
    if not _is_address(text):
        raise ValueError(_ADDRESS_RULE)
    return text.rstrip("/")


def _fillable(pattern: str, **values: object) -> None:
    try:
        pattern.format(**values)
    except (LookupError, ValueError, AttributeError, TypeError):
        raise ValueError(f"{pattern!r} may hold only {', '.join(values)} in braces") from None


class Archive(Settings):
    """A server. The two patterns follow its address, and take a `path` or the `encoded` path."""

    address: Annotated[str, AfterValidator(_address)]
    download: str = "{path}"
    listing: str = "{path}/"

    @model_validator(mode="after")
    def _patterns(self) -> Self:
        for pattern in (self.download, self.listing):
            _fillable(pattern, path="", encoded="")
        return self

    def url(self, path: str, *, listing: bool = False) -> str:
        """The address of a file, or of a folder's listing."""
        pattern = self.listing if listing else self.download
        return f"{self.address}/{pattern.format(path=quote(path), encoded=quote(path, safe=''))}"


class Dated(Settings):
    """Something that holds from its first day to its last."""

    first: date = date.min
    last: date = date.max

    def holds_on(self, day: date) -> bool:
        return self.first <= day <= self.last


class ArchivedSatellite(Settings):
    """A satellite's name, and how archives spell it."""

    name: str
    letter: str = ""
    ilrs: str = ""


class Pattern(Dated):
    """Where a file lies. A `*` in its name is looked up in the folder's listing."""

    path: str

    @model_validator(mode="after")
    def _placeholders(self) -> Self:
        _fillable(self.path, **_values(_GPS_ORIGIN, ArchivedSatellite(name="")))
        return self

    @property
    def per_satellite(self) -> bool:
        return any(f"{{{key}" in self.path for key in ArchivedSatellite.model_fields)

    def fill(self, day: date, satellite: ArchivedSatellite) -> str:
        return self.path.format(**_values(day, satellite))


def _values(day: date, satellite: ArchivedSatellite) -> dict[str, object]:
    week, weekday = divmod((day - _GPS_ORIGIN).days, 7)
    month = {
        "month": day.replace(day=1),
        "month_end": day.replace(day=monthrange(day.year, day.month)[1]),
    }
    return {
        "day": day,
        "week": f"{week:04d}",
        "weekday": weekday,
        **month,
        **satellite.model_dump(),
    }


class ArchivedProduct(Settings):
    """One kind of file. Its patterns are tried in order."""

    title: str
    archive: str
    folder: str = Field(pattern=r"^[a-z0-9][a-z0-9-]*$")
    kind: str
    files: tuple[Pattern, ...] = Field(min_length=1)
    period: Literal["day", "month", "any"] = "day"
    required: bool = False
    adjacent_days: bool = False
    every_mission: bool = False
    enabled: bool = True
    real_time: bool = False
    """It is fetched when real-time products are asked for."""
    rapid_for: str = ""
    """The final product whose place this one takes on a day for which that is not there yet."""
    replaces: tuple[str, ...] = ()
    """The products that are not fetched beside this one."""
    months_back: int = Field(default=0, ge=0, le=36)
    """How many earlier months are tried in turn."""
    refresh_days: float | None = Field(default=None, ge=0.0, le=36_500.0)


class ArchivedMission(Dated):
    title: str
    satellites: tuple[ArchivedSatellite, ...] = ()
    products: tuple[str, ...] = ()


class Network(Settings):
    """How patient a download is."""

    attempts: int = Field(default=4, ge=1, le=10)
    first_wait_s: float = Field(default=2.0, ge=0.0, le=60.0)
    silence_s: float = Field(default=60.0, gt=0.0, le=300.0)
    longest_s: float = Field(default=3600.0, gt=0.0)


class Archives(Settings):
    """The archives, products and missions of archives.toml: all that a fetch needs to know."""

    network: Network = Network()
    archives: dict[str, Archive]
    missions: dict[str, ArchivedMission]
    products: dict[str, ArchivedProduct]

    @model_validator(mode="after")
    def _names_exist(self) -> Self:
        for name, product in self.products.items():
            if product.archive not in self.archives:
                raise ValueError(f"{name} names the unknown archive {product.archive!r}")
        for name, mission in self.missions.items():
            if unknown := [one for one in mission.products if one not in self.products]:
                raise ValueError(f"{name} names the unknown product {unknown[0]!r}")
        return self

    def choices(self) -> list[tuple[str, str]]:
        """The name and title of each mission, and of each satellite that has files of its own."""
        choices = []
        for name, mission in self.missions.items():
            choices.append((name, mission.title))
            required = (
                self.products[key] for key in mission.products if self.products[key].required
            )
            if any(pattern.per_satellite for product in required for pattern in product.files):
                choices += [(one.name.lower(), f"{one.name} alone") for one in mission.satellites]
        return choices


def load_archives(path: Path | None = None) -> Archives:
    """Return the default archives, changed by the file in `path` or PODIUM_ARCHIVES.

    With PODIUM_ARCHIVE_MIRROR set, every archive is the folder of its name at that address.
    """
    tables = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    name = str(path or os.environ.get(FILE_VARIABLE, ""))
    try:
        if name:
            tables = _merged(
                tables, tomllib.loads(decode(Path(name).read_bytes()).lstrip("\ufeff"))
            )
        archives = Archives.model_validate(tables)
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.", name) from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"it is not valid TOML: {error}.", name) from error
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"])) or "its names"
        cause = f"{key}: {problem['msg'].removeprefix('Value error, ')}. See docs/fetch.md."
        raise InputError(cause, name) from None  # pydantic's text would quote a password
    if not (mirror := os.environ.get(MIRROR_VARIABLE, "").strip().rstrip("/")):
        return archives
    if not _is_address(mirror):
        raise InputError(f"{MIRROR_VARIABLE} is not valid: {_ADDRESS_RULE}.")
    mirrored = {key: Archive(address=f"{mirror}/{key}") for key in archives.archives}
    return archives.model_copy(update={"archives": mirrored})


def _merged(default: Any, given: Any) -> Any:
    if not (isinstance(default, dict) and isinstance(given, dict)):
        return given
    return default | {key: _merged(default.get(key), value) for key, value in given.items()}
