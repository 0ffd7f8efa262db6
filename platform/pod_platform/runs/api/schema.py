"""Put the engine's pydantic models into the OpenAPI schema."""

from typing import Any

from pydantic.json_schema import models_json_schema

from pod_engine import Spacecraft
from pod_engine.hosting.methods import Settings
from pod_platform.runs.methods import run_methods

TEMPLATE = "#/components/schemas/{model}"
SETTINGS_SCHEMA = {"$ref": TEMPLATE.format(model="RunSettings")}


def add_method_settings(result: dict[str, Any], **_: Any) -> dict[str, Any]:
    """A post-processing hook of drf-spectacular."""
    settings = list(dict.fromkeys(method.settings for method in run_methods().values()))
    models: list[type[Settings]] = [*settings, Spacecraft]
    references, definitions = models_json_schema(
        [(model, "validation") for model in models], ref_template=TEMPLATE
    )
    result["components"]["schemas"] |= definitions["$defs"]
    result["components"]["schemas"]["RunSettings"] = {
        "description": "The settings of the run's method. Those left out take their defaults.",
        "anyOf": [references[model, "validation"] for model in settings],
    }
    return result
