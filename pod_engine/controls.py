"""How advice names the things that a user sets: by the command's options, or by a form's fields."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass(frozen=True)
class Controls:
    """Phrases that fit into a sentence of advice. The defaults are those of the command line."""

    span: str = "--start and --end"
    earlier_end: str = "pass --end"
    later_start: str = "pass --start"
    satellites: str = "--satellite"
    definition: str = "a [[spacecraft]] table of --config"
    owner: str = "by writing SATELLITE=PATH"


_COMMAND_LINE = Controls()
_IN_USE = ContextVar("controls", default=_COMMAND_LINE)


def controls() -> Controls:
    """Return the phrases for the interface that started the present work."""
    return _IN_USE.get()


@contextmanager
def advice_for(interface: Controls) -> Iterator[None]:
    """Word all advice and errors that arise within the block for another interface."""
    token = _IN_USE.set(interface)
    try:
        yield
    finally:
        _IN_USE.reset(token)
