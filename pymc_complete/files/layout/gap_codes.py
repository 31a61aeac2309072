"""Numbers that stand for a gap: those that the user names for a column, and those that look the part."""

from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np

from pymc_complete.data.gap_codes import codes_among, levels_of, looks_like_code
from pymc_complete.files.cells import text_of
from pymc_complete.files.errors import FileError, warn
from pymc_complete.files.grid import Grid, Layout
from pymc_complete.files.layout.names import find_columns
from pymc_complete.files.layout.numbers import NumberReader, Reading

_MOST_WARNINGS = 8


def column_readers(grid: Grid, layout: Layout, quiet: bool = False) -> list[NumberReader]:
    """One for each column. Beyond the file's spellings of a gap, it knows those given as COLUMNS=CODE."""
    codes = defaultdict(list)
    for stated in grid.options.missing:
        columns, _, code = stated.rpartition("=")
        try:
            for j in find_columns(layout, [columns], "--missing") if columns and code else ():
                codes[j].append(code)
        except FileError as error:
            if not quiet and not grid.numbers.limit(stated):
                warn(f"{error}. So only cells that say {stated} are taken as gaps")
    readers = [grid.numbers] * layout.width
    for j, own in codes.items():
        readers[j] = NumberReader([*grid.options.missing, *own], grid.options.undetected)
    return readers


def warn_of_codes(
    grid: Grid, layout: Layout, readings: Mapping[int, Reading], decimal: str, values: np.ndarray
) -> None:
    """Warn of each value like 99 or -200 that recurs, apart from all others in its columns."""
    columns, places, counts = list(readings), defaultdict(list), Counter[float]()
    constant: dict[int, np.ndarray] = {}

    def levels(k: int) -> tuple[np.ndarray, np.ndarray]:
        found = _levels(readings[columns[k]], decimal, values[:, k])
        # A 99 or a -9 throughout may well be meant.
        if len(found[0]) == 1 and abs(found[0][0]) > 100 and looks_like_code(found[0][0]):
            constant[k] = found[0]
        return found

    for k, codes in sorted((codes_among(levels, len(columns)) | constant).items()):
        for code in codes.tolist():
            places[code].append(k)
            counts[code] += int(np.count_nonzero(values[:, k] == code))
    for code, count in counts.most_common(_MOST_WARNINGS):
        if count < 2:
            continue
        own, text = [columns[k] for k in places[code]], text_of(code)
        others = np.setdiff1d(np.flatnonzero((values == code).any(axis=0)), places[code])
        advice = f"--missing {text}"
        # Where it is one of several values, it is a value like any other.
        if any(len(np.unique(values[~np.isnan(values[:, k]), k])) > 3 for k in others):
            advice = f"--missing {layout.arguments(own)}={text}"
        elif len(own) == 1 < len(columns):
            advice += f", or --missing {layout.arguments(own)}={text} for that column alone"
        warn(
            f"{grid.name} has {text} in {count:,} cells of {layout.labels(own)}, "
            f"apart from the other values. If it means a gap, give {advice}"
        )


def _levels(reading: Reading, decimal: str, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A column's distinct values and their counts: from its cells, where those are few."""
    cells = reading.point if decimal == "." else reading.comma
    if reading.sides is not None or 4 * len(cells) > len(values):
        return levels_of(values)
    counts = np.bincount(reading.column.codes, minlength=len(cells))
    is_used = (counts > 0) & ~np.isnan(cells)
    levels, places = np.unique(cells[is_used], return_inverse=True)
    return levels, np.bincount(places, counts[is_used]).astype(np.int64)
