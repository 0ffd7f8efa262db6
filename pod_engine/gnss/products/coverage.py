"""Which product files belong to an arc, and whether they cover it and fit together."""

from collections.abc import Sequence
from itertools import combinations, groupby, pairwise

import numpy as np

from pod_engine.controls import controls
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.time import SECOND, format_time
from pod_engine.errors import InputError
from pod_engine.formats.contents import ClockProduct, Content, InputFile, OrbitProduct
from pod_engine.gnss.agencies import agency_code

HOUR = 3600 * SECOND
_A_DAY = np.timedelta64(1, "D")
_TOLERATED_SHORTFALL = HOUR  # a day's file stops up to 15 minutes early; more is a missing file


def span_of(file: InputFile[object]) -> tuple[np.datetime64, np.datetime64]:
    """Return the first and last epoch of a file that has some."""
    assert file.start is not None
    assert file.end is not None
    return file.start, file.end


def overlapping(
    files: Sequence[InputFile[Content]], start: np.datetime64, end: np.datetime64
) -> list[InputFile[Content]]:
    """Return the files that reach into a span, in time order.

    Of one agency's files that start together, the one with the most epochs is kept. Two that have
    the same epochs and other values are refused.
    """
    near = [f for f in files if f.epochs > 1 and span_of(f)[0] <= end and span_of(f)[1] > start]
    near.sort(
        key=lambda file: (span_of(file)[0], agency_code(file.agency), -file.epochs, file.sha256)
    )
    chosen = []
    for _, together in groupby(near, lambda file: (file.start, agency_code(file.agency))):
        first, *others = together
        for other in others:
            if other.epochs == first.epochs and _differ(first.content, other.content):
                cause = (
                    f"it has the same epochs as {other.path} but other values, as a rapid and a "
                    "final product have. Give only one."
                )
                raise InputError(cause, first.path)
        chosen.append(first)
    return chosen


def check_coverage(
    files: Sequence[InputFile[object]], start: np.datetime64, end: np.datetime64, kind: str
) -> None:
    """Refuse files that leave out over an hour of the arc, or two agencies' for one time."""
    files = sorted(files, key=span_of)
    first, last = files[0], max(files, key=lambda file: span_of(file)[1])
    if span_of(last)[1] < start - _A_DAY or span_of(first)[0] > end + _A_DAY:
        raise InputError(
            f"it starts at {format_time(first.start)}, far from the arc. Add the {kind} files for "
            f"{format_time(start)} to {format_time(end)}.",
            first.path,
        )
    if span_of(last)[1] < max(end - _TOLERATED_SHORTFALL, start):
        raise InputError(
            f"it ends at {format_time(last.end)} but the arc runs to {format_time(end)}. "
            f"Add the next day's {kind} file, or {controls().earlier_end}.",
            last.path,
        )
    if span_of(first)[0] > min(start + _TOLERATED_SHORTFALL, end):
        raise InputError(
            f"it starts at {format_time(first.start)} but the arc starts at {format_time(start)}. "
            f"Add the {kind} file of the day before, or {controls().later_start}.",
            first.path,
        )
    for earlier, later in pairwise(files):
        gap = min(span_of(later)[0], end) - max(span_of(earlier)[1], start)
        if gap > _TOLERATED_SHORTFALL:
            raise InputError(
                f"it ends at {format_time(earlier.end)} and the next {kind} file starts at "
                f"{format_time(later.start)}. Add the files in between.",
                earlier.path,
            )
        if span_of(earlier)[1] - span_of(later)[0] > HOUR and agency_code(
            earlier.agency
        ) != agency_code(later.agency):
            raise InputError(
                f"it covers the same time as {later.path}, which is from another agency. "
                f"Products must not be mixed: pass only one agency's {kind} files.",
                earlier.path,
            )


def require_one_service(recordings: Sequence[InputFile[object]]) -> None:
    """Refuse two services' corrections for one transmitter at one time."""
    for one, other in combinations(recordings, 2):
        together = min(span_of(one)[1], span_of(other)[1]) > max(span_of(one)[0], span_of(other)[0])
        differ = one.agency and other.agency and one.agency != other.agency
        if together and differ and set(one.satellites) & set(other.satellites):
            cause = f"it overlaps {other.path}, which is of another service. Give only one."
            raise InputError(cause, one.path)


def mixture_diagnostics(
    orbit_files: Sequence[InputFile[OrbitProduct]], clock_files: Sequence[InputFile[object]]
) -> list[Diagnostic]:
    """Return what is to be said if orbits and clocks are of several agencies or frames."""
    diagnostics: list[Diagnostic] = []
    if len(agencies := {agency_code(f.agency) for f in (*orbit_files, *clock_files)} - {""}) > 1:
        diagnostics.append(
            Diagnostic.doubt(
                "mixed-agencies",
                "The GPS orbit and clock files are from different agencies "
                f"({', '.join(sorted(agencies))}), which costs centimetres.",
                "Use one agency's.",
            )
        )
    products = (file.content for file in orbit_files)
    if len(frames := {next(iter(product.orbits.values())).frame for product in products}) > 1:
        diagnostics.append(
            Diagnostic.caution(
                "mixed-frames",
                f"The GPS orbit files are in different frames: {', '.join(sorted(frames))}.",
            )
        )
    return diagnostics


def _differ(one: object, other: object) -> bool:
    """The same product, compressed or saved another way, does not."""
    if isinstance(one, ClockProduct) and isinstance(other, ClockProduct):
        return not np.array_equal(one.offset_s, other.offset_s, equal_nan=True)
    if isinstance(one, OrbitProduct) and isinstance(other, OrbitProduct):
        shared = one.orbits.keys() & other.orbits.keys()
        pairs = ((one.orbits[name].position_m, other.orbits[name].position_m) for name in shared)
        return not all(np.array_equal(*pair, equal_nan=True) for pair in pairs)
    return False
