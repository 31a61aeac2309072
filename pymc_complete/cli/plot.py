"""Draw the scores of the evaluate command."""

from collections.abc import Sequence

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
    for axes, lengths, label, form in (
        (errors, [score.rmse for score in scores], f"held-out RMSE{unit}", "%.4g"),
        (times, [score.seconds for score in scores], "seconds", "%.2f"),
    ):
        axes.bar_label(axes.barh(range(len(scores)), lengths, color=colours), fmt=form, padding=3)
        axes.set_xlabel(label)
        axes.margins(x=0.2)
        axes.spines[["top", "right"]].set_visible(False)
    errors.set_yticks(range(len(scores)), [score.solver for score in scores])
    errors.invert_yaxis()
    with writing(name) as path:
        assert path
        figure.savefig(path, dpi=110)
