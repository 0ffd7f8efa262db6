"""The headers and record tables of GRACE and GRACE-FO Level-1B files, text or binary."""

import re
from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Flags, Floats, Integers, Times
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.time import J2000, add_seconds
from pod_engine.formats.text.source import Source

_HEADER_END = re.compile(rb"(?:END OF HEADER *|# End of YAML header[ \t]*)(?:\r?\n|\r|\Z)")
_BINARY = re.compile(r"0=BINARY 1=ASCII *: *0")
# GRACE headers carry a type tag; GRACE-FO headers name their columns.
_PRODUCT_MARKS = {
    "GPS1B": r"ipGFD1XF|- prn_id:",
    "GNV1B": r"ipGNV1BF|- xpos:",
    "SCA1B": r"ipSCA1BF|- quatangle:",
    "LRI1B": r"(?s)title:[^\n]*(?:Laser|LRI).*- biased_range:",
    "KBR1B": r"ipKBR1BF|- biased_range:",
    "THR1B": r"ipTHR1XF|- on_time",
    "VGN1B": r"FILENAME *:.*VGN1B|title:.*VGN1B",
    "VSL1B": r"FILENAME *:.*VSL1B|title:.*VSL1B",
}
LETTER, BITS = "S1", "bits"
"""Column types besides numpy's: a letter, and a byte that text files spell in binary digits."""


def is_level1b(head: str) -> bool:
    """Return whether a text starts like a Level-1B file of GRACE or GRACE-FO."""
    return head.startswith("PRODUCER AGENCY") or (head.startswith("header:") and "GRACE" in head)


def product_of(head: str) -> str:
    """Return the name of the product in a Level-1B header; empty for one that is not read."""
    if not is_level1b(head) or re.search(r"1A OR 1B\) *: *1A|processing_level: *1A", head):
        return ""
    return next((name for name, mark in _PRODUCT_MARKS.items() if re.search(mark, head)), "")


@dataclass(frozen=True)
class Level1B:
    """A file whose header has been read."""

    source: Source
    header: str
    binary: bytes | None
    """The records of a binary file."""
    rows: Integers
    """The rows of a text file's records."""

    @classmethod
    def open(cls, source: Source) -> "Level1B":
        """Split the header from the records."""
        binary = bool(_BINARY.search(source.head))
        data = source.raw if binary else source.data
        end = _HEADER_END.search(data)
        if end is None:
            raise source.damaged("the file is truncated: its header has no end")
        header = data[: end.start()].decode("latin-1")
        agency = re.search(r"(?:PRODUCER INSTITUTION *|creator_institution): *(\S+)", header)
        source.agency = agency[1] if agency else ""
        if binary:
            return cls(source, header, data[end.end() :], np.empty(0, np.int64))
        first_row = source.lines.row_at(end.start()) + 1
        return cls(source, header, None, source.lines.filled_rows(first_row))

    def satellite(self, column: int) -> str:
        """Return the satellite that the first record's letter names.

        The header cannot be trusted: JPL's for GRACE-D's antenna says GRACE C.
        """
        if (letter := self.first_word(column).upper()) in ("A", "B", "C", "D"):
            return f"GRACE {letter}"
        return self.named_satellites()

    def named_satellites(self) -> str:
        """Return the satellite or the pair that the header names."""
        named = re.search(r"(?m)^ *(?:SATELLITE NAME *|platform): *(\S.*)", self.header)
        return named[1].strip() if named else ""

    def first_word(self, column: int) -> str:
        """Return one word of the first text record; empty if there is none."""
        words = self.source.lines[self.rows[0]].split() if len(self.rows) else []
        return "".join(words[column : column + 1])

    def table(self, types: list[str]) -> Floats:
        """Return a row of numbers for each record, with NaN for letters."""
        table = self._binary_table(types) if self.binary is not None else self._text_table(types)
        self.check_count(len(table))
        return table

    def _binary_table(self, types: list[str]) -> Floats:
        layout = np.dtype(",".join("u1" if kind == BITS else kind for kind in types))
        if len(self.binary or b"") % layout.itemsize:
            raise self.source.damaged("the file is truncated: it ends in the middle of a record")
        records = np.frombuffer(self.binary or b"", dtype=layout)
        table = np.full((len(records), len(types)), np.nan)
        for column, kind in enumerate(types):
            if kind != LETTER:
                table[:, column] = records[f"f{column}"]
                self.require(np.isfinite(table[:, column]))
        return table

    def _text_table(self, types: list[str]) -> Floats:
        table = self.source.lines.words(self.rows, len(types))
        letters = np.array(types) == LETTER
        self.require(np.isfinite(table) | (letters & ~np.isnan(table)))
        table[:, letters] = np.nan
        for column in np.flatnonzero(np.array(types) == BITS):
            table[:, column] = from_binary_digits(table[:, column])
        return table

    def require(self, valid: Flags) -> None:
        """Raise for the first record that is not valid."""
        if self.binary is None:
            self.source.lines.require(self.rows, valid, "Level-1B record")
        elif not valid.all():
            raise self.source.damaged(f"binary record {np.argwhere(~valid)[0, 0] + 1} is not valid")

    def check_count(self, count: int) -> None:
        """Warn of an empty file, and of one with fewer records than its header says."""
        promised = re.search(r"(?:NUMBER OF DATA RECORDS *|num_records): *(\d{1,12})", self.header)
        if count == 0:
            self.source.warn(Diagnostic.note("file-empty", "The file holds no records."))
        elif promised and int(promised[1]) > count:
            self.source.warn(
                Diagnostic.caution(
                    "file-cut-short",
                    f"The header promises {promised[1]} records, but the file has {count}. It may "
                    "be cut short.",
                )
            )

    def times(self, seconds: Floats, microseconds: Floats | None = None) -> Times:
        """Convert seconds since noon on 2000-01-01 to instants of GPS time."""
        self.require(np.abs(seconds) < 4e9)
        time = add_seconds(J2000, seconds)
        if microseconds is None:
            return time
        self.require(np.abs(microseconds) <= 1e6)
        return add_seconds(time, microseconds * 1e-6)


def from_binary_digits(flags: Floats) -> Integers:
    """Return the value of flags such as 00000101 that were parsed as decimal numbers."""
    distinct, index = np.unique(np.clip(flags, 0, 2e15).astype(np.int64), return_inverse=True)
    bits = np.arange(16)
    return np.asarray(((distinct[:, None] // 10**bits % 10 > 0) << bits).sum(axis=1)[index])
