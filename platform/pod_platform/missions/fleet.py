"""Define many satellites from one table, with one body that they share."""

import csv
import difflib
import io
import re
from collections.abc import Iterator, Mapping
from itertools import zip_longest
from typing import Any

import pydantic
from django.core.exceptions import ValidationError
from django.db import transaction

from pod_engine import Spacecraft
from pod_engine.hosting.spacecraft import find_spacecraft, name_key
from pod_platform.missions.models import Mission, Satellite
from pod_platform.web.model_fields import describe

MOST_SATELLITES = 2000
INDIVIDUAL = (
    *("name", "aliases", "sp3_id", "ilrs_id", "ilrs_name", "ilrs_sic", "norad_id"),
    *("partner", "mission", "history"),
)
"""The fields of a spacecraft that belong to one satellite. All the others make up a body."""
PLACEHOLDERS = {"name": "BODY", "partner": "PARTNER"}
"""They stand in for the individual fields while a body is validated by itself."""
_NOT_IN_A_TABLE = ("mission", "history", "plates", "extra_antennas", "sources", "unconfirmed")
_COLUMNS = [name for name in Spacecraft.model_fields if name not in _NOT_IN_A_TABLE]
_TEXT_COLUMNS = (*INDIVIDUAL, "reflector_array", "pointing", "simulated")
_VECTORS = ("centre_of_mass_m", "reflector_m", *(c for c in _COLUMNS if c.startswith("antenna_")))

_NAME_TITLE = re.compile(r'(^|[,;\t])[ "]*name[ "]*($|[,;\t])', re.IGNORECASE)

Body = dict[str, Any]


def body_from(given: str | Mapping[str, Any]) -> Body:
    """Return the body of the satellite with this name, or one made of these fields.

    The name is that of a stored satellite or of a catalogue entry. Raises ValidationError.
    """
    if isinstance(given, str):
        stored = Satellite.find(given)
        if (model := stored.spacecraft if stored else find_spacecraft(given)) is None:
            raise ValidationError(f"There is no satellite {given}, stored or in the catalogue.")
    else:
        model = _validated({**given, **PLACEHOLDERS}, "The body")
    return model.model_dump(mode="json", exclude=set(INDIVIDUAL))


@transaction.atomic
def define_fleet(mission: Mission, table: str = "", body: Body | None = None) -> list[Satellite]:
    """Give a mission a new shared body, and store the satellites of a CSV table with that body.

    Either may be left out. A row that names one of the mission's satellites defines it anew.
    Returns the table's satellites. Raises ValidationError, and then stores nothing.
    """
    mission.body = Mission.objects.select_for_update(no_key=True).get(pk=mission.pk).body
    if body is not None or mission.body is None:
        _change_body(mission, body or body_from({}))
    assert mission.body is not None
    known, defined = Satellite.by_key(), dict[str, Satellite]()
    for line, cells in _rows(table) if table.strip() else ():
        if "antenna_l1_m" in cells:  # as in a definition of one's own
            cells.setdefault("antenna_l2_m", cells["antenna_l1_m"])
        model = _validated(mission.body | cells | {"mission": mission.name}, f"Line {line}")
        satellite = known.get(name_key(model.name)) or Satellite(mission=mission, name=model.name)
        if satellite.mission_id != mission.pk or name_key(satellite.name) != name_key(model.name):
            raise ValidationError(f"Line {line}: {satellite} of {satellite.mission} has that name.")
        if satellite.name in defined:
            raise ValidationError(f"Line {line}: {satellite} stands in the table twice.")
        satellite.definition = model.model_dump(mode="json") | {"name": satellite.name}
        for key in satellite.keys:
            if (other := known.setdefault(key, satellite)) is not satellite:
                raise ValidationError(f"Line {line}: {other} already answers to {key}.")
        satellite.shares_body, defined[satellite.name] = True, satellite
    for satellite in defined.values():
        partner = satellite.spacecraft.partner
        if partner and name_key(partner) not in known:
            raise ValidationError(f"There is no satellite {partner}, the partner of {satellite}.")
        satellite.save()
    return list(defined.values())


def _change_body(mission: Mission, body: Body) -> None:
    """Store the body, and pass it on. A satellite keeps each value in which it differs."""
    before = mission.body or {}
    for satellite in mission.satellites.filter(shares_body=True):
        present = satellite.spacecraft.model_dump(mode="json")
        followed = {
            name: body[name] for name in body if present[name] == before.get(name, present[name])
        }
        satellite.definition = _validated(present | followed, satellite.name).model_dump(
            mode="json"
        )
        satellite.save()
    mission.body = body
    mission.save(update_fields=["body"])


def _validated(fields: Mapping[str, Any], place: str) -> Spacecraft:
    try:
        return Spacecraft.model_validate(fields)
    except pydantic.ValidationError as error:
        raise ValidationError([f"{place}: {fault}" for fault in describe(error)]) from error


def _rows(table: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield the number of each line that holds a satellite, and its filled cells by field."""
    lines = list(io.StringIO(table.removeprefix("\ufeff"), newline=None))
    # Whatever stands above the titles, such as a heading, is passed over.
    start = next((n for n, line in enumerate(lines) if _NAME_TITLE.search(line)), 0)
    separator = max(",;\t", key="".join(lines[start : start + 1]).count)
    reader = csv.reader(["\n"] * start + lines[start:], delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, row) for row in reader if "".join(row).strip()]
    except csv.Error as error:
        raise ValidationError(f"Line {reader.line_num}: {error}") from error
    if not 2 <= len(rows) <= MOST_SATELLITES + 1:
        raise ValidationError(f"Give a line of titles, and from 1 to {MOST_SATELLITES} satellites.")
    titles = ["_".join(re.findall(r"[^\W_]+", title.lower())) for title in rows[0][1]]
    _check_titles([title for title in titles if title], rows[0][0])
    for line, row in rows[1:]:
        cells = {
            t: cell.strip() for t, cell in zip_longest(titles, row, fillvalue="") if cell.strip()
        }
        if "" in cells:
            raise ValidationError(f"Line {line}: the cell {cells['']} has no title above it.")
        if (mass := cells.get("mass_kg")) and re.fullmatch(r"[1-9]\d{0,2},\d{3}", mass):
            raise ValidationError(f"Line {line}: {mass} kg has two readings. Use a decimal point.")
        yield line, {title: _value(title, cell) for title, cell in cells.items()}


def _check_titles(titles: list[str], line: int) -> None:
    for title in titles:
        if title not in _COLUMNS:
            close = difflib.get_close_matches(title[:100], _COLUMNS, 1)
            hint = f"Did you mean {close[0]}?" if close else f"They are {', '.join(_COLUMNS)}."
            raise ValidationError(f"Line {line}: there is no column {title[:100]}. {hint}")
    if "name" not in titles or len(set(titles)) < len(titles):
        raise ValidationError(f"Line {line}: the titles must include name, and none twice.")


def _value(title: str, cell: str) -> Any:
    """Return a cell as pydantic takes it. A number may have a decimal comma."""
    if title == "aliases":
        return [alias.strip() for alias in cell.split("|") if alias.strip()]
    if title in _TEXT_COLUMNS:
        return cell.zfill(7) if title == "ilrs_id" and cell.isdecimal() else cell
    if title in _VECTORS:
        return [part.rstrip(",").replace(",", ".") for part in cell.split()]
    return cell.replace(",", ".")
