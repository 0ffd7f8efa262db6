"""Arcs with margins: a longer arc is solved, and its middle is delivered.

An orbit is weakest at the ends of its arc. The margins take those ends, and where the arcs of two
days overlap they show the orbits' precision.
"""

from dataclasses import replace

from pod_engine.arcs.inputs import Solution
from pod_engine.arrays import Span
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.time import SECOND, format_time
from pod_engine.errors import InputError

ARC_FILE = "{}.arc.sp3"
_NEARLY_S = 600  # data that end so much before a margin does still fill it


def without_margins(solution: Solution, delivered: Span, margin_hours: float) -> Solution:
    """Return the solution with its orbits cut to the delivered span, and a note on the margins."""

    def cut(orbit: Orbit) -> Orbit:
        inside = (orbit.time_gps >= delivered[0]) & (orbit.time_gps <= delivered[1])
        if not inside.any():
            start, end = map(format_time, delivered)
            raise InputError(f"{orbit.satellite} has data only in the margins of {start} to {end}.")
        return orbit.take(inside)

    for orbit in solution.orbits:
        before_s = max((delivered[0] - orbit.time_gps[0]) / SECOND, 0.0)
        after_s = max((orbit.time_gps[-1] - delivered[1]) / SECOND, 0.0)
        is_short = bool(min(before_s, after_s) < margin_hours * 3600 - _NEARLY_S)
        text = (
            f"{orbit.satellite} was solved with margins of {before_s / 3600:.1f} h before and "
            f"{after_s / 3600:.1f} h after{', as the inputs reach no further' * is_short}. The "
            "fit's residuals and parameters are of that whole arc."
        )
        solution.findings.diagnostics.append(Diagnostic.note("margins", text))
    variants = {name: list(map(cut, orbits)) for name, orbits in solution.variants.items()}
    return replace(solution, orbits=list(map(cut, solution.orbits)), variants=variants)
