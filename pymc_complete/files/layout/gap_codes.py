"""Numbers that stand for a gap: those that the user names for a column, and those that look the part."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from pymc_complete.data.gap_codes import codes_by_column, looks_like_code
from pymc_complete.files.cells import text_of
from pymc_complete.files.errors import FileError, warn
from pymc_complete.files.grid import Grid, Layout
from pymc_complete.files.layout.names import find_columns
from pymc_complete.files.layout.numbers import NumberReader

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


def warn_of_codes(grid: Grid, layout: Layout, columns: Sequence[int], values: np.ndarray) -> None:
    """Warn of each value like 99 or -200 that recurs, apart from all others in its columns."""
    places, counts = defaultdict(list), Counter[float]()
    for k, codes in sorted((codes_by_column(values) | _constant_codes(values)).items()):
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


def _constant_codes(values: np.ndarray) -> dict[int, np.ndarray]:
    """The columns that hold nothing but a number like -9999. A 99 or a -9 throughout may well be meant."""
    lows, highs = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    constant = np.flatnonzero((lows == highs) & (np.abs(lows) > 100)).tolist()
    return {k: lows[k : k + 1] for k in constant if looks_like_code(lows[k])}
