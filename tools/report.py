"""What a speed case finds, and its table and plot."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from pymc_complete._utils.atomic import replacing
from pymc_complete.paper.grids import markdown_grid

PEER_NAMES = ("LIBMF", "cmfrec", "Surprise")


@dataclass(frozen=True)
class Figure:
    """One measurement: the median of `samples`, beside the held-out error of what was measured."""

    name: str
    value: float
    unit: str
    error: float | None = None
    samples: list[float] = field(default_factory=list)
    settings: str = ""

    def __str__(self) -> str:
        number = f"{self.value:.0f}" if self.value >= 100 else f"{self.value:.3g}"
        return f"{number} {self.unit}"


@dataclass(frozen=True)
class Row:
    """Our figure, what it is compared with, and at most one target.

    `faster` is the least that other / ours may be. `at_most` is the most that ours / other may be, or
    ours itself in a row that has no other. If the answer was not `good` enough, the target is missed.
    """

    work: str
    ours: Figure
    other: Figure | None = None
    faster: float | None = None
    at_most: float | None = None
    good: bool = True
    note: str = ""

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        figures: dict[str, Any] = {
            side: record[side] and Figure(**record[side]) for side in ("ours", "other")
        }
        return cls(**record | figures)

    @property
    def speed_up(self) -> float | None:
        """Other / ours. None if noise made a longer fit the quicker one."""
        if self.other is None or min(self.ours.value, self.other.value) <= 0:
            return None
        return self.other.value / self.ours.value

    @property
    def least_speed_up(self) -> float | None:
        return 1 / self.at_most if self.at_most else self.faster

    @property
    def ratio(self) -> str:
        if self.speed_up is None:
            return "lost in noise" if self.other else ""
        if self.at_most or self.speed_up < 1:
            return f"{1 / self.speed_up:.2f}x the time"
        return f"{self.speed_up:.2f}x faster"

    @property
    def target(self) -> str:
        if self.at_most:
            return f"at most {self.at_most:g}" + ("x" if self.other else f" {self.ours.unit}")
        return f"{self.faster:g}x faster" if self.faster else ""

    @property
    def verdict(self) -> str:
        if self.other is None and self.at_most:
            met = self.ours.value <= self.at_most
        elif self.speed_up and self.least_speed_up:
            met = self.speed_up >= self.least_speed_up
        else:
            return ""
        return "met" if met and self.good else "missed"


def _sides(row: Row) -> list[Figure]:
    return [row.ours, row.other] if row.other else [row.ours]


def details(row: Row) -> str:
    """A row with its settings and the spread of its repeats."""
    lines = [" | ".join(filter(None, [row.work, row.ratio, row.target, row.verdict, row.note]))]
    for side in _sides(row):
        spread = f"{min(side.samples):.4g} to {max(side.samples):.4g}" if len(side.samples) > 1 else ""
        error = "" if side.error is None else f"error {side.error:.4g}"
        lines.append("    " + "; ".join(filter(None, [f"{side.name}: {side}", spread, error, side.settings])))
    return "\n".join(lines)


def table(rows: Sequence[Row]) -> str:
    """The rows in Markdown."""
    grid = [["work", "ours", "against", "held-out error", "ratio", "target", "result"]]
    for row in rows:
        work = f"{row.work} ({row.note})" if row.note else row.work
        against = f"{row.other.name}: {row.other}" if row.other else ""
        errors = " / ".join(f"{side.error:.4g}" for side in _sides(row) if side.error is not None)
        grid.append([work, str(row.ours), against, errors, row.ratio, row.target, row.verdict])
    return markdown_grid(grid, text_columns=len(grid[0]))


def plot(rows: Sequence[Row], file: Path) -> None:
    """One bar for each comparison with a peer, and a mark at its target."""
    import matplotlib.figure

    bars = [
        (row, row.other.name, row.speed_up)
        for row in rows
        if row.other and row.other.name in PEER_NAMES and row.speed_up
    ]
    if not bars:
        raise ValueError("there is nothing to plot: no result is a comparison with a peer")
    bars.sort(key=lambda bar: PEER_NAMES.index(bar[1]))
    figure = matplotlib.figure.Figure(figsize=(10, 1.3 + 0.29 * len(bars)), layout="constrained")
    axes = figure.subplots()
    for place, (row, peer, speed_up) in enumerate(bars):
        axes.barh(place, speed_up - 1, left=1, color=f"C{PEER_NAMES.index(peer)}", label=f"against {peer}")
        if row.least_speed_up:
            axes.plot(row.least_speed_up, place, "k|", markersize=14, markeredgewidth=2, label="target")
        end = max(speed_up, row.least_speed_up or 1, 1)
        axes.annotate(f"{speed_up:.1f}x", (end, place), (5, 0), textcoords="offset points", va="center")
    axes.axvline(1, color="grey", linewidth=1)
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    ticks = [step * 10.0**power for power in range(-2, 4) for step in (1, 3)]
    axes.set_xticks(ticks, [f"{tick:g}x" for tick in ticks])
    axes.set_yticks(range(len(bars)), [row.work for row, _, _ in bars])
    axes.set(xlim=(min(low, 0.8) / 1.1, high * 1.5), ylim=(len(bars) - 0.4, -0.6))
    axes.set_xlabel("the peer's time over ours (right of 1x, we are faster)")
    axes.spines[["top", "right"]].set_visible(False)
    handles, labels = axes.get_legend_handles_labels()
    legend = dict(sorted(dict(zip(labels, handles, strict=True)).items()))
    figure.legend(legend.values(), legend.keys(), loc="outside upper right", ncols=4, frameon=False)
    with replacing(file) as temporary:
        figure.savefig(temporary, dpi=110)
