"""CSV, TSV, and files separated by spaces or "::"."""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from pathlib import Path

import numpy as np
from tqdm import tqdm

from pymc_complete.files import limits
from pymc_complete.files.cells import Column, for_columns
from pymc_complete.files.errors import FileError
from pymc_complete.files.grid import HEAD_ROWS, Body, Edits, Grid, Layout, ReadOptions, Row, head_length
from pymc_complete.files.layout.numbers import WORD
from pymc_complete.files.source import Source, suffix_of
from pymc_complete.files.text.blocks import BlockParser, count_lines
from pymc_complete.files.text.chunks import Chunks, chunks_of, lines_of
from pymc_complete.files.text.encoding import Encoding
from pymc_complete.files.text.escaping import escaped
from pymc_complete.files.text.records import (
    SEPARATORS,
    SPACES,
    BrokenRecord,
    Record,
    is_blank,
    is_comment,
    records,
    with_fields,
)
from pymc_complete.files.text.separators import find_separator
from pymc_complete.files.writing import BINARY_SUFFIXES, texts_of, writing_text

BLOCK_CHARACTERS = 2**23
_SMALLEST_BLOCK = 2000  # lines: fewer go through the csv module
_PARTS = 4  # into which an irregular block is cut
_SMALLEST_FILE = 2**20  # bytes: a smaller one is read before Arrow is imported
_MOST_LONG_LINES = 1000  # with too many fields: past these, reading on would tell nothing new


