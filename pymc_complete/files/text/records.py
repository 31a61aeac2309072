"""Lines of text as records of fields, by the csv module."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

SPACES, COLONS = " ", "::"
SEPARATORS = {"\t": "tab", COLONS: "'::'", ";": "semicolon", "|": "'|'", ",": "comma", SPACES: "space"}
STAND_IN = "\x1f"  # parsers take one character
_SPACED_FIELD = re.compile(r'((?:"(?:[^"]|"")*"|[^ \t])[^ \t]*)')


class Record(NamedTuple):
    line: int
    cells: list[str]
    text: str  # as in the file, with its line end


class BrokenRecord(ValueError):
    def __init__(self, line: int) -> None:
        self.line = line


def delimiter_of(separator: str) -> str:
    return separator if len(separator) == 1 else STAND_IN


def records(lines: Iterable[str], separator: str, first: int = 1) -> Iterator[Record]:
    """Parse `lines`, of which the first has the number `first`. Takes no line before it needs it."""
    taken: list[str] = []
    delimiter = delimiter_of(separator)

    def prepared(line: str) -> str:
        if separator == SPACES:
            return line.replace("\t", " ").strip(" \r\n") + "\n"
        return line if separator == delimiter else line.replace(separator, delimiter)

    def taking() -> Iterator[str]:
        for line in lines:
            taken.append(line)
            yield prepared(line)

    try:
        for cells in csv.reader(taking(), delimiter=delimiter, skipinitialspace=True):
            if len(taken) > 1:  # a quoted line break, or else a stray quote that has swallowed lines
                next(
                    csv.reader(map(prepared, taken), delimiter=delimiter, skipinitialspace=True, strict=True)
                )
            yield Record(first, cells, "".join(taken))
            first += len(taken)
            taken.clear()
    except csv.Error:
        raise BrokenRecord(first) from None


def is_blank(cells: Sequence[str]) -> bool:
    return not "".join(cells).strip().strip("\0\x1a")


def is_comment(cells: Sequence[object]) -> bool:
    first = cells[0] if cells else None
    return isinstance(first, str) and first.startswith(("#", "```", "% ")) and first.upper() != "#N/A"


def with_fields(record: Record, separator: str, changes: Iterable[tuple[int, str]]) -> str:
    """The record's text with some fields replaced, and all else as it was, quotes included."""
    text = record.text.rstrip("\r\n")
    if separator == SPACES:
        parts = _SPACED_FIELD.split(text)  # the spaces and the fields, in turn
        for column, cell in changes:
            while len(parts) <= 2 * column + 1:
                parts[-1:] = " ", "NA", ""
            parts[2 * column + 1] = _as_field(cell or "NA", separator)
        return "".join(parts) + record.text[len(text) :]
    fields = text.split(separator)
    if '"' in text and len(fields) != len(record.cells):  # put quoted separators back into their fields
        pieces, inner = iter(fields), delimiter_of(separator)
        fields = [separator.join(next(pieces) for _ in range(cell.count(inner) + 1)) for cell in record.cells]
    for column, cell in changes:
        if column >= len(fields):
            fields += [""] * (column + 1 - len(fields))
        fields[column] = _as_field(cell, separator)
    return separator.join(fields) + record.text[len(text) :]


def _as_field(cell: str, separator: str) -> str:
    if separator not in cell and '"' not in cell and "\n" not in cell and "\r" not in cell:
        return cell
    field = io.StringIO()
    csv.writer(field, quoting=csv.QUOTE_ALL, lineterminator="").writerow([cell])
    return field.getvalue()
