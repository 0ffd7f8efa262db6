"""Lists of dated states, as OEM and EOF files hold them."""

import re
from collections.abc import Callable, Sequence
from xml.etree.ElementTree import Element

import numpy as np

from pod_engine.arrays import Floats, Times, norm
from pod_engine.earth.time import add_seconds
from pod_engine.errors import InputError
from pod_engine.formats.text.epochs import minute_starts, to_gps, valid_dates
from pod_engine.formats.text.source import Source
from pod_engine.formats.text.statements import METRES

ORBIT_RADII_M = 6.3e6, 5e8
_EPOCH = re.compile(r"(\d{4})-(?:(\d\d)-(\d\d)|(\d{3}))T(\d\d):(\d\d):(\d\d(?:\.\d*)?)Z?", re.A)

Error = Callable[[int, str], InputError]
"""Makes the exception for a state, given its index and the cause."""


def by_number(source: Source) -> Error:
    """Return a maker of errors that name a state by its number, since XML has no lines."""
    return lambda index, cause: InputError(f"state {index + 1}: {cause}", source.name)


def ccsds_epochs(source: Source, texts: Sequence[str], system: str, error: Error) -> Times:
    """Convert calendar or day-of-year epochs to GPS time, correctly also inside a leap second."""
    fields = np.zeros((len(texts), 7))
    for index, text in enumerate(texts):
        if match := _EPOCH.fullmatch(text):
            fields[index] = match.groups("1")
    dates, day = np.delete(fields, 3, axis=1), fields[:, 3].astype(np.int64)
    valid = valid_dates(dates)
    if valid.all():
        starts = minute_starts(dates)
        minutes = starts + (day - 1) * np.timedelta64(1, "D")
        valid = minutes.astype("datetime64[Y]") == starts.astype("datetime64[Y]")
    if not valid.all():
        index = int(valid.argmin())
        raise error(index, f"{texts[index][:40]!r} is no epoch such as 2010-07-27T00:00:10.")
    return add_seconds(to_gps(source, minutes, system), dates[:, 5])


def xml_states_si(
    states: Sequence[Element], tags: Sequence[str], usual_unit: str, error: Error
) -> Floats:
    """Return the named children of each element in SI units, from the unit that each one states."""
    values = np.empty((len(states), len(tags)))
    for index, state in enumerate(states):
        children = {child.tag: child for child in state}
        for column, tag in enumerate(tags):
            try:
                child = children[tag]
                unit = child.get("unit") or child.get("units") or usual_unit
                values[index, column] = float(child.text or "") * METRES[unit.removesuffix("/s")]
            except (KeyError, ValueError):
                cause = f"{tag} is missing, or is no number in a known unit. Export it again."
                raise error(index, cause) from None
    return values


def require_orbit(time_gps: Times, states_si: Floats, error: Error) -> None:
    """Refuse states that are out of order, or that no satellite of the Earth can have."""
    if not (finite := np.isfinite(states_si).all(axis=1)).all():
        raise error(int(finite.argmin()), "a state needs six numbers. Export the file again.")
    radius_m = norm(states_si[:, :3])
    if (wrong := (radius_m < ORBIT_RADII_M[0]) | (radius_m > ORBIT_RADII_M[1])).any():
        raise error(
            int(wrong.argmax()),
            f"this is no orbit: it lies {radius_m[wrong.argmax()] / 1e3:.6g} km from the Earth's "
            "centre. Check the unit.",
        )
    if (back := time_gps[1:] < time_gps[:-1]).any():
        raise error(int(back.argmax()) + 1, "the epochs run backward here. Export the file again.")