class DelimitedGrid(Grid):
    unit = "line"
    separator: str
    _has_remarks = False

    def __init__(self, source: Source, options: ReadOptions, encoding: Encoding) -> None:
        super().__init__(source, options)
        self._encoding = encoding
        skip = options.skip or 0
        with encoding.reading(source) as text:
            lines = islice(text, skip, None)
            sample = _sample(lines)
            if not sample:
                raise FileError(f"{self.name} has no data" + (f" after --skip {skip}" if skip else ""))
            limits.check_count(self.name, max(map(len, sample)), limits.MAX_LINE, "characters in a line")
            hint = re.fullmatch(r'"?sep=([^\r\n])"?\s*', sample[0], re.IGNORECASE)  # Excel's convention
            if hint:
                sample, skip = sample[1:], skip + 1
            separator = options.separator or (hint and hint[1]) or find_separator(sample, self.numbers)
            if not separator:
                raise FileError(f"{self.name} seems to have one column. If it has more, give --separator")
            self.separator = separator
            self.head = []
            for line, cells, _ in self._records(chain(sample, lines), skip + 1):
                limits.check_count(self.name, len(cells), limits.MAX_COLUMNS, "columns")
                if not is_blank(cells):
                    self.head.append(Row(line, cells))
                    if len(self.head) >= head_length(len(cells)):
                        break
        self.facts = [f"{SEPARATORS.get(separator, repr(separator))}-separated", str(encoding)]

    def _records(self, lines: Iterable[str], first: int) -> Iterator[Record]:
        try:
            yield from records(lines, self.separator, first)
        except BrokenRecord as broken:
            problem = 'a quote (") is not closed, or a field is longer than 131,072 characters'
            raise self.error(broken.line, problem) from None

    def read(self, layout: Layout, columns: Sequence[int]) -> Body:
        parts, too_long = self._read_parts(layout, columns)
        lines = np.concatenate([part.lines for part in parts])
        # Each column's pieces go once it is whole.
        pieces = {k: [part.columns.pop() for part in parts] for k in reversed(range(len(columns)))}
        body = Body(
            lines,
            for_columns(lambda k: Column.joined(pieces.pop(k)), len(columns), len(lines)),
            {line: width for part in parts for line, width in part.short.items()},
        )
        if arrow := sys.modules.get("pyarrow"):
            arrow.default_memory_pool().release_unused()
        if too_long:
            self.report(self._too_long(too_long, layout), fatal=len(too_long) >= len(body.lines))
        return body

    def rows(self) -> Iterator[Row]:
        with self._encoding.reading(self.source) as text:
            first = self.head[0].line
            records = self._records(islice(text, first - 1, None), first)
            yield from (Row(line, cells) for line, cells, _ in records if not is_blank(cells))

    def _read_parts(self, layout: Layout, columns: Sequence[int]) -> tuple[list[Body], dict[int, int]]:
        """A body for each block, and how many fields a line has if it is left out for having too many.

        A block that Arrow cannot take is cut smaller, so that the csv module gets only the odd stretches.
        """
        parser = BlockParser(self.separator, layout.width, columns)
        parts: list[Body] = []
        too_long: dict[int, int] = {}
        blocks, line, count = Chunks(self._blocks(layout)), layout.start, 0
        is_long = self.source.size >= _SMALLEST_FILE
        progress = tqdm(
            desc="reading",
            total=self.source.size,
            unit="B",
            unit_scale=True,
            delay=1,
            leave=False,
            disable=None,
        )
        with progress:
            for block in blocks:
                n_lines = count_lines(block)
                self._check_size(count + n_lines, len(columns))
                if is_long and n_lines >= _SMALLEST_BLOCK and (parsed := parser.parse(block, n_lines)):
                    part, line = self._without_blank_rows(parsed, block, line), line + n_lines
                elif is_long and n_lines >= _PARTS * _SMALLEST_BLOCK and blocks.split(block, _PARTS):
                    continue
                else:
                    part, line = self._read_block(
                        lines_of(block), blocks.lines(), line, layout, columns, too_long
                    )
                parts.append(part)
                count += len(part.lines)
                progress.update(len(block))
        return parts, too_long

    def _blocks(self, layout: Layout) -> Iterator[bytes]:
        return chunks_of(self.source, self._encoding, layout.start - 1, BLOCK_CHARACTERS)

    def _without_blank_rows(self, parsed: list[Column], block: bytes, first: int) -> Body:
        """The block parser only cuts lines into fields. Lines that may be blank are judged as all others."""
        n = len(parsed[0].codes)
        body = Body(np.arange(first, first + n, dtype=np.int32 if first + n < 2**31 else int), parsed)
        blank = np.ones(n, bool)
        for column in parsed:
            if (marks := column.may_be_blank()) is None or not (blank := blank & marks).any():
                return body
        lines = block.splitlines()
        suspects = self._records((lines[row].decode() for row in np.flatnonzero(blank).tolist()), first)
        blank[blank] = [is_blank(record.cells) for record in suspects]
        return body.only(~blank)

    def _check_size(self, n_lines: int, n_columns: int) -> None:
        limits.check_count(self.name, n_lines, limits.MAX_RATINGS, "or more lines")
        if n_columns > 3:  # a table
            limits.check_count(self.name, n_lines * n_columns, limits.MAX_TABLE_CELLS, "or more cells")

    def _read_block(
        self,
        block: list[str],
        rest: Iterable[str],
        first: int,
        layout: Layout,
        columns: Sequence[int],
        too_long: dict[int, int],
    ) -> tuple[Body, int]:
        """Read the block, and from `rest` the end of a quoted field. Also returns the next line's number."""
        width, lines, short, fields = layout.width, [], {}, []
        end, spaced = first + len(block), self.separator == SPACES

        def extra() -> Iterator[str]:
            nonlocal end
            for text in rest:
                end += 1
                yield text

        remaining = iter(block)
        for line, cells, _ in self._records(chain(remaining, extra()), first):
            passed = is_blank(cells) or (
                is_comment(cells) and (len(cells) != width or (spaced and cells[0] == "#"))
            )
            if not passed and spaced and self._ends_in_remark(cells, width):
                self._has_remarks, cells = True, cells[:width]
            if not passed and len(cells) > width and not is_blank(cells[width:]):
                too_long[line] = len(cells)
                if len(too_long) > _MOST_LONG_LINES:
                    raise self._too_long(too_long, layout)
            elif not passed:
                if len(cells) < width:
                    short[line] = len(cells)
                    cells += [""] * (width - len(cells))
                lines.append(line)
                fields += cells[:width]
            if not remaining.__length_hint__():  # type: ignore[attr-defined]
                break
        return Body(np.array(lines, int), [Column.of_texts(fields[j::width]) for j in columns], short), end

    def _ends_in_remark(self, cells: list[str], width: int) -> bool:
        """Whether words follow a line's last number. A label with a space in it would push a number out."""
        if len(cells) <= width:
            return False
        last, first, *others = (self.numbers.guess_amount(cell) == WORD for cell in cells[width - 1 :])
        return not last and first and (all(others) or cells[width].startswith("#"))

    def lost_in_conversion(self) -> list[str]:
        return ["the remarks that end some lines"] * self._has_remarks

    def _too_long(self, counts: dict[int, int], layout: Layout) -> FileError:
        line, *more = counts
        others = f"the header in line {layout.header_line} has" if layout.header_line else "other lines have"
        return self.error(
            line,
            f"there are {counts[line]} fields, but {others} {layout.width}{self.likewise(more)}. "
            "Put quotes around a field that holds the separator, or give --separator or --skip"
            + ". If each line lists items, give --as lists"
            * (not layout.names),
        )

    def can_edit(self, suffix: str) -> bool:
        if suffix == ".tsv":
            return self.separator == "\t"
        if suffix == ".csv" and suffix_of(self.name) not in (".csv", ""):
            return self.separator not in ("\t", SPACES, "::")
        return suffix not in (*BINARY_SUFFIXES, ".mtx")

    def write_edited(self, path: Path | None, layout: Layout, edits: Edits) -> None:
        changed, separator = edits.in_order(partial(texts_of, decimal=edits.decimal)), self.separator
        with self._encoding.reading(self.source) as text, writing_text(path, self._encoding) as output:
            if edits.escape:
                output.writelines(
                    islice(text, (first := (layout.above[0].line if layout.above else layout.start)) - 1)
                )
                output.writelines(self._escaped(self._records(text, first), changed))
                return
            number = 1
            for line, changes in changed:
                if line > number:
                    output.writelines(islice(text, line - number))
                record, number = Record(line, [], next(text)), line + 1
                if '"' in record.text:  # Or else it is a record by itself, whose cells need no parser.
                    record = next(self._records(chain([record.text], text), line))
                    number = line + count_lines(record.text.encode())
                output.write(with_fields(record, separator, changes))
            output.writelines(text)

    def _escaped(
        self, records: Iterator[Record], changed: Iterator[tuple[int, list[tuple[int, str]]]]
    ) -> Iterator[str]:
        line, waiting = next(changed, (0, []))
        for record in records:
            changes = dict(waiting) if record.line == line else {}
            if changes:
                line, waiting = next(changed, (0, []))
            cells = dict(enumerate(record.cells)) | changes
            changes |= {j: safe for j, cell in cells.items() if (safe := escaped(cell)) != cell}
            yield with_fields(record, self.separator, changes.items()) if changes else record.text


def _sample(lines: Iterator[str]) -> list[str]:
    """Take the first lines, enough to tell the separator from."""
    sample: list[str] = []
    filled = size = 0
    for line in islice(lines, 2**20):
        sample.append(line)
        filled, size = filled + bool(line.strip()), size + len(line)
        if filled >= HEAD_ROWS or (filled >= 20 and size > 2**18) or size > limits.MAX_LINE:
            break
    return sample if filled else []
