"""Compiled parsing of numbers from many lines at once. Rows and columns count from 0."""

from collections.abc import Sequence

import numpy as np

from pod_engine.arrays import AnyArray, Flags, Floats, Integers
from pod_engine.compiled import kernel, unsigned
from pod_engine.errors import InputError

SPACE, PLUS, MINUS, POINT, ZERO, NINE = b" +-.09"
MAX_LINES = 50_000_000
_POWERS_OF_TEN = np.array([float(f"1e{exponent}") for exponent in range(309)])


@kernel
def parse_number(text: AnyArray, first: int, stop: int) -> float:
    """Parse the Fortran-style number in text[first:stop]: NaN if blank, infinity if no number."""
    while first < stop and text[unsigned(first)] <= SPACE:
        first += 1
    while first < stop and text[unsigned(stop - 1)] <= SPACE:
        stop -= 1
    if first >= stop:
        return np.nan
    sign = -1.0 if text[unsigned(first)] == MINUS else 1.0
    if text[unsigned(first)] == MINUS or text[unsigned(first)] == PLUS:
        first += 1
    mantissa, digits, exponent, after_point = 0, 0, 0, 0
    while first < stop:
        character = text[unsigned(first)]
        if ZERO <= character <= NINE:
            digits += 1
            if mantissa < 100_000_000_000_000_000:
                mantissa = 10 * mantissa + (character - ZERO)
                exponent -= after_point
            else:
                exponent += 1 - after_point
        elif character == POINT and after_point == 0:
            after_point = 1
        else:
            break
        first += 1
    if digits == 0:
        return np.inf
    if first < stop:
        letter = text[unsigned(first)] | 32
        first += 1
        negative = first < stop and text[unsigned(first)] == MINUS
        if negative or (first < stop and text[unsigned(first)] == PLUS):
            first += 1
        if (letter != ord("e") and letter != ord("d")) or not 0 < stop - first <= 3:
            return np.inf
        power = 0
        for index in range(first, stop):
            if not ZERO <= text[unsigned(index)] <= NINE:
                return np.inf
            power = 10 * power + (text[unsigned(index)] - ZERO)
        exponent += -power if negative else power
    if abs(exponent) > 308:
        return 0.0 if exponent < 0 else np.inf
    scale: float = _POWERS_OF_TEN[abs(exponent)]
    return sign * (mantissa / scale if exponent < 0 else mantissa * scale)


@kernel
def _parse_columns(
    text: AnyArray, start: Integers, end: Integers, spans: Integers, out: Floats
) -> None:
    for row in range(len(start)):
        for column in range(len(spans)):
            stop = min(start[row] + spans[column, 1], end[row])
            out[row, column] = parse_number(text, start[row] + spans[column, 0], stop)


@kernel
def _parse_words(text: AnyArray, start: Integers, end: Integers, skip: int, out: Floats) -> None:
    for row in range(len(start)):
        index = start[row]
        for column in range(-skip, out.shape[1]):
            while index < end[row] and text[unsigned(index)] <= SPACE:
                index += 1
            first = index
            while index < end[row] and text[unsigned(index)] > SPACE:
                index += 1
            if column >= 0:
                out[row, column] = parse_number(text, first, index)


class Lines:
    """A text's lines as offsets into its bytes."""

    def __init__(self, name: str, data: bytes) -> None:
        self.name = name
        self.data = data
        self.text = np.frombuffer(data, dtype=np.uint8)
        line_ends = self.text == ord("\n")
        if np.count_nonzero(line_ends) > MAX_LINES:
            raise InputError(f"it has more than the limit of {MAX_LINES:,} lines. Split it.", name)
        self.end: Integers = np.flatnonzero(line_ends)
        if not data.endswith(b"\n"):
            self.end = np.append(self.end, len(data))
        self.start: Integers = np.concatenate([[0], self.end[:-1] + 1])

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, row: int) -> str:
        line = self.data[self.start[row] : self.end[row]]
        try:
            return line.decode("utf-8").rstrip()
        except UnicodeDecodeError:
            return line.decode("latin-1").rstrip()

    def row_at(self, offset: int) -> int:
        """Return the row that holds the byte at an offset."""
        return int(np.searchsorted(self.end, offset))

    def characters(self, rows: Integers, column: int) -> AnyArray:
        """Return the byte in one column of each row, or a blank where the row is shorter."""
        index = self.start[rows] + column
        return np.where(index < self.end[rows], self.text.take(index, mode="clip"), SPACE)

    def starting_with(self, prefix: bytes, rows: Integers) -> Integers:
        """Return those of the rows that begin with the prefix."""
        for column, character in enumerate(prefix):
            rows = rows[self.characters(rows, column) == character]
        return rows

    def filled_rows(self, first: int = 0) -> Integers:
        """Return the rows from `first` on that are not blank."""
        rows = np.arange(first, len(self))
        indented = rows[self.characters(rows, 0) <= SPACE]
        blank = indented[np.isnan(self.words(indented, 1)[:, 0])]
        return np.delete(rows, blank - first)

    def columns(self, rows: Integers, spans: Sequence[tuple[int, int]]) -> Floats:
        """Parse numbers in fixed columns: NaN where blank, infinity where not a number."""
        out = np.empty((len(rows), len(spans)))
        _parse_columns(self.text, self.start[rows], self.end[rows], np.array(spans), out)
        return out

    def words(self, rows: Integers, count: int, skip: int = 0) -> Floats:
        """Parse `count` numbers after `skip` words: NaN if absent, infinity if not a number."""
        out = np.empty((len(rows), count))
        _parse_words(self.text, self.start[rows], self.end[rows], skip, out)
        return out

    def require(self, rows: Integers, valid: Flags, record: str) -> None:
        """Raise for the first row with a value that is not valid."""
        if valid.all():
            return
        row = int(rows[np.argmin(valid.reshape(len(rows), -1).all(axis=1))])
        last = not self.data[self.end[row] :].strip()
        cause = f"the file is truncated in a {record}" if last else f"this is not a valid {record}"
        raise InputError(f"{cause}. Download or export the file again.", self.name, row + 1)
