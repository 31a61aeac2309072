"""Draw results. Importing this needs matplotlib."""

import io
import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, StrMethodFormatter
from PIL import Image

from pymc_complete._utils.atomic import replacing
from pymc_complete.paper.results import RECOVERED, PanelResult, Result, Run, SeriesResult
from pymc_complete.paper.summary import caption

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = {
    "scaled-sgd": "#0072B2",
    "sgd": "#D55E00",
    "grouse": "#009E73",
    "loreta": "#CC79A7",
    "als": "#E69F00",
    "ccd++": "#56B4E9",
    "bayes": "#000000",
}
_MARKERS = dict(zip(COLOURS, "os^vDPh", strict=True))
_VARIANTS = [(":", "^"), ("-", "o"), ("--", "s"), ("-.", "D")]  # For one solver under several options.
_UNDONE: dict = {"marker": "o", "markersize": 10, "fillstyle": "none", "linestyle": ""}
_DIVERGED: dict = {"marker": "X", "markersize": 10, "markeredgecolor": "white", "linestyle": ""}
_HIGHEST_ERROR = 1e3


def save_figure(result: Result, file: Path) -> None:
    """Write a PNG with a palette, which is a third of the size of one in full colour."""
    full = io.BytesIO()
    draw(result).savefig(full, format="png", dpi=110)
    with replacing(file) as temporary:
        Image.open(full).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
            temporary, "PNG", optimize=True
        )


def draw(result: Result) -> Figure:
    figure = _draw_map(result) if result.view == "map" else _draw_curves(result)
    figure.suptitle(f"{result.title}\n{caption(result)}", fontsize=11)
    return figure


def _draw_curves(result: Result) -> Figure:
    """A column for each panel, training error above held-out error; a lone panel lies on its side."""
    count, ratings = len(result.panels), result.data != "synthetic"
    figure = Figure((9, 4.6) if count == 1 else (max(9, 3 * count), 6.8), layout="constrained")
    if count == 1:
        grid = figure.subplots(1, 2, sharey=not ratings).reshape(2, 1)
    else:
        grid = figure.subplots(2, count, sharex=True, sharey=True)
    legend, marks = {}, {}
    for (title, panel), (above, below) in zip(result.panels.items(), grid.T, strict=True):
        for label, series in panel.series.items():
            style = _style(panel, label)
            legend[label] = Line2D([], [], **style)
            bold = series.runs[0] if ratings else _median_run(series)  # Splits differ more than solvers do.
            _draw_series(above, series, bold, "train", style)
            _draw_series(below, series, bold, "test", style)
            if bold.undone:
                marks["pass undone"] = Line2D([], [], color="black", **_UNDONE)
            if series.n_diverged:
                marks["diverged"] = Line2D([], [], color="black", **_DIVERGED)
        if count > 1:
            above.set_title(title, fontsize=11)
        for axes in (above, below) if count == 1 else (below,):
            axes.set_xlabel("seconds" if result.view == "seconds" else "passes")
    for axes in grid.flat:
        _scale(axes, result)
    if not ratings:  # Leave room for where the bold curves end, and let early spikes run off the top.
        ends = [
            np.ravel(line.get_ydata())[-1] for axes in grid.flat for line in axes.lines if line.zorder > 1
        ]
        grid[0, 0].set_ylim(top=3 * max(1, *ends))
    grid[0, 0].set_ylabel("relative error, known entries")
    grid[1, 0].set_ylabel("NMAE, held out" if ratings else "relative error, held out")
    legend |= marks
    place: dict = {"loc": "outside lower center", "ncols": len(legend), "columnspacing": 1, "frameon": False}
    figure.legend(legend.values(), legend.keys(), handletextpad=0.4, **place)
    return figure


def _style(panel: PanelResult, label: str) -> dict:
    solver = panel.series[label].solver
    siblings = [other for other, series in panel.series.items() if series.solver == solver]
    dashes, marker = _VARIANTS[siblings.index(label)] if len(siblings) > 1 else ("-", _MARKERS[solver])
    return {
        "color": COLOURS[solver],
        "linestyle": dashes,
        "marker": marker,
        "markersize": 4.5,
        "linewidth": 1.7,
    }


