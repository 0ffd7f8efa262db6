"""Tables of times and numbers as spreadsheets save them: any separator, decimal mark or title."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from pod_engine.arrays import Floats, Times
from pod_engine.errors import InputError
from pod_engine.formats.text.source import Source, decode
from pod_engine.formats.text.spreadsheet_dates import (
    CLOCK,
    DATE,
    DAY_OF_YEAR,
    counted_cells,
    parse_counts,
    parse_dates,
)
from pod_engine.formats.text.statements import (
    METRES,
    TIME_SCALES,
    stated_time_scale,
    title_time_scale,
)

MOST_CELLS = 30_000_000
MOST_BYTES = 512 << 20

_SEPARATORS = "\t;|, "
_TITLE_ROWS = 30
_MOST_COMMENTS = 200
_NUMBER = re.compile(r"[-+−]?[\d.,' \xa0\u202f]*\d\.?([eE][-+]?\d+)?")
_NO_VALUE = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_PLAIN = str.maketrans({"−": "-", "'": None, " ": None, "\xa0": None, "\u202f": None})


def _split(lines: list[str], separator: str) -> list[list[str]]:
    if separator == " ":
        return [line.split() for line in lines]
    if any('"' in line for line in lines):
        try:  # line by line, so that a stray quote cannot swallow the rows after it
            return [
                next(csv.reader([x], delimiter=separator, skipinitialspace=True)) for x in lines
            ]
        except csv.Error:
            return [[line] for line in lines]
    return [line.split(separator) for line in lines]


def _name(title: str) -> str:
    """Normalise a title, so that `Range [m]` and `range_m` are the same."""
    return "_".join(re.findall(r"[a-z0-9]+", title.lower().replace("µ", "u").replace("μ", "u")))


@dataclass(frozen=True)
class TableLayout:
    """Where a table's parts are, judged from its first rows."""

    separator: str
    titles: list[str]
    """One for each cell of a row; empty without a header."""
    first_row: list[str]
    time_cells: list[int]
    counted: str = ""
    """How the time is counted if it is no date: a key of `spreadsheet_dates.COUNTS`."""

    @property
    def value_cells(self) -> list[int]:
        """The cells of the first row that hold numbers."""
        return [i for i, cell in enumerate(self.first_row) if _NUMBER.fullmatch(cell)]

    def is_data(self, row: list[str]) -> bool:
        """Whether a row is data and no title, even if its numbers are missing or wrong."""
        cells = [cell.strip() for cell in row]
        if len(cells) != len(self.first_row):
            return False
        time = cells[self.time_cells[0]]
        return cells == self.first_row or bool(
            _NUMBER.fullmatch(time) if self.counted else _is_date(time)
        )

    def find(self, *choices: str) -> list[int]:
        """Return the cells of the first choice of titles, such as `x y z`, that the table has in
        full.
        """
        for names in map(str.split, choices):
            if set(names) <= set(self.titles):
                return [self.titles.index(name) for name in names]
        return []


def find_layout(head: str) -> TableLayout | None:
    """Return a table's layout, if one of the text's first rows holds a date and other cells."""
    lines = _first_lines(head)
    for index, line in enumerate(lines):
        for separator in _SEPARATORS:
            row = [cell.strip() for cell in _split([line], separator)[0]]
            dated = [i for i, cell in enumerate(row) if _is_date(cell)]
            if not dated or len(row) < 2 or line.startswith("#"):
                continue
            split_time = dated[0] + 1 < len(row) and CLOCK.fullmatch(row[dated[0] + 1])
            time_cells = [dated[0], dated[0] + 1] if split_time else dated[:1]
            titles = _titles(lines[:index], separator)
            if separator == " " and split_time and len(titles) == len(row) - 1:
                titles.insert(time_cells[1], "")
            layout = TableLayout(separator, titles, row, time_cells)
            if titles or layout.value_cells:
                return layout
    return _titled_layout(lines)


