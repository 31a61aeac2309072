"""What an experiment measured, and its JSON form."""

import json
import math
import statistics
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from pymc_complete._utils.checks import finite_number, one_of, whole_number
from pymc_complete.paper.experiments import Experiment
from pymc_complete.paper.jester_protocol import SOURCE_TITLES

RECOVERED = 1e-3  # A held-out relative error below this counts as recovery.


@dataclass(frozen=True)
class Run:
    """One fit. The lists run from pass 1; a recovery map keeps only their last values."""

    train: list[float]  # Relative residual on the known entries.
    test: list[float]  # Held-out relative error, or NMAE for ratings.
    seconds: list[float]  # Only where the experiment is timed.
    undone: list[int]  # The passes that blew up, and that `fit` made again with a smaller step.
    divergence: str | None  # How it diverged, if it did.

    def __post_init__(self) -> None:
        if len(self.test) != len(self.train) or len(self.seconds) not in (0, len(self.train)):
            raise ValueError("the curves of a run differ in length")
        if not (self.train or self.divergence):
            raise ValueError("a run has no passes")
        for value in (*self.train, *self.test, *self.seconds):
            finite_number("each point of a curve", value, 0)
        for number in self.undone:
            whole_number("an undone pass", number, 1, len(self.train))

    @property
    def final_train(self) -> float:
        return math.inf if self.divergence else self.train[-1]

    @property
    def final_test(self) -> float:
        return math.inf if self.divergence else self.test[-1]

    @property
    def passes(self) -> float:
        """The passes it took to recover the matrix, or infinity."""
        if self.final_test >= RECOVERED:
            return math.inf
        return next(count for count, error in enumerate(self.test, start=1) if error < RECOVERED)

    @property
    def time(self) -> float:
        """The seconds that those passes took, if they were timed."""
        return self.seconds[int(self.passes) - 1] if self.seconds and self.passes < math.inf else math.inf


@dataclass(frozen=True)
class SeriesResult:
    """One solver's runs, a seed each. The properties are medians, with a failure as infinity."""

    solver: str
    options: str
    runs: list[Run]

    @property
    def passes(self) -> float:
        return statistics.median(run.passes for run in self.runs)

    @property
    def time(self) -> float:
        return statistics.median(run.time for run in self.runs)

    @property
    def train(self) -> float:
        return statistics.median(run.final_train for run in self.runs)

    @property
    def test(self) -> float:
        return statistics.median(run.final_test for run in self.runs)

    @property
    def n_recovered(self) -> int:
        return sum(run.final_test < RECOVERED for run in self.runs)

    @property
    def n_diverged(self) -> int:
        return sum(bool(run.divergence) for run in self.runs)


@dataclass(frozen=True)
class PanelResult:
    problem: dict
    series: dict[str, SeriesResult]


@dataclass(frozen=True)
class Result:
    title: str
    view: str
    data: str  # "synthetic", or the source of the ratings.
    quick: bool
    seeds: list[int]
    panels: dict[str, PanelResult]

    def to_json(self) -> str:
        return json.dumps(asdict(self), separators=(",", ":"), allow_nan=False) + "\n"


def read_result(file: Path, experiment: Experiment) -> Result:
    """Read what `to_json` wrote for this experiment."""
    try:
        content = json.loads(file.read_bytes())
        panels = {
            title: PanelResult(
                panel["problem"], {label: _series(**one) for label, one in panel["series"].items()}
            )
            for title, panel in content["panels"].items()
        }
        return _arranged(Result(**{**content, "panels": panels}), experiment)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(f"{file} is not a saved result of {experiment.title!r}: {cause}") from None


def _series(solver: str, options: str, runs: list[dict]) -> SeriesResult:
    return SeriesResult(solver, options, [Run(**run) for run in runs])


def _arranged(result: Result, experiment: Experiment) -> Result:
    """Check `result` against the experiment, and put it in that order: JSON tools may sort keys."""
    one_of("quick", result.quick, (False, True))
    one_of("view", result.view, (experiment.view,))
    one_of("data", result.data, tuple(SOURCE_TITLES) if experiment.needs_jester else ("synthetic",))
    panels = {}
    for panel in (experiment.shrunk() if result.quick else experiment).panels:
        saved = result.panels[panel.title]
        if saved.problem != asdict(panel.problem):
            raise ValueError(f"{panel.title!r} was run on another problem")
        series = {one.label: saved.series[one.label] for one in panel.series}
        for one in panel.series:
            one_of("solver", series[one.label].solver, (one.solver.name,))
            if not 0 < len(series[one.label].runs) == len(result.seeds):
                raise ValueError(f"{one.label!r} does not have one run for each seed")
        panels[panel.title] = PanelResult(asdict(panel.problem), series)
    return replace(result, title=experiment.title, panels=panels)
