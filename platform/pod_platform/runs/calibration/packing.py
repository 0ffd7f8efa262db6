"""What one step of a calibration hands to the next, as an npz file without pickle."""

import io
import json
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from pod_engine import Spacecraft
from pod_engine.hosting.calibration import (
    AntennaEstimate,
    ArcEquations,
    CalibratedArcs,
    MapEquations,
)
from pod_engine.hosting.results import UNCODED, Diagnostic, InputRecord, Severity

_RELEASED_CLASSES = {"Doubt": Severity.DOUBT, "Fault": Severity.FAULT}


def pack(arcs: CalibratedArcs, estimate: AntennaEstimate | None = None) -> bytes:
    """Return a step's normal equations, and the estimate if it made one, as an npz file."""
    about = {
        "arcs": arcs.arcs,
        "spacecraft": arcs.spacecraft.model_dump(mode="json"),
        "inputs": [vars(record) for record in arcs.inputs],
        "diagnostics": [vars(each) for each in arcs.diagnostics],
        "simulated": arcs.simulated,
    }
    equations = dict(vars(arcs.equations))
    groups: dict[str, dict[str, Any]] = {
        "phase": vars(equations.pop("phase")),
        "code": vars(equations.pop("code")),
        "equations": equations,
        "estimate": vars(estimate) if estimate else {},
        "arcs": {"moments": arcs.moments, "span": arcs.span, "about": json.dumps(about)},
    }
    arrays = {
        f"{group}.{name}": a for group, members in groups.items() for name, a in members.items()
    }
    packed = io.BytesIO()
    np.savez(packed, allow_pickle=False, **arrays)  # Dense normal equations do not compress.
    return packed.getvalue()


def unpack_arcs(content: bytes) -> CalibratedArcs:
    """Return the normal equations and the record of the arcs that `pack` was given."""
    phase, code = (MapEquations(**_group(content, name)) for name in ("phase", "code"))
    arrays = _group(content, "arcs")
    about = json.loads(arrays["about"].item())
    return CalibratedArcs(
        ArcEquations(phase, code, **_group(content, "equations")),
        arrays["moments"],
        (arrays["span"][0], arrays["span"][1]),
        about["arcs"],
        Spacecraft.model_validate(about["spacecraft"]),
        [InputRecord(**record) for record in about["inputs"]],
        _diagnostics(about),
        about["simulated"],
    )


def _diagnostics(about: dict[str, Any]) -> list[Diagnostic]:
    """Return a step's diagnostics. One that an earlier release stored has no codes."""
    if "diagnostics" in about:
        return [Diagnostic.from_json(fields) for fields in about["diagnostics"]]
    return [
        Diagnostic(UNCODED, _RELEASED_CLASSES.get(name, Severity.NOTE), text)
        for text, name in zip_longest(about["warnings"], about.get("classes", ()))
    ]


def unpack_estimate(content: bytes) -> AntennaEstimate:
    return AntennaEstimate(**_group(content, "estimate"))


def without_matrices(arcs: CalibratedArcs) -> CalibratedArcs:
    """Return the arcs without their normal matrices, which a calibration's result does not need."""
    equations, empty = arcs.equations, np.empty((0, 0))
    phase, code = (replace(each, matrix=empty) for each in (equations.phase, equations.code))
    return replace(arcs, equations=replace(equations, phase=phase, code=code))


def _group(content: bytes, group: str) -> dict[str, Any]:
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        names = (name for name in archive if name.startswith(f"{group}."))
        return {name.partition(".")[2]: archive[name] for name in names}