def timeless_layout(head: str) -> TableLayout | None:
    """Return the layout of a table of numbers under titles, even if none of them is a time."""
    return next(_titled_tables(_first_lines(head)), None)


def _first_lines(head: str) -> list[str]:
    return [line[:2000] for line in head.split("\n", _TITLE_ROWS)[:_TITLE_ROWS] if line.strip()]


def _is_date(cell: str) -> bool:
    return bool(DATE.fullmatch(cell) or DAY_OF_YEAR.fullmatch(cell))


def _titles(lines: list[str], separator: str, *, timed: bool = True) -> list[str]:
    """Return the last row of titles above the data, joined with any row of units under it."""
    bare = [line.lstrip("#% ") for line in lines]
    if separator == " ":  # a unit in brackets belongs to the title before it
        bare = [re.sub(r" +(?=[\[(])", "", line) for line in bare]
    above = [list(map(_name, cells)) for cells in _split([x for x in bare if x], separator)]
    above = [row for row in above if sum(map(bool, row)) > 1]
    if len(above) > 1 and len(above[-1]) == len(above[-2]):
        words = {word for title in above[-1] for word in title.split("_")}
        if words <= {*METRES, *TIME_SCALES, "", "s", "sec", "time"}:
            above[-2:] = [
                [
                    a if a.endswith(f"_{b}") else f"{a}_{b}".strip("_")
                    for a, b in zip(*above[-2:], strict=True)
                ]
            ]
    return next((row for row in above[::-1] if not timed or _has_time(row)), [])


def _titled_tables(lines: list[str]) -> Iterator[TableLayout]:
    for separator in _SEPARATORS:
        for index, cells in enumerate(_split(lines, separator)):
            row = [cell.strip() for cell in cells]
            if sum(bool(_NUMBER.fullmatch(cell)) for cell in row) > 1 and lines[index][0] != "#":
                titles = _titles(lines[:index], separator, timed=False)
                if len(titles) == len(row) or (titles and separator != " "):
                    yield TableLayout(separator, titles, row, [])
                break


def _titled_layout(lines: list[str]) -> TableLayout | None:
    """Return the layout of a table whose times are counts.

    Times of no known form get one too, so that the error can say so.
    """
    for layout in _titled_tables(lines):
        counted, cells = counted_cells(layout.titles)
        if cells and max(cells) < len(layout.first_row):
            return replace(layout, time_cells=cells, counted=counted)
    for separator in _SEPARATORS[:-1] if len(lines) > 1 else "":
        header, row = _split(lines[:2], separator)
        titles = list(map(_name, header))
        if len(row) > 1 and _has_time(titles[:1]):
            return TableLayout(separator, titles, [cell.strip() for cell in row], [0])
    return None


def _has_time(titles: list[str]) -> bool:
    return any(re.search(r"time|date|epoch|utc|gps|tai|^tt?(_|$)", title) for title in titles)


def _require_few_cells(source: Source, separator: str) -> None:
    """Refuse a table whose cells, each a Python string, would take many gigabytes."""
    if len(source.data) <= MOST_CELLS:
        return
    if len(source.data) > MOST_BYTES:
        cause = f"it is larger than the limit of {MOST_BYTES >> 20} MiB for a table. Split it."
        raise InputError(cause, source.name)
    text = np.frombuffer(source.data, np.uint8)
    if separator == " ":
        cells = int(np.count_nonzero((text[:-1] <= ord(" ")) & (text[1:] > ord(" "))))
    else:
        cells = source.data.count(separator.encode())
    if cells > MOST_CELLS:
        cause = f"it has more than the limit of {MOST_CELLS:,} cells. Split it, or drop columns."
        raise InputError(cause, source.name)


