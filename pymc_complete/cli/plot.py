"""Draw the scores of the evaluate command."""

from collections.abc import Sequence
from math import inf

from pymc_complete.cli.outputs import writing
from pymc_complete.cli.trials import Score
from pymc_complete.files.errors import FileError, require


def check_plot(name: str) -> None:
    if not name.lower().endswith((".png", ".svg", ".pdf")):
        raise FileError(f"cannot draw {name}: end the name in .png, .svg or .pdf")
    require("matplotlib", "plot", "--plot")


def save_plot(name: str, title: str, unit: str, solvers: Sequence[Score], baselines: Sequence[Score]) -> None:
    from matplotlib.figure import Figure

    scores = [*solvers, *baselines]
    figure = Figure(figsize=(9, 1.4 + 0.35 * len(scores)), layout="constrained")
    figure.suptitle(title, parse_math=False)
    errors, times = figure.subplots(1, 2, sharey=True)
    colours = ["tab:blue"] * len(solvers) + ["tab:gray"] * len(baselines)
    longest = 2 * max(baselines[0].rmse, solvers[0].rmse)  # one wild error must not flatten the others
    for axes, values, limit, label, form in (
        (errors, [score.rmse for score in scores], longest, f"held-out RMSE{unit}", ".4g"),
        (times, [score.seconds for score in scores], inf, "seconds", ".2f"),
    ):
        bars = axes.barh(range(len(scores)), [min(value, limit) for value in values], color=colours)
        axes.bar_label(bars, [f"{value:{form}}{' (cut)' * (value > limit)}" for value in values], padding=3)
        axes.set_xlabel(label)
        axes.margins(x=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    errors.set_yticks(range(len(scores)), [score.solver for score in scores])
    errors.invert_yaxis()
    with writing(name) as path:
        assert path
        figure.savefig(path, dpi=110)
