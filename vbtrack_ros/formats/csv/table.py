"""Reads a CSV file into named columns, as people and spreadsheets write them."""

import csv
import io
import itertools
import math
import re
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from pathlib import Path

import numpy as np

from vbtrack_ros.errors import InputError
from vbtrack_ros.formats.common.text import read_text
from vbtrack_ros.kernels.core.arrays import Flags, Floats, Ints

DELIMITERS = ",;\t|"
HEADER_WITHIN = 20  # Lines. A title or notes may stand above the header.
MAX_SECONDS = 2**33  # A later time would not fit 64 bits as nanoseconds.
MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}


def _name(cell: str) -> str:
    """Normalise a header cell to a column name: lower case, with underscores and without quotes."""
    return re.sub(r"[\s-]+", "_", cell.strip().lstrip("#").strip().strip("\"'").lower())


def _is_comment(row: list[str]) -> bool:
    """Tell whether a row starts with #, other than a spreadsheet's error such as #VALUE! or ####."""
    return row[0].startswith("#") and (len(row) == 1 or not re.fullmatch(r"#+|#[A-Z/0]+[!?]?", row[0]))


def _find_header(path: Path, lines: list[str], key: str) -> tuple[int, str]:
    """Return the index of the first line that names the column `key`, and its delimiter."""
    for number, line in enumerate(lines):
        for delimiter in DELIMITERS:
            names = [_name(cell) for cell in line.split(delimiter)]
            if key in names and len(names) > 1:
                return number, delimiter
    raise InputError(f"{path}, line 1: no header that has a '{key}' column and others, split by commas or semicolons")


def _find_numbers(path: Path, lines: list[str], count: int) -> tuple[int, str]:
    """Return the first line that starts with a number, and its delimiter."""
    for number, line in enumerate(lines):
        if re.match(r"""\s*["']?\d""", line):
            delimiter = next((mark for mark in ";\t|, " if line.strip().count(mark) >= count - 1), None)
            if delimiter:
                return number, delimiter
            break
    if any(line.strip() for line in lines):
        raise InputError(f"{path}, line 1: no row of {count} numbers split by commas")
    return 0, ","


class Table:
    """The columns of a CSV file, whose header is the first line that names the column `key`.

    For a format with no header, pass the column `names`. Each row must then have at least the first `needed` of them.
    """

    def __init__(self, path: Path, key: str, names: Sequence[str] = (), needed: int = 0) -> None:
        self.path = path
        text = read_text(path)
        *head, _ = (text + "\n").split("\n", HEADER_WITHIN)
        skipped, self._delimiter = _find_numbers(path, head, needed) if names else _find_header(path, head, key)
        body = text[sum(len(line) + 1 for line in head[:skipped]) :]
        header, self._columns, self._lines = self._parse(body, skipped, names, needed)
        self._names, self._decimal_mark = [_name(cell) for cell in header], ""
        for name in self._names:
            if name and self._names.count(name) > 1:
                raise InputError(f"{path}, line {skipped + 1}: the column '{name}' stands twice")

    def _parse(
        self, body: str, skipped: int, names: Sequence[str], needed: int
    ) -> tuple[list[str], list[list[str]], list[int]]:
        """Return the header, the columns and each row's line, skipping blank rows, comments and repeated headers."""
        reader = csv.reader(io.StringIO(body), delimiter=self._delimiter, skipinitialspace=True, strict=True)
        rows, lines = [], []
        try:
            header = list(names) or next(reader)
            width = len(header)
            for row in reader:
                if not "".join(row).strip() or _is_comment(row) or row == header:
                    continue
                if len(row) != width:
                    if names and len(row) < needed:
                        raise csv.Error(f"{len(row)} values, where {', '.join(names[:needed])} are expected")
                    if not names and "".join(row[width:]).strip():
                        raise csv.Error(f"{len(row)} values for {width} columns; is a comma used within numbers?")
                    row = (row + [""] * width)[:width]
                rows.append(row)
                lines.append(skipped + reader.line_num)
        except csv.Error as error:
            raise InputError(f"{self.path}, line {skipped + reader.line_num}: {error}") from None
        return header, [[row[column].strip() for row in rows] for column in range(width)], lines

    def __len__(self) -> int:
        return len(self._lines)

    def __contains__(self, name: str) -> bool:
        return name in self._names

    def error(self, row: int, cause: str) -> InputError:
        """Return an error that names a row's line in the file."""
        return InputError(f"{self.path}, line {self._lines[row]}: {cause}")

    def texts(self, name: str) -> list[str]:
        """Return a column, which is all empty if the file lacks it."""
        if name not in self:
            return [""] * len(self)
        return self._columns[self._names.index(name)]

    def _with_points(self, name: str) -> list[str]:
        """Return a column's cells with decimal commas turned into points. Ambiguous commas are refused."""
        cells = self.texts(name)
        joined = "".join(cells)
        for mark in ".,":
            if mark in joined:
                self._decimal_mark = self._decimal_mark or mark
                if mark != self._decimal_mark:
                    row = next(row for row, cell in enumerate(cells) if mark in cell)
                    cause = "numbers hold both points and commas; write them without thousands separators"
                    raise self.error(row, f"{name} is {cells[row]!r}, but {cause}")
        if "," not in joined:
            return cells
        if self._delimiter == "," and all(
            re.fullmatch(r"[+-]?\d{1,3}(,\d{3})*", cell) for cell in cells if "," in cell
        ):
            row = next(row for row, cell in enumerate(cells) if "," in cell)
            raise self.error(row, f"{name} is {cells[row]!r}, which could mean thousands or decimals; use a point")
        return [cell.replace(",", ".") for cell in cells]

    def numbers(self, name: str) -> Floats:
        """Return a column with NaN for empty cells."""
        values = np.full(len(self), math.nan)
        for row, cell in enumerate(self._with_points(name) if name in self else ()):
            try:
                values[row] = float(cell or "nan")
            except ValueError:
                if cell.lower() not in MISSING:
                    raise self.error(row, f"{name} is {cell!r}, which is not a number") from None
        return values

    def ids(self, name: str) -> Ints:
        """Return a column of ids as integers, with -1 for an empty cell.

        Whole numbers are kept. If any id is not one, all are numbered from 1 in order of appearance.
        """
        cells = [re.sub(r"^(-?\d+)[.,]0+$", r"\1", cell) for cell in self.texts(name)]
        cells = ["" if cell.lower() in MISSING or cell == "-1" else cell for cell in cells]
        if all(cell.isdecimal() and len(cell) < 19 for cell in cells if cell):
            return np.array([int(cell or -1) for cell in cells], np.int64)
        numbers = {cell: number for number, cell in enumerate(dict.fromkeys(filter(None, cells)), 1)}
        return np.array([numbers.get(cell, -1) for cell in cells], np.int64)

    def filled(self, name: str) -> Flags:
        """Tell which cells of a column hold anything."""
        if name not in self:
            return np.zeros(len(self), bool)
        return np.array([cell.lower() not in MISSING for cell in self.texts(name)], bool)

    def stamps(self, name: str) -> Ints:
        """Return a column of seconds as exact nanoseconds."""
        stamps: list[int] = []
        for cell, run in itertools.groupby(self._with_points(name)):
            try:
                seconds = Decimal(cell)
                if not abs(seconds) < MAX_SECONDS:
                    raise InvalidOperation
            except ArithmeticError:
                raise self.error(len(stamps), f"{name} is {cell!r}, which is not a time in seconds") from None
            stamps += [round(seconds.scaleb(9))] * len(list(run))
        return np.array(stamps, np.int64)
