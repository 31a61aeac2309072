"""Each experiment as data: panels of one problem each, and the solvers that race on it."""

from dataclasses import dataclass, replace
from typing import Literal

from pymc_complete.paper.jester_protocol import jester_solvers
from pymc_complete.paper.lineup import LABELS, paper_solvers
from pymc_complete.solvers import ALS, SOLVERS, ScaledSGD, Solver

_QUICK_SHRINK = 10
_QUICK_LEAST = 100

STOPPING: dict[str, dict] = {
    "paper": {"max_iter": 100, "tol": 1e-4, "mse_tol": 1e-8},
    "never": {"max_iter": 100, "tol": 0},
    "default": {},
}


@dataclass(frozen=True)
class Synthetic:
    """The arguments of `make_low_rank`."""

    n_rows: int = 5000
    n_cols: int = 5000
    rank: int = 10
    oversampling: float = 3
    condition_number: float | None = None
    noise: float = 0
    min_count: int = 0

    def shrunk(self) -> "Synthetic":
        n_rows, n_cols = (max(size // _QUICK_SHRINK, _QUICK_LEAST) for size in (self.n_rows, self.n_cols))
        return replace(self, n_rows=n_rows, n_cols=n_cols)


@dataclass(frozen=True)
class Jester:
    users: int
    rank: int

    def shrunk(self) -> "Jester":
        return replace(self, users=self.users // _QUICK_SHRINK)


@dataclass(frozen=True)
class Series:
    label: str
    solver: Solver


@dataclass(frozen=True)
class Panel:
    """All series of a panel get the same problem and the same start."""

    title: str
    problem: Synthetic | Jester
    series: tuple[Series, ...]
    start: Literal["small", "gaussian", "svd"] = "small"  # "small" is that of `fit`.
    imbalance: float = 1  # Multiplies the ratio of the two factors' norms in a start other than "small".


@dataclass(frozen=True)
class Experiment:
    title: str
    panels: tuple[Panel, ...]
    view: Literal["passes", "seconds", "map"] = "passes"
    stopping: Literal["paper", "never", "default"] = "paper"  # A key of STOPPING.

    @property
    def needs_jester(self) -> bool:
        return any(isinstance(panel.problem, Jester) for panel in self.panels)

    def shrunk(self) -> "Experiment":
        return replace(
            self, panels=tuple(replace(panel, problem=panel.problem.shrunk()) for panel in self.panels)
        )


def _labelled(solvers: dict[str, Solver]) -> tuple[Series, ...]:
    return tuple(Series(LABELS[name], solver) for name, solver in solvers.items())


def _conditioning(condition_number: float | None) -> str:
    return f"Condition number {condition_number}" if condition_number else "Well-conditioned"


def _by_conditioning(
    problem: Synthetic, condition_numbers: list[float | None], series: tuple[Series, ...]
) -> tuple[Panel, ...]:
    return tuple(
        Panel(_conditioning(c), replace(problem, condition_number=c), series) for c in condition_numbers
    )


_SIX = _labelled(paper_solvers(batch_size=10))
_MUS = tuple(Series(f"mu = {mu}", ScaledSGD(batch_size=10, mu=mu, gram="batch")) for mu in (0.1, 0.5, 0.9, 1))
_BATCHES = tuple(Series(f"b = {b}", ScaledSGD(batch_size=b, mu=0.5, gram="batch")) for b in (1, 5, 10, 25))
_DEFAULTS = _labelled({name: SOLVERS[name]() for name in LABELS})
_RANK_5 = Synthetic(rank=5, oversampling=5)
_SCARCE = Synthetic(oversampling=2.1)

EXPERIMENTS = {
    "a": Experiment(
        "(a) Balanced and unbalanced starts",
        tuple(
            Panel(f"Norm ratio {ratio}", Synthetic(100, 100, 5, 8), _SIX[:2], "gaussian", ratio)
            for ratio in (1, 4, 100)
        ),
    ),
    "b": Experiment("(b) Scaled-SGD by mu", _by_conditioning(Synthetic(), [None], _MUS)),
    "c": Experiment("(c) Scaled-SGD by mu", _by_conditioning(Synthetic(), [50], _MUS)),
    "d": Experiment("(d) Scaled-SGD by batch size", _by_conditioning(_RANK_5, [None], _BATCHES)),
    "e": Experiment("(e) Scaled-SGD by batch size", _by_conditioning(_RANK_5, [500], _BATCHES)),
    "f": Experiment(
        "(f) Few known entries",
        tuple(Panel(f"OS {ratio}", Synthetic(oversampling=ratio), _SIX) for ratio in (4, 3, 2.5, 2.1)),
    ),
    "g": Experiment(
        "(g) Noisy entries", (Panel("Noise 1e-4", Synthetic(noise=1e-4), _SIX),), stopping="never"
    ),
    "h": Experiment("(h) Ill-conditioned data", _by_conditioning(Synthetic(), [100], _SIX)),
    "i": Experiment("(i) A rectangular matrix", _by_conditioning(Synthetic(1000, 8000), [None, 10], _SIX)),
    "jester": Experiment(
        "Convergence on ratings",
        (Panel("Rank 7", Jester(2000, 7), _labelled(jester_solvers(2000, 7))),),
        stopping="never",
    ),
    "f-starts": Experiment(
        "Few known entries, from other starts",
        (Panel("Gaussian start", _SCARCE, _SIX, "gaussian"), Panel("SVD start", _SCARCE, _SIX, "svd")),
    ),
    "h-svd": Experiment(
        "Ill-conditioned data from an SVD start",
        (Panel("SVD start", Synthetic(condition_number=100), _SIX, "svd"),),
    ),
    "seconds": Experiment(
        "Error against time, default options, one thread",
        _by_conditioning(Synthetic(), [None, 100], _DEFAULTS),
        view="seconds",
        stopping="default",
    ),
    "recovery": Experiment(
        "Recovery by oversampling and condition number, default options",
        tuple(
            Panel(
                f"OS {ratio}, condition number {condition_number}",
                Synthetic(500, 500, 5, ratio, condition_number, min_count=6),
                (*_DEFAULTS, Series("ALS, annealed", ALS(anneal=True))),
            )
            for ratio in (1.5, 2, 3, 5)
            for condition_number in (1, 10, 100, 1000)
        ),
        view="map",
        stopping="default",
    ),
}
