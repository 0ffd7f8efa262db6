"""The bytes that a reader works on, with the place to put its warnings."""

import codecs
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from pod_engine.diagnostics import Diagnostic
from pod_engine.errors import InputError
from pod_engine.formats.text.lines import Lines

HEAD_BYTES = 32_768
FETCH_AGAIN = "Download or export the file again."


class NotWantedError(Exception):
    """The header names a satellite that the caller did not ask for."""

    def __init__(self, satellite: str) -> None:
        super().__init__(satellite)
        self.satellite = satellite


def decode(data: bytes) -> str:
    """Decode text as UTF-8 if it is valid, else as Latin-1, so that columns count characters."""
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("latin-1")


def finite(text: str) -> float:
    """Parse a number, perhaps with Fortran's D exponent. Raise ValueError for anything else."""
    value = float(text.upper().replace("D", "E"))
    if not math.isfinite(value):
        raise ValueError(text)
    return value


@dataclass
class Source:
    """One uncompressed file. Readers record the producer and their warnings on it."""

    name: str
    raw: bytes
    wanted: Callable[[str], bool] | None = None
    unchecked: bool = False
    """It came out of Unix compress, which does not notice that a download was cut."""
    diagnostics: list[Diagnostic] = field(default_factory=list)
    agency: str = ""

    @cached_property
    def data(self) -> bytes:
        """The text with LF line ends, plain blanks and no byte-order mark."""
        data = self.raw
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            data = data.decode("utf-16", errors="replace").encode()
        data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
        if b"\r" in data:
            data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        return data.replace("\xa0".encode(), b" ") if b"\xa0" in data else data

    @cached_property
    def head(self) -> str:
        """The start of the text, from its first line that is not blank."""
        text = decode(self.data[:HEAD_BYTES])
        blank = len(text) - len(text.lstrip())
        return text[text.rfind("\n", 0, blank) + 1 :]

    @cached_property
    def lines(self) -> Lines:
        """The lines, for parsing many at once."""
        return Lines(self.name, self.data)

    def numbered_lines(self) -> Iterator[tuple[int, str]]:
        """Yield the lines that are not blank, numbered from 1. This is for small files."""
        for number, line in enumerate(decode(self.data).split("\n"), start=1):
            if line.strip():
                yield number, line.rstrip()

    def warn(self, diagnostic: Diagnostic) -> None:
        """Record a diagnostic of this file, once."""
        if diagnostic not in self.diagnostics:
            self.diagnostics.append(diagnostic)

    def damaged(self, cause: str, line: int | None = None) -> InputError:
        """Return the error for a file that breaks its format."""
        return InputError(f"{cause}. {FETCH_AGAIN}", self.name, line)

    def cut_short(self) -> InputError:
        """Return the error for a file that stops inside a header or a record."""
        return self.damaged(
            "the file is truncated: it ends in the middle of a record", len(self.lines)
        )

    def require_wanted(self, satellite: str) -> None:
        """Stop reading if the caller has no use for this satellite."""
        if self.wanted is not None and not self.wanted(satellite):
            raise NotWantedError(satellite)


class AtLine:
    """Turns a failed conversion in a loop over lines into an error that names the line."""

    def __init__(self, source: Source, record: str, number: int | None = None) -> None:
        self.source = source
        self.record = record
        self.number = number

    def __enter__(self) -> "AtLine":
        return self

    def __iter__(self) -> Iterator[str]:
        for number, line in self.source.numbered_lines():
            self.number = number
            yield line

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, ValueError | LookupError | ArithmeticError | StopIteration):
            raise self.source.damaged(f"this is not a valid {self.record}", self.number) from error
