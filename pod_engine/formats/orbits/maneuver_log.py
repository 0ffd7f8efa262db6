"""The maneuver logs of the International DORIS Service, such as s6aman.txt."""

import numpy as np

from pod_engine.earth.time import DAY_S, add_seconds
from pod_engine.errors import InputError
from pod_engine.formats.text.epochs import first_of_each, instant, to_gps
from pod_engine.formats.text.source import AtLine, Source, finite
from pod_engine.formats.tracking import ManeuverLog

OPENING = r" *[A-Z][\w-]{2,9}(?: +\d{4} +\d{1,3} +\d\d? +\d\d?){2} +(?:MC[CO] +)?00\d +\d+\s"
_BURN_FIELDS = 15


def read_maneuver_log(source: Source) -> ManeuverLog:
    """Read an operator's log of maneuvers. Each line dates the middle of its burns, in TAI."""
    names, middles, rows = set(), [], []
    with AtLine(source, "maneuver record") as lines:
        for line in lines:
            name, *words = line.split()
            names.add(name)
            axes, count, *values = words[8 + words[8].isalpha() :]
            if axes not in ("005", "006", "007"):
                cause = f"the axes of type {axes[:9]} are not known. Remove the line."
                raise InputError(cause, source.name, lines.number)
            burns = np.array([finite(value) for value in values]).reshape(int(count), _BURN_FIELDS)
            for year, day, hour, minute, second, duration_s, *change_m_s in burns[:, :9]:
                if not (1 <= day <= 366 and 0 <= duration_s <= DAY_S):
                    raise ValueError(line)
                first = instant(year, 1, 1, hour, minute, second)
                middles.append(add_seconds(first, (day - 1) * DAY_S))
                if axes == "005":
                    # Pitch, roll and yaw axes. Only the roll axis's sign is confirmed.
                    pitch, roll, yaw = change_m_s
                    change_m_s = [np.nan if yaw else 0.0, roll, np.nan if pitch else 0.0]
                rows.append([duration_s, *change_m_s])
    if len(names) > 1:
        raise InputError("it logs several satellites. Give each its own file.", source.name)
    table = np.array(rows).reshape(-1, 4)
    middle_gps = to_gps(source, np.array(middles, dtype="datetime64[ns]"), "TAI")
    start_gps = add_seconds(middle_gps, -table[:, 0] / 2)
    keep = first_of_each(start_gps)
    return ManeuverLog(names.pop(), start_gps[keep], table[keep, 0], table[keep, 1:])