def _draw_series(axes: Axes, series: SeriesResult, bold: Run, curve: str, style: dict) -> None:
    """Every seed faintly, and one in bold."""
    layer = 3 if series.solver == "scaled-sgd" else 2
    for run in series.runs:
        x, y = _points(run, curve)
        if run is bold:
            axes.plot(x, y, markevery=0.12, zorder=layer, **style)
            if undone := [number - 1 for number in run.undone]:
                axes.plot(np.take(x, undone), y[undone], color=style["color"], zorder=4, **_UNDONE)
        else:
            axes.plot(x, y, color=style["color"], linestyle=style["linestyle"], lw=0.7, alpha=0.3, zorder=1)
        if run.divergence:
            axes.plot(x[-1], y[-1], color=style["color"], zorder=4, **_DIVERGED)


def _median_run(series: SeriesResult) -> Run:
    return sorted(series.runs, key=lambda run: (run.passes, run.final_test))[len(series.runs) // 2]


def _points(run: Run, curve: str) -> tuple[list[float], np.ndarray]:
    errors = getattr(run, curve)
    if not errors:  # It failed in its first pass.
        return [1], np.ones(1)
    return run.seconds or list(range(1, len(errors) + 1)), np.minimum(errors, _HIGHEST_ERROR)


def _scale(axes: Axes, result: Result) -> None:
    axes.set_yscale("log")
    axes.grid(alpha=0.25)
    if result.view == "seconds":
        axes.set_xscale("log")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5], integer=True))
    if result.data != "synthetic":  # Errors on ratings span a fraction of a decade, and settle early.
        best = min(np.min(line.get_ydata()) for line in axes.lines)
        axes.set_ylim(0.99 * best, 1.25 * best)
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5]))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.minorticks_off()


def _draw_map(result: Result) -> Figure:
    """A grid for each solver: the colour is the held-out error, and the text counts seeds."""
    cells = {
        (p.problem["oversampling"], p.problem["condition_number"]): p.series for p in result.panels.values()
    }
    ratios, conditions = (sorted(set(values)) for values in zip(*cells, strict=True))
    labels = list(next(iter(cells.values())))
    figure = Figure((12, 7), layout="constrained")
    grid = figure.subplots(2, math.ceil(len(labels) / 2), sharex=True, sharey=True)
    for axes, label in zip(grid.flat, labels, strict=False):
        table = [[cells[ratio, condition][label] for ratio in ratios] for condition in conditions]
        errors = np.clip([[series.test for series in row] for row in table], 1e-4, 1)
        image = axes.imshow(errors, norm=LogNorm(1e-4, 1), cmap="Greys", origin="lower", aspect="auto")
        for (row, column), error in np.ndenumerate(errors):
            series = table[row][column]
            below = f"{series.n_diverged} diverged" if series.n_diverged else f"{series.train:.0e}"
            ink = {"color": "white" if error > 2e-2 else "black", "ha": "center"}
            axes.text(column, row, f"{series.n_recovered}/{len(series.runs)}", va="bottom", size=11, **ink)
            axes.text(column, row - 0.08, below, va="top", size=8, **ink)
        axes.set_title(label, color=COLOURS[table[0][0].solver], weight="bold", size=11)
        axes.set_xticks(range(len(ratios)), map(str, ratios))
        axes.set_yticks(range(len(conditions)), map(str, conditions))
    for axes in grid[-1]:
        axes.set_xlabel("oversampling")
    for axes in grid[:, 0]:
        axes.set_ylabel("condition number")
    figure.supxlabel(
        f"Large: seeds with held-out error below {RECOVERED:g}. Small: median error on known entries.",
        size=10,
    )
    figure.colorbar(
        image, ax=grid, label="median relative error, held out", extend="both", aspect=35, pad=0.02
    )
    return figure
