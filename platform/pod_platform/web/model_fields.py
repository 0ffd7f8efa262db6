"""Form fields from a pydantic model, so that a setting is declared once, in the engine."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from django import forms
from pydantic import BaseModel, ValidationError

from pod_platform.web.forms import WordsField

UNIT_SUFFIXES = ("_m_s2", "_m_s", "_m2", "_m", "_s", "_deg", "_kg", "_cycles", "_hz", "_h")
ACRONYMS = {"gps", "slr", "kbr", "lri", "sp3", "ilrs", "l1", "l2", "dop", "gdop", "pdop", "rms"}


@dataclass(frozen=True)
class Leaf:
    """One value of a model, however deep in its groups."""

    path: tuple[str, ...]
    schema: dict[str, Any]
    nullable: bool
    group_help: str

    @property
    def name(self) -> str:
        return ".".join(self.path)

    @property
    def advanced(self) -> bool:
        return bool(self.schema.get("advanced", True))


def leaves(model: type[BaseModel]) -> list[Leaf]:
    """Return every single value of a model and its nested groups, in the order of declaration."""
    root = model.model_json_schema()

    def resolved(schema: dict[str, Any]) -> dict[str, Any]:
        target = root["$defs"][schema["$ref"].rpartition("/")[2]] if "$ref" in schema else {}
        return {**target, **schema}

    def walk(group: dict[str, Any], path: tuple[str, ...]) -> Iterator[Leaf]:
        for name, declared in group.get("properties", {}).items():
            options = declared.get("anyOf", [declared])
            given = [option for option in options if option.get("type") != "null"]
            schema = resolved({**given[0], **declared} if len(given) == 1 else declared)
            nullable = len(given) < len(options)
            if "properties" in schema and not nullable:
                yield from walk(schema, (*path, name))
            else:
                yield Leaf((*path, name), schema, nullable, group.get("description", ""))

    return list(walk(root, ()))


def label_for(name: str) -> str:
    """Return a setting's name as words without its unit: `mask_deg` becomes `Mask`."""
    suffix = next((suffix for suffix in UNIT_SUFFIXES if name.endswith(suffix)), "")
    words = name.removesuffix(suffix).replace("-", "_").split("_")
    text = " ".join(word.upper() if word in ACRONYMS else word for word in words)
    return text[:1].upper() + text[1:]


def label_with_unit(name: str, unit: str = "") -> str:
    """Return a setting's name as words with its unit: `mask_deg` becomes `Mask (deg)`."""
    suffix = next((suffix for suffix in UNIT_SUFFIXES if name.endswith(suffix)), "")
    unit = unit or suffix[1:].replace("_", "/").replace("2", "²")
    return label_for(name) + (f" ({unit})" if unit else "")


def form_field(leaf: Leaf) -> forms.Field:
    """Return the form field for one value of a model.

    The field only parses. The model judges the value, as it does on the command line.
    """
    schema = leaf.schema
    common: dict[str, Any] = {
        "label": label_with_unit(leaf.path[-1], schema.get("unit") or ""),
        "help_text": schema.get("description", ""),
        "required": False,
    }
    kind = schema.get("type")
    if choices := schema.get("enum") or ([schema["const"]] if "const" in schema else []):
        offered = [("", "not set")] * leaf.nullable + [(str(c), str(c)) for c in choices]
        values = {str(choice): choice for choice in choices}
        return forms.TypedChoiceField(
            choices=offered, coerce=values.get, empty_value=None, **common
        )
    if kind == "boolean":
        return forms.NullBooleanField(**common) if leaf.nullable else forms.BooleanField(**common)
    if kind in ("integer", "number"):
        empty = {"placeholder": "automatic"} if leaf.nullable else {}
        number = forms.IntegerField if kind == "integer" else forms.FloatField
        return number(widget=forms.NumberInput(empty), **common)
    if kind == "string":
        return forms.CharField(**common)
    items = schema.get("prefixItems") or [schema.get("items", {})]
    if kind == "array" and all(i.get("type") in ("string", "number", "integer") for i in items):
        hint = "x, y, z" if len(items) == 3 else "separated by commas"
        return WordsField(widget=forms.TextInput({"placeholder": hint}), **common)
    common["help_text"] = f"{common['help_text']} As JSON.".strip()
    return forms.JSONField(widget=forms.Textarea({"rows": 3}), **common)


def flatten(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return nested settings under dotted names: `{"a": {"b": 1}}` becomes `{"a.b": 1}`."""
    flat: dict[str, Any] = {}
    for name, value in nested.items():
        if isinstance(value, Mapping) and value:
            flat |= flatten(value, f"{prefix}{name}.")
        else:
            flat[f"{prefix}{name}"] = value
    return flat


class PydanticForm(forms.Form):
    """A form for any model. A number left empty takes its default."""

    def __init__(self, model: type[BaseModel], *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.model = model
        self.leaves = leaves(model)
        self.fields.update({leaf.name: form_field(leaf) for leaf in self.leaves})
        self.values: dict[str, Any] = {}

    def clean(self) -> dict[str, Any]:
        nested: dict[str, Any] = {}
        for leaf in self.leaves:
            value = self.cleaned_data.get(leaf.name)
            empty_vector = value == [] and "prefixItems" in leaf.schema
            if value is None or empty_vector or (value == "" and leaf.nullable):
                if not leaf.nullable:
                    continue
                value = None
            group = nested
            for name in leaf.path[:-1]:
                group = group.setdefault(name, {})
            group[leaf.path[-1]] = value
        try:
            self.values = self.model.model_validate(nested).model_dump(mode="json")
        except ValidationError as error:
            for fault in error.errors():
                name = ".".join(part for part in fault["loc"] if isinstance(part, str))
                message = fault["msg"].removeprefix("Value error, ")
                if name in self.fields:
                    self.add_error(name, message)
                else:
                    self.add_error(None, f"{name}: {message}" if name else message)
        return self.cleaned_data


def describe(error: ValidationError) -> list[str]:
    """Return one sentence for each fault that pydantic found, led by the field's dotted name."""
    return [
        f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}".removeprefix(": ")
        for fault in error.errors()
    ]
