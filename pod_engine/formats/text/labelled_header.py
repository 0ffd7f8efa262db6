"""The labelled header lines that RINEX files and ANTEX share."""

from dataclasses import dataclass

from pod_engine.formats.text.fields import SIMULATED_NOTE
from pod_engine.formats.text.source import Source

MAX_HEADER_LINES = 100_000


@dataclass(frozen=True)
class Header:
    """Header lines without their trailing blanks, and the row after the last."""

    lines: list[str]
    end: int

    def all(self, label: str) -> list[str]:
        """Return what precedes the label on each line that has it.

        The label's column is not fixed, since clock files 3.04 moved it.
        """
        return [line[: -len(label)] for line in self.lines if line.upper().endswith(label)]

    def first(self, label: str) -> str:
        """Return what precedes the label on the first line that has it; empty if none has."""
        return next(iter(self.all(label)), "")


def read_header(source: Source, first_row: int = 0) -> Header:
    """Read a header with a label on each line, from `first_row` to END OF HEADER."""
    lines: list[str] = []
    for row in range(first_row, min(first_row + MAX_HEADER_LINES, len(source.lines))):
        line = source.lines[row]
        if line.upper().endswith("END OF HEADER"):
            return Header(lines, row + 1)
        lines.append(line)
    raise source.damaged(
        "the file is truncated: its header has no END OF HEADER", len(source.lines)
    )


def header_line(text: str, label: str) -> str:
    """Format one line of a header, with its label in column 61."""
    return f"{printable(text):<60.60}{label:<20}\n"


def printable(text: str) -> str:
    """Return a text as ASCII on one line, so that a name cannot break a file's columns."""
    return "".join(character if " " <= character <= "~" else "?" for character in text)


def opening_lines(version_and_type: str, simulated: bool) -> list[str]:
    """Return a RINEX file's first lines.

    Orekit needs a date there, and a fixed one keeps equal data equal.
    """
    return [
        header_line(version_and_type, "RINEX VERSION / TYPE"),
        header_line(f"{'Podium':<20}{'Podium':<20}19800106 000000 UTC", "PGM / RUN BY / DATE"),
        *([header_line(SIMULATED_NOTE, "COMMENT")] if simulated else []),
    ]
