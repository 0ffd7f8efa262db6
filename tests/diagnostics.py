"""Tests name a diagnostic by its code. A code that the source no longer has is an error."""

from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]


@cache
def _source():
    files = (path for top in ("pod_engine", "platform") for path in (ROOT / top).rglob("*.py"))
    return "".join(path.read_text() for path in files)


def diagnosed(holder, code, *facts):
    """The diagnostics with that code whose message states the facts, such as a name or a time.

    `holder` is a list of diagnostics, or anything that has one.
    """
    if f'"{code}"' not in _source():
        raise LookupError(f"no diagnostic has the code {code}")
    return [
        each
        for each in getattr(holder, "diagnostics", holder)
        if each.code == code and all(fact in each.message for fact in facts)
    ]
