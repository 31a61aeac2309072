"""`plot_fill`: where a table's gaps are, and its filled values beside the known ones."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from pymc_complete._utils.warn import muted
from pymc_complete.data.dense import as_dense
from pymc_complete.data.frames import Frame, as_frame
from pymc_complete.data.frames.pandas_frame import is_pandas
from pymc_complete.files.errors import counted
from pymc_complete.impute import panels
from pymc_complete.impute.columns.containers import Schema
from pymc_complete.impute.series.arrangement import Clock
from pymc_complete.impute.series.choosing import chosen_clock

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

_MOST_MAPPED = 30
_MOST_PANELS = 12
_ACROSS = 4
_MOST_TRACES, _TRACED_ROWS = 5, 400


def plot_fill(table: Any, filled: Any, *, time: Any = "auto", by: Any = None) -> "Figure":
    """A matplotlib Figure of where the gaps are, and of each column's filled values beside its known ones.

    Of a wide table it shows the columns with most gaps. It needs the `plot` extra.

    Parameters
    ----------
    table
        With its gaps, as it was given to `complete`.
    filled
        What `complete` returned: one table, the pair of it and its standard deviations, or a list of draws.
    time, by
        As for `complete`. A table in time is drawn as its series, with 90% bands if `filled` can give them.
    """
    filled, std = (
        filled
        if isinstance(filled, tuple) and len(filled) == 2 and _are_stds(*filled, table)
        else (filled, None)
    )
    table = as_frame(table)
    are_draws = isinstance(filled, list | tuple) and filled and len(_shape(as_frame(filled[0]))) == 2
    tables = [as_frame(one) for one in (filled if are_draws else [filled])]
    for one in tables:
        if _shape(one) != _shape(table):
            raise ValueError(f"filled has the shape {_shape(one)}, but the table has {_shape(table)}")
        if isinstance(one, Frame) and isinstance(table, Frame) and one.names != table.names:
            raise ValueError("filled must have the table's columns, in the same order")
    schema = Schema.of(tables[0], True)  # Not the table's, whose truth values may be filled with chances.
    schema = replace(schema, levels={j: _in_order(own, table, j) for j, own in schema.levels.items()})

    def coded(one: Any) -> np.ndarray:
        array = np.where(schema.all_gaps(one), np.nan, 0)
        array[:, schema.places] = schema.read(one)
        return array

    names = table.names if isinstance(table, Frame) else [f"column {j}" for j in range(len(schema.names))]
    known, arrays = coded(table), [coded(one) for one in tables]
    for array in arrays:
        _check_is_fill(known, array, names)
    with muted():  # `complete` has said why it went without time.
        clock = chosen_clock(table, schema, schema.read(table), time, by, True)
    stds = None
    if std is not None:
        stds, own = np.zeros_like(known), as_frame(std)
        stds[:, schema.numeric] = (
            own.numbers(schema.numeric) if isinstance(own, Frame) else as_dense(own)[:, schema.numeric]
        )
    return fill_figure(known, arrays, names, schema.levels, clock, stds)


def _are_stds(first: Any, second: Any, table: Any) -> bool:
    """Whether the second is no fill: it has 0 at every known number."""
    if (
        _shape(second := as_frame(second)) != _shape(table := as_frame(table))
        or len(_shape(as_frame(first))) != 2
    ):
        return False
    own = Schema.of(table, False)
    known = ~np.isnan(values := own.read(table))
    return bool(values[known].any() and not own.read(second)[known].any())


def fill_figure(
    table: np.ndarray,
    filled: Sequence[np.ndarray],
    names: Sequence[Any],
    levels: Mapping[int, Sequence[Any]] | None = None,
    clock: Clock | None = None,
    stds: np.ndarray | None = None,
) -> "Figure":
    """From arrays of one shape, with NaN for a gap: the table, and its one fill or several draws.

    A column in `levels` holds places in its list. One whose gaps stay NaN is only in the map of gaps.
    """
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ImportError("plot_fill needs matplotlib, of the plot extra: pip install matplotlib") from None

    gaps, names = np.isnan(table), [panels.shortened(name) for name in names]
    n_fills = np.count_nonzero(gaps & ~np.isnan(filled[0]), axis=0)
    mapped = _with_most(gaps.sum(axis=0), _MOST_MAPPED)
    compared = [j for j in _with_most(n_fills, _MOST_PANELS) if n_fills[j]]
    traced = _traces(gaps & ~np.isnan(filled[0]), clock, levels or {}) if clock else []
    lower = 0.7 + 1.5 * len(traced) if traced else 0.6 + 1.8 * -(-len(compared) // _ACROSS)
    heights = [1 + 0.17 * len(mapped)] + [lower] * bool(compared)
    figure = Figure(figsize=(11, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]

    title = f"{counted(int(gaps.sum()), 'gap')} in {gaps.shape[0]:,} x {gaps.shape[1]:,} cells"
    parts[0].suptitle(title + _selection(len(mapped), len(names), "columns"))
    panels.draw_gaps(parts[0].subplots(), gaps[:, mapped], [names[j] for j in mapped])
    if clock and traced:
        parts[1].suptitle("Series, where they have most gaps")
        for axes, (j, rows) in zip(parts[1].subplots(len(traced), squeeze=False)[:, 0], traced, strict=True):
            times = (1e6 * clock.times[rows]).astype("M8[us]") if clock.are_dates else clock.times[rows]
            fills = np.array([one[rows, j] for one in filled])
            panels.draw_series(axes, times, table[rows, j], fills, None if stds is None else stds[rows, j])
            series = f", in the series of row {rows[0]:,}" * bool(clock.series.any())
            axes.set_title(names[j] + series, size=9, parse_math=False)
        banded = ", with 90% band" * (stds is not None)
        panels.draw_legend(
            parts[1], f"filled{banded}" if len(filled) == 1 else f"filled, in {len(filled)} draws"
        )
    elif compared:
        title = "Filled values beside known ones"
        parts[1].suptitle(title + _selection(len(compared), int(np.count_nonzero(n_fills)), "filled columns"))
        _compare(parts[1], table, filled, {j: names[j] for j in compared}, levels or {})
    return figure


def _traces(is_filled: np.ndarray, clock: Clock, levels: Mapping[int, Any]) -> list[tuple[int, np.ndarray]]:
    """Columns of numbers with most fills, and for each the lines of its stretch with most, in order."""
    order, found = np.lexsort((clock.times, clock.series)), []
    counts = np.where(np.isin(np.arange(is_filled.shape[1]), list(levels)), 0, is_filled.sum(axis=0))
    for j in (j for j in _with_most(counts, _MOST_TRACES) if counts[j]):
        rows = order[clock.series[order] == np.bincount(clock.series, is_filled[:, j]).argmax()]
        totals = np.append(0, is_filled[rows, j].cumsum())
        if len(rows) > _TRACED_ROWS:  # A stretch that is all gaps would show nothing.
            fills = np.minimum(totals[_TRACED_ROWS:] - totals[:-_TRACED_ROWS], _TRACED_ROWS // 3)
            best = np.flatnonzero(fills == fills.max())
            start = best[np.count_nonzero(best < best[0] + _TRACED_ROWS // 2) // 2]
            rows = rows[start : start + _TRACED_ROWS]
        found.append((j, rows))
    return found


def _compare(
    part: "SubFigure",
    table: np.ndarray,
    filled: Sequence[np.ndarray],
    names: Mapping[int, str],
    levels: Mapping[int, Sequence[Any]],
) -> None:
    across = max(min(len(names), _ACROSS), 2)
    grid = part.add_gridspec(-(-len(names) // across), across, wspace=0.08)
    for k, (j, name) in enumerate(names.items()):
        axes, gaps = part.add_subplot(grid[k]), np.isnan(table[:, j])
        known, fills = table[~gaps, j], np.concatenate([one[gaps, j] for one in filled])
        fills = fills[np.isfinite(fills)]
        if j in levels:
            panels.draw_categories(axes, known, fills, levels[j])
        else:
            panels.draw_numbers(axes, known, fills)
        axes.set_title(f"{name}: {np.isfinite(filled[0][gaps, j]).sum():,} filled", size=9, parse_math=False)
    single = "filled (best guesses, which vary less than real values)"
    panels.draw_legend(part, single if len(filled) == 1 else f"filled, in {len(filled)} draws")


def _with_most(counts: np.ndarray, most: int) -> list[int]:
    """The places of the highest counts, in the table's order."""
    return sorted(np.argsort(-counts, kind="stable")[:most].tolist())


