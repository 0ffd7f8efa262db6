"""Transmitters' names such as `E05` in many lines at once."""

import numpy as np

from pod_engine.arrays import AnyArray, Integers
from pod_engine.constellations import LETTERS, NUMBERS_EACH
from pod_engine.formats.text import fields
from pod_engine.formats.text.lines import ZERO, Lines

_LETTER_CODES = np.frombuffer(LETTERS.encode(), np.uint8)


def read_transmitters(
    lines: Lines, rows: Integers, column: int, record: str
) -> tuple[Integers, Integers]:
    """Return the rows that have a GPS or Galileo id at `column`, and their transmitter numbers."""
    place, system = np.nonzero(lines.characters(rows, column)[:, None] == _LETTER_CODES)
    rows = rows[place]
    prn = lines.columns(rows, [(column + 1, column + 3)])[:, 0]
    lines.require(rows, (prn >= 1) & (prn < NUMBERS_EACH), record)
    return rows, system * NUMBERS_EACH + prn.astype(np.int64)


def transmitter_text(transmitter: Integers) -> AnyArray:
    """Return each transmitter's id, such as G07, as three characters for a writer."""
    system, prn = np.divmod(transmitter, NUMBERS_EACH)
    return fields.side_by_side(_LETTER_CODES[system, None], fields.fixed(prn, 2, fill=ZERO))


def system_letter(transmitter: Integers) -> str:
    """Return the letter of the transmitters' constellation for a header, or M if they are mixed."""
    systems = np.unique(transmitter // NUMBERS_EACH)
    return "M" if len(systems) > 1 else LETTERS[int(systems.max(initial=0))]
