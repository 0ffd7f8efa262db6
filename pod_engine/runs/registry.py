"""The methods that a user can choose, with their settings and the papers' presets."""

import difflib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from pydantic import ValidationError, create_model
from pydantic.fields import FieldInfo

from pod_engine.arcs.inputs import Inputs, PositionInputs, Solution
from pod_engine.checks import KINEMATIC_TOLERANCE_M, TOLERANCE_M
from pod_engine.errors import InputError
from pod_engine.gnss.degradation import Degradation
from pod_engine.runs import loaders, presets
from pod_engine.settings import Settings, group, setting
from pod_engine.validation.settings import FilterValidationSettings, ValidationSettings

Model = TypeVar("Model", bound=Settings)

_ALWAYS = {"use_ranging": "false", "ambiguities": "float"}


class ValidationRunSettings(Settings):
    """A validation-only run has the checks' settings under the same name as any other run."""

    validation: ValidationSettings = group(ValidationSettings, "Validation")


VALIDATION_SETTINGS = ValidationRunSettings


@dataclass(frozen=True)
class Method:
    """A way to solve orbits, with its name, presets, needs and tolerance."""

    name: str
    description: str
    load: Callable[[], loaders.Implementation]
    min_satellites: int = 1
    presets: dict[str, dict[str, Any]] = field(default_factory=dict)
    needs_clocks: bool = True
    validation: type[ValidationSettings] = ValidationSettings
    tolerance_m: float = TOLERANCE_M
    """The largest error bound, and difference from evidence, with which the verdict is good."""
    from_positions: bool = False
    """It takes orbit files in place of observations, and needs no GNSS products."""
    causal: bool = False
    """It gets the ranges as measured, because their screening looks ahead."""

    @property
    def separable(self) -> bool:
        """Whether it is a batch method that solves each satellite on its own."""
        return self.min_satellites == 1 and not self.causal

    def preset(self, name: str) -> dict[str, Any]:
        """Return the settings of a preset, given by its label or by that label's first word."""
        for label, settings in self.presets.items():
            if name.lower() in (label.lower(), label.split()[0].lower()):
                return settings
        known = ", ".join(self.presets) or "none"
        raise InputError(f"{self.name} has no preset {name[:40]!r}. Its presets: {known}.")

    def solve(self, inputs: Inputs | PositionInputs, settings: Settings) -> Solution:
        """Run the method."""
        return self.load().solve(inputs, settings)

    @cached_property
    def settings(self) -> type[Settings]:
        """The method's own settings and, as the group `validation`, those of the checks."""
        checks: Any = (self.validation, group(self.validation, "Validation"))
        method_settings = self.load().settings
        name = method_settings.__name__.replace("Settings", "RunSettings")
        groups = {"validation": checks}
        if not self.from_positions:
            groups["degrade"] = (Degradation, group(Degradation, "Tracking degraded on purpose"))
        if not self.causal:
            margin = "So much more is solved before the start and after the end, and not delivered"
            groups["margin_hours"] = (float, setting(0.0, margin, unit="h", ge=0, le=12))
        return create_model(name, __base__=method_settings, **groups)


METHODS = {
    method.name: method
    for method in (
        Method(
            "reduced-dynamic",
            "One satellite at a time, from GPS and the equations of motion. The most accurate.",
            loaders.reduced_dynamic,
            presets={
                "Luo et al. (2022)": presets.LUO_REDUCED_DYNAMIC,
                "Jin et al. (2022)": presets.JIN_REDUCED_DYNAMIC,
            },
        ),
        Method(
            "kinematic",
            "A position at every epoch from GPS alone, free of any force model.",
            loaders.kinematic,
            tolerance_m=KINEMATIC_TOLERANCE_M,
            presets={
                "Luo et al. (2022)": presets.LUO_KINEMATIC,
                "Jin et al. (2022)": presets.JIN_KINEMATIC,
            },
        ),
        Method(
            "formation",
            "Several satellites in one adjustment: centimetre orbits and millimetre baselines.",
            loaders.formation,
            min_satellites=2,
            presets={"With ranging": {"use_ranging": True}},
        ),
        Method(
            "double-difference",
            "Both orbits from the differences between two satellites, with no precise GPS clocks.",
            loaders.double_difference,
            min_satellites=2,
            presets={"Kang et al. (2024)": presets.KANG_DOUBLE_DIFFERENCE},
            needs_clocks=False,
        ),
        Method(
            "realtime",
            "A Kalman filter that never looks ahead, for one satellite or several together.",
            loaders.realtime,
            presets={"Zhong et al. (2026)": presets.ZHONG_REALTIME},
            validation=FilterValidationSettings,
            causal=True,
        ),
        Method(
            "relative-kinematic",
            "A baseline at every epoch from double differences, free of any force model.",
            loaders.relative_kinematic,
            tolerance_m=KINEMATIC_TOLERANCE_M,
            validation=FilterValidationSettings,
            min_satellites=2,
            presets={
                "Yang et al. (2022)": presets.YANG_RELATIVE_KINEMATIC,
                "Smoothed and fixed": {"smoother": True, "ambiguities": "fixed"},
            },
        ),
        Method(
            "position-fit",
            "A dynamic orbit through given positions: a receiver's fixes, or a kinematic orbit.",
            loaders.position_fit,
            needs_clocks=False,
            from_positions=True,
        ),
    )
}


def find_method(name: str) -> Method:
    """Return the method of that name, or raise InputError with the names that there are."""
    if name not in METHODS:
        raise InputError(f"There is no method {name!r}. Choose one of: {', '.join(METHODS)}.")
    return METHODS[name]


def parse_settings(model: type[Model], values: Mapping[str, Any] | Settings | None) -> Model:
    """Check nested values, or typed settings, against a settings model."""
    try:
        return model.model_validate(_without_moot(_as_mapping(values or {}), model))
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(str(part) for part in problem["loc"])
        if problem["type"] != "extra_forbidden":
            cause = f"The setting {key} cannot be {problem['input']!r}: {problem['msg']}."
            raise InputError(cause) from error
        known = {name: name for name, _, _ in setting_fields(model)}
        known |= {name.rpartition(".")[2]: name for name in reversed(known)}
        close = difflib.get_close_matches(key, known, 1)
        hint = f"Did you mean {known[close[0]]}?" if close else "docs/settings.md lists them."
        raise InputError(f"This run has no setting {key}. {hint}") from error


def _as_mapping(values: Any) -> Any:
    """Return typed settings as what was set in them. The rest takes the method's own defaults."""
    if isinstance(values, Settings):
        return values.model_dump(exclude_unset=True)
    if isinstance(values, Mapping):
        return {key: _as_mapping(value) for key, value in values.items()}
    return values


def _without_moot(values: Any, model: type[Settings]) -> Any:
    """Return the settings without those that ask a method for what it always does."""
    if not isinstance(values, Mapping):
        return values
    return {
        key: value
        for key, value in values.items()
        if key in model.model_fields or str(value).lower() != _ALWAYS.get(key)
    }


def setting_fields(
    model: type[Settings], defaults: Settings | None = None, prefix: str = ""
) -> Iterator[tuple[str, FieldInfo, Any]]:
    """Yield the dotted name, the declaration and the default of each setting in a model."""
    defaults = defaults or model()
    for name, declaration in model.model_fields.items():
        default = getattr(defaults, name)
        if isinstance(default, Settings):
            yield from setting_fields(type(default), default, f"{prefix}{name}.")
        else:
            yield prefix + name, declaration, default
