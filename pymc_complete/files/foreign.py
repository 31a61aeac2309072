"""JSON lines, ARFF, Stata and SPSS, each parsed by its library in `foreign_reader.py`."""

import json
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from pymc_complete.files import limits
from pymc_complete.files.apart import asked
from pymc_complete.files.binary.arrow_columns import column_of, holds_numbers
from pymc_complete.files.cells import Column, Labelled, text_of, trimmed
from pymc_complete.files.errors import FileError
from pymc_complete.files.grid import Body, Grid, Layout, ReadOptions, head_length, numbered_rows
from pymc_complete.files.source import Source

NAMES = {"jsonl": "JSON lines", "arff": "ARFF", "stata": "Stata", "spss": "SPSS"}


def is_json_lines(lines: Sequence[str]) -> bool:
    """Whether the first two that are not blank are each an object. Alone, it must hold no others."""
    try:
        objects = [json.loads(line) for line in lines[:2]]
    except (ValueError, RecursionError):
        return (
            bool(lines[1:])
            and all(line.startswith("{") for line in lines[:2])
            and lines[0].rstrip().endswith("}")
        )
    if not all(isinstance(one, dict) for one in objects):
        return False
    return len(objects) > 1 or not any(isinstance(value, dict | list) for value in objects[0].values())


class ForeignGrid(Grid):
    def __init__(self, source: Source, options: ReadOptions, format: str, data: bytes) -> None:
        """Text is given as UTF-8."""
        super().__init__(source, options)
        self.facts, self.unit = [NAMES[format]], "record" if format == "jsonl" else "row"
        too_large = FileError(
            f"{self.name} is too large. The limit is {limits.MAX_TABLE_CELLS:,} cells, "
            "within the memory at hand"
        )
        request = format, data, options.encoding, limits.MAX_TABLE_CELLS, limits.MAX_COLUMNS
        script, memory = (
            Path(__file__).with_name("foreign_reader.py"),
            limits.MAX_SHEET_MEMORY + 10 * len(data),
        )
        with closing(
            asked(script, "parsed", request, memory, source.name, NAMES[format], too_large)
        ) as messages:
            self._table, self._labels, self._lost = next(messages)
        names, types = self._table.column_names, self._table.schema.types
        self.layout = Layout(len(names), names=[trimmed(name) for name in names])
        self.text_columns = frozenset(
            j for j, type in enumerate(types) if not holds_numbers(type) or j in self._labels
        )
        head = self._columns(self._table.slice(0, head_length(len(names))), range(len(names)))
        self.head = numbered_rows(one.to_array().tolist() for one in head)

    def read(self, layout: Layout, columns: Sequence[int]) -> Body:
        return Body(np.arange(1, self._table.num_rows + 1), self._columns(self._table, columns))

    def lost_in_conversion(self) -> list[str]:
        return list(self._lost)

    def _columns(self, table: Any, columns: Sequence[int]) -> list[Column]:
        found = [column_of(table.column(j).combine_chunks()) for j in columns]
        return [
            _labelled(one, self._labels[j]) if j in self._labels else one
            for j, one in zip(columns, found, strict=True)
        ]


def _labelled(column: Column, labels: dict[float, str]) -> Column:
    """A label that several numbers share has its number too."""
    numbers, codes = np.unique(column.cells.astype(float), return_inverse=True)
    cells, texts = np.full(len(numbers), None), list(labels.values())
    for k, number in enumerate(numbers.tolist()):
        if number in labels:
            text = labels[number]
            cells[k] = Labelled(text if texts.count(text) == 1 else f"{text} ({text_of(number)})")
            cells[k].number = number
    return Column(cells, codes[column.codes])
