"""The international designator (2002-012B), and the ILRS's seven digits for it (0201202)."""

import re

_PIECES = "ABCDEFGHJKLMNPQRSTUVWXYZ"  # neither I nor O


def ilrs_id_of(designator: str | None) -> str:
    """Return the ILRS id of an international designator; empty for none, or past piece 99."""
    match = re.fullmatch(rf"\d\d(\d\d)-?(\d{{3}})([{_PIECES}]{{1,2}})", designator or "", re.A)
    if match is None:
        return ""
    piece = 0
    for letter in match[3]:
        piece = len(_PIECES) * piece + _PIECES.index(letter) + 1
    return f"{match[1]}{match[2]}{piece:02d}" if piece < 100 else ""


def designator_of(ilrs_id: str) -> str:
    """Return the international designator of an ILRS id; empty for none."""
    if not ilrs_id or not (piece := int(ilrs_id[5:])):
        return ""
    first, second = divmod(piece - 1, len(_PIECES))
    year = int(ilrs_id[:2])
    letters = (_PIECES[first - 1] if first else "") + _PIECES[second]
    return f"{year + (2000 if year < 57 else 1900)}-{ilrs_id[2:5]}{letters}"
