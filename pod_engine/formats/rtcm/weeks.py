"""Which GPS week a recording belongs to. Most of its messages give only a second of the week.

In order, the week comes from the recording's own Galileo ephemerides or text messages, from the
user's setting, from a date in the file's name, or from the other inputs. GPS ephemerides narrow
the choice to one week in 1024; if nothing else tells, the latest that has begun is taken.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import is_dataclass, replace
from datetime import date, datetime
from pathlib import PurePath
from typing import Any, TypeVar

import numpy as np

from pod_engine.arrays import Span
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.time import DAY_S, SECOND, WEEK_S, format_time, seconds_since
from pod_engine.errors import InputError
from pod_engine.formats.contents import InputFile
from pod_engine.formats.coverage import coverage

Dated = TypeVar("Dated")

WEEK = int(WEEK_S) * SECOND
_MESSAGE_REACH = 7200 * SECOND  # half a broadcast message's fit interval
_OF_THE_ARC = ("observations", "corrections", "navigation", "clock", "orbit", "attitude")
_DATES_IN_NAMES = {
    r"(?:19|20)\d\d-\d\d-\d\d": "%Y-%m-%d",
    r"(?:19|20)\d\d_\d\d_\d\d": "%Y_%m_%d",
    r"(?:19|20)\d{6}": "%Y%m%d",
    r"(?:19|20)\d{5}": "%Y%j",
    r"(?:19|20)\d\d[-_]\d{3}(?!\d)": "%Y_%j",
}
UNKNOWN_WEEK = Diagnostic.note(
    "week-unknown",
    "Its messages give only the second of the week, and nothing says which week.",
    "Put the date into its name, as in 2023-08-17.rtcm3, give it with dated files of that day "
    "alone, or set recordings.date.",
)


def later(value: Dated, weeks: int) -> Dated:
    """Return a file, a reader's result or an array with every instant moved by whole weeks."""
    moved: Any = value
    if isinstance(value, np.ndarray | np.datetime64) and value.dtype.kind == "M":
        moved = moved + weeks * WEEK
    elif isinstance(value, tuple):
        moved = tuple(later(each, weeks) for each in value)
    elif is_dataclass(value) and not isinstance(value, type | Diagnostic):
        moved = replace(moved, **{name: later(each, weeks) for name, each in vars(value).items()})
    result: Dated = moved
    return result


def dated_by_name(file: InputFile[Any]) -> InputFile[Any]:
    """Return a recording in the week of a date in its name, if its weekday is that date's."""
    for day in _dates_in(PurePath(file.path).name):
        if (weeks := _best_shift(file, [_whole(day)])) is not None:
            return _moved(file, weeks, "its name")
    if file.week_step == 1:
        return replace(file, start=None, end=None, diagnostics=(*file.diagnostics, UNKNOWN_WEEK))
    return file


def with_weeks(files: Sequence[InputFile[Any]], day: date | None = None) -> list[InputFile[Any]]:
    """Return the files with each recording in the week of `day`, or else of the other files.

    A recording that fits no week, or several about as well, stays as it is.
    """
    spans = [span_for_dating(f.kind, f.start, f.end) for f in files if f.week_is_known]
    return [with_week(file, list(filter(None, spans)), day) for file in files]


def span_for_dating(
    kind: str, start: np.datetime64 | None, end: np.datetime64 | None
) -> Span | None:
    """Return the time in which a recording that is given with such a file probably lies."""
    if kind not in _OF_THE_ARC or start is None or end is None:
        return None
    reach = _MESSAGE_REACH * (kind == "navigation")
    return start - reach, end + reach


def with_week(
    file: InputFile[Any], spans: Sequence[Span], day: date | None = None
) -> InputFile[Any]:
    """Return one recording in the week of `day`, or else of the spans of other files."""
    if file.week_step and day:
        if (weeks := _best_shift(file, [_whole(day)])) is None:
            cause = f"it has no epoch on a {day:%A} that can be {day}. Correct recordings.date."
            raise InputError(cause, file.path)
        return _moved(file, weeks, "recordings.date")
    weeks = None if file.week_is_known else _best_shift(file, spans)
    return file if weeks is None else _moved(file, weeks, "the other inputs")


def require_week(file: InputFile[Any]) -> None:
    """Raise InputError for a recording whose week is not known."""
    if UNKNOWN_WEEK in file.diagnostics:
        raise InputError(UNKNOWN_WEEK.message[0].lower() + UNKNOWN_WEEK.message[1:], file.path)


def _weeks_to_reach(span: Span, others: Sequence[Span], step: int = 1) -> int | None:
    """Return the multiple of `step` weeks by which a span overlaps the others most.

    The result is None if no shift makes it overlap, or if another does half as well.
    """
    if not others:
        return None
    begin_s, end_s = seconds_since(np.array(others), span[0]).T
    length_s, period_s = float(seconds_since(span[1], span[0])), step * WEEK_S
    shifts = np.arange((begin_s.min() - length_s) // period_s, end_s.max() // period_s + 2)
    start_s = period_s * shifts[:, None]
    # One second more, so that a single epoch counts too.
    overlap_s = (np.minimum(start_s + length_s, end_s) - np.maximum(start_s, begin_s) + 1).max(
        axis=1
    )
    best = overlap_s.argmax()
    return (
        int(step * shifts[best])
        if overlap_s[best] > 0 and (overlap_s >= overlap_s[best] / 2).sum() == 1
        else None
    )


def _best_shift(file: InputFile[Any], others: Sequence[Span]) -> int | None:
    if not file.week_step or not len(epochs := coverage(file.content)[1]):
        return None
    return _weeks_to_reach((epochs.min(), epochs.max()), others, file.week_step)


def _moved(file: InputFile[Any], weeks: int, by: str) -> InputFile[Any]:
    file = later(file, weeks)
    epochs = coverage(file.content)[1]
    text = f"Its messages do not state their week. By {by}, it begins {format_time(epochs.min())}."
    others = (each for each in file.diagnostics if not each.code.startswith("week-"))
    notes = *others, Diagnostic.note("week-assumed", text)
    return replace(
        file, start=epochs.min(), end=epochs.max(), diagnostics=notes, week_is_known=True
    )


def _whole(day: date) -> Span:
    midnight = np.datetime64(day, "ns")
    return midnight, midnight + (int(DAY_S) - 1) * SECOND


def _dates_in(name: str) -> Iterator[date]:
    for pattern, spelling in _DATES_IN_NAMES.items():
        for text in re.findall(rf"(?<!\d){pattern}", name):
            with suppress(ValueError):
                spelt = text.replace("-", "_") if "_" in spelling else text
                if (day := datetime.strptime(spelt, spelling).date()).year >= 1980:
                    yield day
