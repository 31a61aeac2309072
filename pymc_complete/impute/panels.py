"""The parts of `plot_fill`'s figure. Each draws plain arrays on axes that it is given."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_KNOWN, _FILLED = "#c4c9cf", "#d9541e"
_MOST_STRIPES = 400
_MOST_BINS = 30
_MOST_LEVELS = 8
_MOST_PATHS = 8
_LONGEST_NAME = 22


def shortened(name: object) -> str:
    text = " ".join(str(name).split())
    half = _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME else f"{text[:half]}…{text[1 - half :]}"


def draw_gaps(axes: "Axes", gaps: np.ndarray, names: Sequence[str]) -> None:
    """A line for each column. In a long table, a stripe's shade is the share of gaps in its rows."""
    from matplotlib.colors import LinearSegmentedColormap, PowerNorm

    n, width = gaps.shape
    step = -(-n // _MOST_STRIPES)
    edges = np.r_[0:n:step, n]
    shares = np.add.reduceat(gaps, edges[:-1], dtype=float) / np.diff(edges)[:, None]
    shades = np.where(shares > 0, shares.clip(0.03), 0)  # A lone gap must show.
    colours = LinearSegmentedColormap.from_list("gaps", ["#f1f2f4", _FILLED])
    mesh = axes.pcolormesh(
        edges - 0.5,
        np.arange(width + 1) - 0.5,
        shades.T,
        cmap=colours,
        norm=PowerNorm(0.6, 0, 1),
        rasterized=True,
    )
    axes.hlines(np.arange(1, width) - 0.5, -0.5, n - 0.5, color="white", linewidth=1)
    labels = [f"{name}  {_percent(share)}" for name, share in zip(names, gaps.mean(axis=0), strict=True)]
    axes.set_yticks(range(width), labels, parse_math=False)
    axes.invert_yaxis()
    axes.locator_params(axis="x", integer=True)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set_xlabel("row", size=8)
    axes.tick_params(labelsize=8, left=False)
    axes.spines[:].set_visible(False)
    if step > 1:
        bar = axes.figure.colorbar(mesh, ticks=[0, 0.2, 0.5, 1], format="{x:.0%}", pad=0.01, fraction=0.015)
        bar.set_label(f"gaps in {step:,} rows", size=8)
        bar.ax.tick_params(labelsize=8)


def draw_numbers(axes: "Axes", known: np.ndarray, fills: np.ndarray) -> None:
    """Two histograms, of one area."""
    from matplotlib.ticker import LogLocator, NullFormatter

    is_log = _is_skewed(known)
    edges = _edges(known, fills, is_log)
    counts = [np.histogram(values, edges)[0] for values in (known, fills)]
    heights = [one / max(one.sum(), 1) for one in counts]
    axes.stairs(heights[0], edges, fill=True, color=_KNOWN)
    axes.stairs(heights[1], edges, color=_FILLED, linewidth=1.5)
    notes = ["log scale"] * is_log
    if beyond := len(known) - counts[0].sum():
        notes.append(f"{beyond:,} known off the axis")
    if beyond := len(fills) - counts[1].sum():
        notes.append(f"{_percent(beyond / len(fills))} of fills off the axis")
    if is_log:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(
            LogLocator(subs=(1, 3) if edges[-1] < 300 * edges[0] else (1,), numticks=5)
        )
        axes.xaxis.set_major_formatter("{x:,.10g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.locator_params(
            axis="x", nbins=6 if abs(edges).max() < 1e4 else 4, integer=_are_whole(known), steps=[1, 2, 5, 10]
        )
    axes.set_xlabel("; ".join(notes), size=8)
    axes.set_yticks([])
    axes.xaxis.get_offset_text().set_fontsize(8)
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right", "left"]].set_visible(False)


def draw_categories(axes: "Axes", known: np.ndarray, fills: np.ndarray, levels: Sequence[Any]) -> None:
    """Each level's share. The rarest of many are put together."""
    counts = np.array([np.bincount(codes.astype(int), minlength=len(levels)) for codes in (known, fills)])
    shares, labels = counts / counts.sum(axis=1, keepdims=True).clip(1), list(map(shortened, levels))
    if len(levels) > _MOST_LEVELS:
        kept = np.sort(np.argsort(-shares.max(axis=0), kind="stable")[: _MOST_LEVELS - 1])
        shares = np.c_[shares[:, kept], np.delete(shares, kept, axis=1).sum(axis=1)]
        labels = [*(labels[k] for k in kept), f"{len(levels) - len(kept)} others"]
    places = np.arange(len(labels))
    axes.barh(places - 0.2, shares[0], 0.4, color=_KNOWN)
    axes.barh(places + 0.2, shares[1], 0.4, color=_FILLED)
    axes.set_yticks(places, labels, parse_math=False)
    axes.invert_yaxis()
    axes.locator_params(axis="x", nbins=4, steps=[1, 2, 5, 10])
    axes.xaxis.set_major_formatter("{x:.0%}")
    axes.tick_params(labelsize=8, left=False)
    axes.spines[["top", "right"]].set_visible(False)


def draw_series(
    axes: "Axes", times: np.ndarray, known: np.ndarray, fills: np.ndarray, stds: np.ndarray | None
) -> None:
    """`fills` has a row for each draw. A fill's line, and its band, join the known cells beside it."""
    gaps = np.isnan(known)
    near = gaps | np.append(gaps[1:], False) | np.append(False, gaps[:-1])
    paths = np.where(near, fills[:_MOST_PATHS], np.nan)
    if stds is not None:
        low, high = paths[0] - 1.645 * stds, paths[0] + 1.645 * stds
        axes.fill_between(times, low, high, color=_FILLED, alpha=0.2, linewidth=0)
    axes.plot(
        times, paths.T, color=_FILLED, linewidth=1.2 if len(paths) == 1 else 0.6, alpha=len(paths) ** -0.3
    )
    axes.plot(times, known, color="#6b727b", linewidth=1, marker=".", markersize=2)
    if times.dtype.kind == "M":
        from matplotlib.dates import ConciseDateFormatter

        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
        axes.xaxis.get_offset_text().set_fontsize(8)
    axes.margins(x=0.01)
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)


