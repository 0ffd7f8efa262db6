"""Settings and spacecraft from `--config` and `--set`."""

import difflib
import json
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pod_engine.errors import InputError
from pod_engine.formats.text.source import Source, decode
from pod_engine.spacecraft.catalogue import Spacecraft, amended

_LARGEST_CONFIG_BYTES = 1 << 20


def read_configuration(
    path: Path | None, assignments: Sequence[str]
) -> tuple[dict[str, Any], list[Spacecraft]]:
    """Return the settings of `--config` and `--set`, which wins, and the user's spacecraft."""
    settings = {} if path is None else _read_toml(path)
    tables = settings.pop("spacecraft", [])
    spacecraft = [
        _spacecraft(t, str(path)) for t in (tables if isinstance(tables, list) else [tables])
    ]
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        *groups, name = key.strip().replace("-", "_").split(".")
        if not equals or not name:
            raise InputError(
                f"--set {assignment!r} is not KEY=VALUE, such as screening.mask_deg=10."
            )
        table = settings
        for part in groups:
            if not isinstance(table.get(part), dict):
                table[part] = {}
            table = table[part]
        table[name] = _value(text.strip())
    return settings, spacecraft


def _value(text: str) -> Any:
    """Parse a `--set` value.

    A list is written as in TOML, and all else is left as text for the settings model.
    """
    if not text.startswith("["):
        return text
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return [item.strip(" '\"") for item in text.strip("[]").split(",") if item.strip()]


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_CONFIG_BYTES + 1)
        if len(data) > _LARGEST_CONFIG_BYTES:
            raise InputError("it is larger than the limit of 1 MiB for a configuration.", str(path))
        return tomllib.loads(decode(Source(str(path), data).data))
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.", str(path)) from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"it is not valid TOML: {error}.", str(path)) from error


def _spacecraft(table: Any, path: str) -> Spacecraft:
    try:
        return amended(table) if isinstance(table, dict) else Spacecraft.model_validate(table)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(["spacecraft", *map(str, problem["loc"])])
        cause = problem["msg"].removeprefix("Value error, ")
        if problem["type"] == "extra_forbidden":
            close = difflib.get_close_matches(str(problem["loc"][-1]), Spacecraft.model_fields, 1)
            cause = "there is no such key" + "".join(f"; {name} is the nearest" for name in close)
        raise InputError(f"{key}: {cause}. See docs/spacecraft.md.", path) from error
