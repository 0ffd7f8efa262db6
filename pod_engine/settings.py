"""The base of every settings model. The CLI, TOML, web form, API and docs all derive from these."""

from copy import copy
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, create_model

from pod_engine.earth.instants import as_text


class Settings(BaseModel):
    """A checked, frozen group of settings, as `settings_for` returns it.

    Each setting is an attribute, and groups nest. Its repr shows what differs from the defaults.

    Example:
        >>> settings = settings_for("reduced-dynamic")
        >>> isinstance(settings.forces, Settings), settings.forces.gravity_degree
        (True, 140)
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __repr_args__(self) -> list[tuple[str, Any]]:
        return [
            (name, value)
            for name, value in self
            if value != type(self).model_fields[name].get_default(call_default_factory=True)
        ]


def setting(
    default: Any, help_text: str, *, unit: str = "", advanced: bool = True, **bounds: Any
) -> Any:
    """Declare one setting. `bounds` are pydantic's: ge, gt, le, lt, max_length."""
    extra: dict[str, Any] = {"unit": unit, "advanced": advanced}
    return Field(default=default, description=help_text, json_schema_extra=extra, **bounds)


Model = TypeVar("Model", bound=Settings)


def with_defaults(model: type[Model], name: str, **defaults: Any) -> type[Model]:
    """The same settings with other defaults, for a method whose paper chose differently."""
    changed: dict[str, Any] = {}
    for key, default in defaults.items():
        declaration = copy(model.model_fields[key])
        changed[key] = (Annotated[declaration.annotation, declaration], default)
    return create_model(name, __base__=model, __doc__=model.__doc__, **changed)


def group(model: type[Settings], help_text: str) -> Any:
    """Declare a nested group of settings."""
    return Field(default_factory=model, description=help_text)


def as_list(value: object) -> list[str]:
    """`--set` gives a list as one text, and TOML gives numbers and times without quotes."""
    items: Any = value.split(",") if isinstance(value, str) else value
    if not isinstance(items, list | tuple) and not getattr(items, "ndim", 0):
        items = [items]
    texts = (str(as_text(item)).strip() for item in items)
    return list(filter(None, texts))
