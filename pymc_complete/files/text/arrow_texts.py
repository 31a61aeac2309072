"""A column whose texts stay in Arrow's memory until a rule needs them as Python's.

Arrays pass by their buffers: Arrow's own conversions would import pandas, which takes longer than most files.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pymc_complete.files.cells import Cell, Column
from pymc_complete.files.layout.numbers import GAPS, WORD

_FRACTION_OR_GAP = re.compile(r" *-?\d*\.\d+(e[+-]?\d+)?|\D{0,4}", re.IGNORECASE)
_THOUSANDS = r"^[+-]?[1-9]\d{0,2}\.\d{3}$"


def column_of_texts(chunks: Any) -> Column:
    """Of a chunked array of large strings. Spaces before a field go, as in the csv module."""
    if all(map(_start_as_numerals, chunks.chunks)):
        with suppress(pa.ArrowInvalid):
            return Numerals(np.concatenate([_view(one, np.int32) for one in chunks.cast(pa.int32()).chunks]))
    if _are_distinct_numbers(chunks.chunk(0)[:1000]):
        texts = pc.ascii_ltrim(chunks.combine_chunks(), " ")
        return ArrowTexts(texts, np.arange(len(texts), dtype=np.int32), False)
    coded = chunks.dictionary_encode().chunks
    codes = np.concatenate([_view(one.indices, np.int32) for one in coded])
    return ArrowTexts(pc.ascii_ltrim(coded[-1].dictionary, " "), codes, True)


def _start_as_numerals(texts: Any) -> bool:
    """So that any whole number among them is written in the one way that it can be written back: not 007."""
    firsts, lengths = _first_bytes(texts)
    return bool(((firsts <= ord("9")) & (firsts + (lengths == 1) > ord("0"))).all())


def _are_distinct_numbers(texts: Any) -> bool:
    """Then a dictionary would save nothing."""
    found = texts.to_pylist()
    return len(set(found)) > 0.8 * len(found) > 100 and all(map(_FRACTION_OR_GAP.fullmatch, found[:20]))


class Numerals(Column):
    """Its cells are the texts of 0, 1, 2 and so on, so its codes are the numbers. It is only for joining."""

    def __init__(self, codes: np.ndarray) -> None:
        self.__dict__.update(codes=codes)

    def as_texts(self) -> "ArrowTexts":
        if (size := int(self.codes.max(initial=0)) + 1) <= 4 * len(self.codes):
            used, codes = self._used_by(slice(None), size)
            numbers = np.flatnonzero(used).astype(np.int32)
        else:
            coded = _whole_numbers(self.codes).dictionary_encode()
            numbers, codes = _view(coded.dictionary, np.int32), _view(coded.indices, np.int32)
        return _NumeralTexts(_whole_numbers(numbers).cast(pa.large_string()), codes, True)

    def joined_with(self, parts: Sequence[Column]) -> Column:
        runs: list[Column] = []
        for are_numerals, group in groupby(parts, lambda part: isinstance(part, Numerals)):
            run = list(group)
            runs += (
                [Numerals(np.concatenate([part.codes for part in run])).as_texts()] if are_numerals else run
            )
        return Column.joined(runs)

    def take(self, rows: np.ndarray) -> Column:
        return Numerals(self.codes[rows])

    def may_be_blank(self) -> None:
        return None


class ArrowTexts(Column):
    _texts: Any
    _is_coded: bool  # Whether a text that recurs is held once.

    def __init__(self, texts: Any, codes: np.ndarray, is_coded: bool) -> None:
        self.__dict__.update(_texts=texts, codes=codes, _is_coded=is_coded)

    @cached_property
    def cells(self) -> np.ndarray:
        return np.fromiter(self._texts.to_pylist(), object, len(self._texts))

    def joined_with(self, parts: Sequence[Column]) -> Column:
        if len(parts) == 1:
            return self
        own = list(map(_as_texts, parts))
        texts, codes = (
            pa.concat_arrays([part._texts for part in own]),
            np.empty(sum(len(part.codes) for part in own), np.int32),
        )
        places, first, start = np.arange(len(texts), dtype=np.int32), 0, 0
        if self._is_coded:
            coded = texts.dictionary_encode()
            texts, places = coded.dictionary, _view(coded.indices, np.int32)
        for part in own:
            places[first:].take(part.codes, out=codes[start : start + len(part.codes)], mode="clip")
            first, start = first + len(part._texts), start + len(part.codes)
        return ArrowTexts(texts, codes, self._is_coded)

    def __getitem__(self, row: int) -> Cell:
        return self._texts[int(self.codes[row])].as_py()

    def take(self, rows: np.ndarray) -> "ArrowTexts":
        used, codes = self._used_by(rows, len(self._texts))
        return ArrowTexts(self._texts.filter(_marks(used)), codes, self._is_coded)

    def may_be_blank(self) -> np.ndarray | None:
        firsts = _first_bytes(self._texts)[0]
        marks = (firsts <= ord(" ")) | (firsts > ord("~"))
        return marks[self.codes] if marks.any() else None

    def plain_numbers(self) -> tuple[np.ndarray, np.ndarray] | None:
        short = np.diff(_view(self._texts, np.int64, 1)) <= max(map(len, GAPS))
        is_gap = np.zeros(len(short), bool)
        gaps = _as_texts(Column.of(sorted(GAPS)))._texts
        is_gap[short] = _truths(pc.is_in(pc.ascii_lower(self._texts.filter(_marks(short))), gaps))
        texts, (point, comma) = self._texts.filter(_marks(~is_gap)), np.full((2, len(short)), np.nan)
        try:
            numbers = _view(texts.cast(pa.float64()), np.float64)
        except pa.ArrowInvalid:
            return None
        if not np.isfinite(numbers).all():
            return None
        others = numbers.copy()
        ends, places = np.diff(_view(texts, np.int64, 1)), _view(pc.find_substring(texts, "."), np.int64)
        others[places >= 0] = WORD
        may_group = (places >= 0) & (places == ends - 4)
        may_group[may_group] = _truths(pc.match_substring_regex(texts.filter(_marks(may_group)), _THOUSANDS))
        others[may_group] = np.round(1000 * numbers[may_group])
        point[~is_gap], comma[~is_gap] = numbers, others
        return point, comma


class _NumeralTexts(ArrowTexts):
    def as_ids(self) -> Column:
        """They are distinct, and have nothing to trim."""
        order = _view(pc.array_sort_indices(self._texts), np.int64)
        return Column(self.cells[order], np.argsort(order).astype(np.int32).take(self.codes))


def _whole_numbers(numbers: np.ndarray) -> Any:
    return pa.Array.from_buffers(pa.int32(), len(numbers), [None, pa.py_buffer(numbers)])


def _as_texts(column: Column) -> ArrowTexts:
    if isinstance(column, Numerals | ArrowTexts):
        return column.as_texts() if isinstance(column, Numerals) else column
    texts = [cell.encode() for cell in column.cells.tolist()]
    offsets, data = np.cumsum([0, *map(len, texts)], dtype=np.int64), pa.py_buffer(b"".join(texts))
    return ArrowTexts(
        pa.LargeStringArray.from_buffers(len(texts), pa.py_buffer(offsets), data), column.codes, True
    )


def _first_bytes(texts: Any) -> tuple[np.ndarray, np.ndarray]:
    """With 0 for an empty text; and their lengths."""
    offsets, data = _view(texts, np.int64, 1), np.frombuffer(texts.buffers()[2] or b" ", np.uint8)
    lengths = np.diff(offsets)
    return data.take(offsets[:-1], mode="clip") * (lengths > 0), lengths


def _view(array: Any, dtype: type, more: int = 0) -> np.ndarray:
    """Of an array with no nulls: its values, or with one `more` the offsets of its texts."""
    if not len(array):
        return np.zeros(more, dtype)
    return np.frombuffer(
        array.buffers()[1], dtype, len(array) + more, array.offset * np.dtype(dtype).itemsize
    )


def _truths(array: Any) -> np.ndarray:
    return _view(array.cast(pa.uint8()), np.uint8).astype(bool)


def _marks(truths: np.ndarray) -> Any:
    bits = pa.py_buffer(np.packbits(truths, bitorder="little"))
    return pa.Array.from_buffers(pa.bool_(), len(truths), [None, bits])
