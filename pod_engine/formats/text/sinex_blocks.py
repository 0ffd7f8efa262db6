"""The blocks and dates that SINEX and Bias-SINEX share."""

import re
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.time import SECOND
from pod_engine.formats.text.epochs import instant
from pod_engine.formats.text.fields import SIMULATED_NOTE
from pod_engine.formats.text.source import AtLine


def block_lines(lines: AtLine) -> Iterator[tuple[str, str]]:
    """Yield each data line of a SINEX file with its block's name.

    A file that ends inside a block is refused.
    """
    block, seen = "", False
    for line in lines:
        if line[0] == "+":
            block, seen = line[1:].split()[0].upper(), True
        elif line[0] == "-" and line[1:].upper().startswith(block):
            block = ""
        elif line[0] == " ":
            yield block, line
        # Official ILRS files lack the mark before their first line, or before a row of titles.
        elif not line.startswith(("*", "%", "=SNX", "SITE PT ")) and not block.startswith(
            ("FILE/", "INPUT/")
        ):
            raise ValueError("a data line starts with a blank")
    if block or not seen:
        raise lines.source.cut_short()
    if not re.search(rb"(?i)%=?END", lines.source.data[-1000:]):
        lines.source.warn(
            Diagnostic.caution("file-cut-short", "The file has no end mark. It may be cut short.")
        )


@lru_cache(maxsize=256)
def sinex_date(text: str) -> np.datetime64 | None:
    """Parse a date of the form year:day:second.

    All zeros stand for an open end, which gives None.
    """
    year, day, second = map(int, text.split(":"))
    if year == day == 0:
        return None
    if not (0 <= day <= 366 and 0 <= second <= 99_999):
        raise ValueError(text)
    year += 0 if year > 99 else 2000 if year <= 50 else 1900
    return instant(year, 1, 1) + ((day - 1) * 86_400 + second) * SECOND


def format_sinex_date(time: np.datetime64 | None, year_digits: int = 2) -> str:
    """Format an instant as year:day:second, or an open end as zeros."""
    if time is None:
        return "0" * year_digits + ":000:00000"
    year = time.astype("datetime64[Y]")
    day, second = divmod(int((time - year) // SECOND), 86_400)
    return f"{str(year)[-year_digits:]}:{day + 1:03d}:{second:05d}"


def format_blocks(first: str, blocks: dict[str, list[str]], last: str, simulated: bool) -> bytes:
    """Return a SINEX file of these blocks, less the empty ones, between its first and last line."""
    lines = [first]
    for name, body in {"FILE/COMMENT": [f" {SIMULATED_NOTE}"] * simulated, **blocks}.items():
        lines += [f"+{name}", *body, f"-{name}"] if body else []
    return "\n".join([*lines, last, ""]).encode()
