"""Large blocks of regular lines, cut into fields by Arrow's CSV reader. It has no rules of its own."""

import codecs
import csv
from collections.abc import Sequence

import numpy as np

from pymc_complete.files.cells import Column, for_columns
from pymc_complete.files.text.records import SPACES, STAND_IN

_CHUNK = 1 << 20  # bytes for one of Arrow's threads


class BlockParser:
    def __init__(self, separator: str, width: int, columns: Sequence[int]) -> None:
        self._separator, self._names = separator, [str(j) for j in range(width)]
        self._wanted = [self._names[j] for j in columns]

    def parse(self, block: bytes, n_lines: int) -> list[Column] | None:
        """One row for each line of this UTF-8, or None if the csv module might read them in any other way."""
        import pyarrow as pa
        from pyarrow import csv as arrow_csv

        from pymc_complete.files.text.arrow_texts import column_of_texts

        separator = self._separator.encode()
        if b"\0" in block or block.startswith(codecs.BOM_UTF8) or _may_have_long_field(block):
            return None
        if b'"' in block and not _has_plain_quotes(block, separator):
            return None
        if self._separator == SPACES:
            if b"#" in block:
                return None
            block = _with_single_spaces(block)
        elif len(separator) > 1:
            block, separator = block.replace(separator, STAND_IN.encode()), STAND_IN.encode()
        # A buffer of Python's may be let go by one of Arrow's threads while Python exits, which aborts it.
        np.frombuffer(buffer := pa.allocate_buffer(len(block)), np.uint8)[:] = np.frombuffer(block, np.uint8)
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(buffer),
                arrow_csv.ReadOptions(column_names=self._names, block_size=_CHUNK),
                arrow_csv.ParseOptions(delimiter=separator.decode()),
                arrow_csv.ConvertOptions(
                    check_utf8=False,
                    include_columns=self._wanted,
                    column_types=dict.fromkeys(self._wanted, pa.large_string()),
                ),
            )
        except pa.ArrowInvalid:
            return None
        if table.num_rows != n_lines:
            return None
        return for_columns(lambda k: column_of_texts(table.column(k)), table.num_columns, n_lines)


def count_lines(block: bytes) -> int:
    """They end as Python's do."""
    codes = np.frombuffer(block, np.uint8)
    count = int(np.count_nonzero(codes == ord("\n"))) + (block[-1:] not in b"\r\n")
    if b"\r" in block:
        returns = np.flatnonzero(codes == ord("\r"))
        count += int(np.count_nonzero(codes.take(returns + 1, mode="clip") != ord("\n")))
    return count


def _with_single_spaces(block: bytes) -> bytes:
    """And with none at either end of a line."""
    codes = np.frombuffer(b"\n" + block.replace(b"\t", b" ") + b"\n", np.uint8)
    is_space, is_end = codes == ord(" "), (codes == ord("\n")) | (codes == ord("\r"))
    codes = codes[1:][~(is_space[1:] & (is_space | is_end)[:-1])]
    is_end = (codes == ord("\n")) | (codes == ord("\r"))
    return codes[:-1][~((codes[:-1] == ord(" ")) & is_end[1:])].tobytes()


def _has_plain_quotes(block: bytes, separator: bytes) -> bool:
    """Whether the quotes of each line pair up, and no space stands before one or first within a pair."""
    if separator == SPACES.encode():
        return False
    codes = np.frombuffer(b"\n" + block + b"\n", np.uint8)
    quotes, ends = (
        np.flatnonzero(codes == ord('"')),
        np.flatnonzero((codes == ord("\n")) | (codes == ord("\r"))),
    )
    before, after = codes[quotes - 1], codes[quotes + 1]
    if (quotes.searchsorted(ends) % 2).any() or (before == ord(" ")).any():
        return False
    return not np.isin(before[after == ord(" ")], [separator[-1], *b"\n\r"]).any()


def _may_have_long_field(block: bytes) -> bool:
    """A field past the csv module's limit would span one of these stretches, with no line end in it."""
    length = csv.field_size_limit() // 2
    starts = range(0, len(block) - length + 1, length)
    return any(block.find(b"\n", k, k + length) < 0 > block.find(b"\r", k, k + length) for k in starts)