class Sheet:
    """The rows of a table, from the first that holds a date."""

    def __init__(self, source: Source, layout: TableLayout) -> None:
        self.source, self.layout = source, layout
        _require_few_cells(source, layout.separator)
        lines = decode(source.data).split("\n")
        filler = layout.separator + ' "'
        numbers = [n for n, line in enumerate(lines) if line.strip(filler) and line[0] != "#"]
        rows = _split([lines[n] for n in numbers], layout.separator)
        first = next(i for i, row in enumerate(rows) if layout.is_data(row))
        header = rows[:first]  # it recurs where files were joined
        kept = [i for i in range(first, len(rows)) if rows[i] not in header]
        self.rows = [rows[i] for i in kept]
        self.line_numbers = [numbers[i] + 1 for i in kept]
        comments = (
            line[:2000]
            for number, line in enumerate(lines)
            if number < numbers[first] or line.startswith("#")
            if not self._is_title(line)
        )
        self.comments = list(islice(comments, _MOST_COMMENTS))

    def _is_title(self, line: str) -> bool:
        return (
            len(self.layout.titles) > 1
            and len(line) < 2000
            and _titles([line], self.layout.separator, timed=False)[:2] == self.layout.titles[:2]
        )

    def error(self, row: int, cause: str) -> InputError:
        """Return an error that names a row's line in the file."""
        return InputError(cause, self.source.name, self.line_numbers[row])

    def texts(self, cell: int) -> list[str]:
        """Return the text of one cell in every row."""
        try:
            return [row[cell].strip() for row in self.rows]
        except IndexError:
            short = next(i for i, row in enumerate(self.rows) if len(row) <= cell)
            raise self.error(short, "this row is truncated. Export the file again.") from None

    @cached_property
    def time_gps(self) -> Times:
        """Return each row's instant in GPS time.

        That is also the table's scale, unless a title, a column, a comment or a zone names another.
        """
        layout, source = self.layout, self.source
        title = " ".join(
            layout.titles[cell] for cell in layout.time_cells if cell < len(layout.titles)
        )
        column = layout.find("time_scale", "time_system", "timescale")
        said = _name(" ".join(set(self.texts(column[0])))) if column else ""
        scale = title_time_scale(source, f"{title} {said}".strip()) or stated_time_scale(
            source, self.comments
        )
        if layout.counted:
            return parse_counts(
                source, layout.counted, self.numbers(layout.time_cells), scale, self.error
            )
        texts = [" ".join(parts) for parts in zip(*map(self.texts, layout.time_cells), strict=True)]
        return parse_dates(source, texts, scale, self.error)

    def numbers(self, cells: list[int]) -> Floats:
        """Parse the chosen cells of every row as numbers, with NaN for empty ones."""
        return np.column_stack([self._numbers(self.texts(cell)) for cell in cells])

    def _numbers(self, texts: list[str]) -> Floats:
        try:
            values = np.array(texts, dtype=np.float64)
        except ValueError:
            values = self._spelled_numbers(texts)
        if np.isinf(values).any():
            raise self.error(int(np.isinf(values).argmax()), "a value is infinite. Correct it.")
        return values

    def _spelled_numbers(self, texts: list[str]) -> Floats:
        plain = ["nan" if text.lower() in _NO_VALUE else text.translate(_PLAIN) for text in texts]
        commas = [text for text in plain if "," in text]
        comma_groups = any("." in text.rpartition(",")[2] or text.count(",") > 1 for text in commas)
        if (
            commas
            and not comma_groups
            and all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", t) for t in commas)
        ):
            cause = f"the comma in {commas[0]!r} may mark decimals or thousands. Use a point."
            raise self.error(plain.index(commas[0]), cause)
        values = np.empty(len(plain))
        for row, text in enumerate(plain):
            if "," in text:
                text = (
                    text.replace(",", "")
                    if comma_groups
                    else text.replace(".", "").replace(",", ".")
                )
            try:
                values[row] = float(text)
            except ValueError:
                raise self.error(row, f"{texts[row][:40]!r} is not a number. Correct it.") from None
        return values