def _selection(shown: int, count: int, what: str) -> str:
    return f": the {shown} with most gaps, of {count:,} {what}" * (shown < count)


def _shape(table: Any) -> tuple[int, ...]:
    if isinstance(table, Frame):
        return len(table), len(table.names)
    return np.shape(table if isinstance(table, np.ndarray) else np.array(table, dtype=object))


def _in_order(levels: list[Any], table: Any, j: int) -> list[Any]:
    """The order that pandas declares, or else that of the values."""
    dtype = table.native.dtypes.iloc[j] if isinstance(table, Frame) and is_pandas(table.native) else None
    declared = {level: k for k, level in enumerate(getattr(dtype, "categories", ()))}
    return sorted(
        levels, key=lambda one: (declared.get(one, 0), one if isinstance(one, Real) else 0, str(one))
    )


def _check_is_fill(table: np.ndarray, filled: np.ndarray, names: Sequence[Any]) -> None:
    """A fill that was rounded, or went through a file, is near enough."""
    sizes = np.fmax.reduce(np.abs(table), initial=0)
    if (differs := ~np.isnan(table) & ~(np.abs(filled - table) <= sizes / 2)).any():
        i, j = np.argwhere(differs)[0].tolist()
        raise ValueError(
            f"filled lacks the table's known value in row {i} of {names[j]!r}; give the table with gaps "
            "first, and then its fill or draws"
        )