def draw_legend(part: "SubFigure", filled: str) -> None:
    from matplotlib.patches import Patch

    handles = [Patch(color=_KNOWN, label="known"), Patch(color=_FILLED, label=filled)]
    part.legend(handles=handles, loc="outside lower center", ncols=2, frameon=False, fontsize=9)


def _percent(share: float) -> str:
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def _are_whole(values: np.ndarray) -> bool:
    return bool(len(values) and (values == values.round()).all())


def _is_skewed(known: np.ndarray) -> bool:
    """Whether the values are positive, span a factor of ten, and have a long upper tail."""
    if len(known) < 5 or known.min() <= 0:
        return False
    low, middle, high = np.quantile(known, [0.02, 0.5, 0.98])
    return bool(high > 10 * low and high - middle > 3 * (middle - low))


def _edges(known: np.ndarray, fills: np.ndarray, is_log: bool) -> np.ndarray:
    """Of bins that hold all but the far outliers. Whole numbers fall evenly into them."""
    sides = [np.log(values[values > 0]) if is_log else values for values in (known, fills)]
    low, high = np.quantile(
        np.concatenate([np.quantile(side, [0.02, 0.98], method="nearest") for side in sides if len(side)]),
        [0, 1],
    )
    values, reach = np.concatenate(sides), high - low or np.inf
    values = values[(values >= low - reach) & (values <= high + reach)]
    low, high = values.min(), values.max()
    count = int(np.clip(2 * np.sqrt(min(len(known), 4 * len(fills))), 10, _MOST_BINS))
    if _are_whole(known) and not is_log and high - low < 1e6:
        if high - low <= 1 and not _are_whole(fills):  # Chances.
            return np.linspace(low - 0.05, low + 1.05, 12)
        step = np.ceil((high - low + 1) / max(count, 15))
        return (
            np.floor(low + 0.5)
            - 0.5
            + step * np.arange((np.floor(high + 0.5) - np.floor(low + 0.5)) // step + 2)
        )
    margin = (high - low) / 1000 or abs(low) / 10 or 0.5
    edges = np.linspace(low - margin, high + margin, count + 1)
    return np.exp(edges) if is_log else edges
