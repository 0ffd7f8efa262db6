"""Which gravity fields an arc gets: each degree from the most specific one that has it."""

from dataclasses import replace

import numpy as np

from pod_engine.arrays import Times
from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics.earth_models import EarthModels
from pod_engine.dynamics.field_variations import checked_field
from pod_engine.earth.gravity_field import GravityField
from pod_engine.formats.earth.packaged import packaged_gravity_field


def field_layers(
    models: EarthModels, degree: int, time_gps: Times
) -> tuple[list[GravityField], list[Diagnostic]]:
    """Return the gravity fields whose sum serves an arc, and what the user should know of them.

    Each degree comes from the first that has it: the nearest monthly field, the user's long-term
    field, the packaged one. All are scaled to the GM and radius of the first.
    """
    given = [models.own_gravity_field] if models.own_gravity_field else []
    if models.monthly_fields:
        middle = time_gps.min() + (time_gps.max() - time_gps.min()) // 2
        given.insert(0, min(models.monthly_fields, key=lambda field: _distance(field, middle)))
    if max((len(field.c) for field in given), default=0) <= degree:
        given.append(packaged_gravity_field(degree))
    first, diagnostics = checked_field(given[0], time_gps)
    if len(models.monthly_fields) > 1:
        count = len(models.monthly_fields)
        diagnostics.append(
            Diagnostic.note(
                "monthly-field-chosen",
                f"Of the {count} monthly gravity fields, {first.name} is nearest and is used.",
            )
        )
    layers = [first]
    for field in given[1:]:
        if (size := len(layers[-1].c)) <= degree and len(field.c) > size:
            diagnostics.append(
                Diagnostic.note(
                    "gravity-field-extended",
                    f"The gravity field {layers[-1].name} ends at degree {size - 1}. The higher "
                    f"degrees are those of {field.name}.",
                )
            )
            layers.append(_from_degree(field, size, first))
    if len(layers[-1].c) <= degree:
        diagnostics.append(
            Diagnostic.caution(
                "gravity-field-short",
                f"The gravity field {layers[-1].name} ends at degree {len(layers[-1].c) - 1}; "
                f"degree {degree} was asked for.",
            )
        )
    return layers, diagnostics


def _distance(field: GravityField, time_gps: np.datetime64) -> tuple[np.timedelta64, ...]:
    """Return the key by which the monthly field nearest to an instant sorts first."""
    assert field.data_span is not None
    early, late = field.data_span[0] - time_gps, time_gps - field.data_span[1]
    return max(early, late, np.timedelta64(0, "ns")), abs(early - late)


def _from_degree(field: GravityField, lowest: int, like: GravityField) -> GravityField:
    """Return a field's degrees from `lowest` on, scaled to the GM and radius of `like`."""
    degree = np.arange(len(field.c))
    factor = field.gm_m3_s2 / like.gm_m3_s2 * (field.radius_m / like.radius_m) ** degree
    factor[:lowest] = 0.0
    terms = [
        replace(rows, c=rows.c * factor[rows.degree], s=rows.s * factor[rows.degree])
        for rows in field.time_variable
        if (rows.degree >= lowest).any()
    ]
    return replace(
        field, c=field.c * factor[:, None], s=field.s * factor[:, None], time_variable=terms
    )
