"""The settings as text: for the terminal, and as docs/settings.md (`make docs` writes it)."""

import json
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from pod_engine.adjustment.antenna.calibration import CalibrationSettings
from pod_engine.runs.predicting import PredictionRunSettings
from pod_engine.runs.registry import METHODS, VALIDATION_SETTINGS, setting_fields
from pod_engine.settings import Settings

OTHER_RUNS: dict[str, type[Settings]] = {
    "validate": VALIDATION_SETTINGS,
    "predict": PredictionRunSettings,
    "calibrate": CalibrationSettings,
}

_INTRODUCTION = """\
# Settings

Give a setting as `--set screening.mask_deg=10`, in the TOML file of `--config` (a dotted name's
first part is its table), in the run form, or as nested JSON in the API. `podium settings --method
NAME` prints one method's list. `make docs` writes this page from the engine's declarations.
"""
_PRESETS = """\
## Presets

`podium solve --method kinematic --preset luo` starts from a preset, named by its first word or in
full. `--config` and `--set` are laid over it. The run form and the [studies](studies.md) use
the same presets.
"""


def settings_listing(model: type[Settings]) -> str:
    """Return the text of `podium settings`, with two lines for each setting."""
    lines = []
    for name, declaration, default in setting_fields(model):
        allowed = _allowed(declaration)
        lines.append(f"{name} = {_text(default)} {_unit(declaration)}".rstrip())
        lines.append(f"    {declaration.description}" + (f" ({allowed})" if allowed else ""))
    return "\n".join(lines)


def settings_page() -> str:
    """Return the manual's page of settings.

    Each stands once, in its group's table, with the methods that have it.
    """
    groups: dict[str, dict[tuple[str, ...], list[str]]] = {}
    models = {name: method.settings for name, method in METHODS.items()} | OTHER_RUNS
    for run, model in models.items():
        for name, declaration, default in setting_fields(model):
            cells: tuple[str, ...] = (
                f"`{name}`",
                f"{_text(default)} {_unit(declaration)}".strip(),
                _allowed(declaration),
                declaration.description or "",
            )
            title = name.partition(".")[0] if "." in name else "general"
            groups.setdefault(title, {}).setdefault(cells, []).append(run)
    lines = [_INTRODUCTION]
    for title, rows in groups.items():
        lines += [f"## {title.capitalize()}\n", "| Setting | Default | Range | Meaning | Runs |"]
        lines.append("|---|---|---|---|---|")
        for cells, names in sorted(rows.items()):
            others = [run for run in models if run not in names]
            methods = f"all but {', '.join(others)}" if len(others) < 3 else ", ".join(names)
            lines.append(f"| {' | '.join(cells)} | {methods} |")
        lines.append("")
    return "\n".join([*lines, *_preset_lines(), ""])


def _preset_lines() -> list[str]:
    """Return the section that lists what each preset sets."""
    lines = [_PRESETS, "| Method | Preset | Settings |", "|---|---|---|"]
    for method in METHODS.values():
        for label, values in method.presets.items():
            cells = ", ".join(f"`{name}={_text(value)}`" for name, value in _dotted(values))
            lines.append(f"| `{method.name}` | {label} | {cells} |")
    return lines


def _dotted(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _text(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else json.dumps(value, default=str).strip('"')


def _unit(declaration: FieldInfo) -> str:
    extra = declaration.json_schema_extra
    return str(extra.get("unit", "")) if isinstance(extra, dict) else ""


def _allowed(declaration: FieldInfo) -> str:
    if get_origin(declaration.annotation) is Literal:
        return ", ".join(map(str, get_args(declaration.annotation)))
    limits = (
        getattr(bound, key, None)
        for key in ("ge", "gt", "le", "lt")
        for bound in declaration.metadata
    )
    return " to ".join(f"{limit:g}" for limit in limits if limit is not None)


if __name__ == "__main__":
    print(settings_page(), end="")
