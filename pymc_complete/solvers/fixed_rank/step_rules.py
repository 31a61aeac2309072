"""Rules for the step size of each pass."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pymc_complete.solvers.protocols import BlockWorkspace
from pymc_complete.solvers.run import Pass


@dataclass(frozen=True, kw_only=True)
class StepRule(ABC):
    """`first()` gives the first step. Later ones follow from the history, so a fit can resume from that."""

    first: Callable[[], float]

    def next_step(self, history: list[Pass]) -> float:
        last = history[-1].step
        return self.first() if last is None else last * self._factor(history)

    @abstractmethod
    def _factor(self, history: list[Pass]) -> float: ...


@dataclass(frozen=True, kw_only=True)
class BoldDriver(StepRule):
    """A tenth more after a pass that lowered the cost, and half after one that did not."""

    def _factor(self, history: list[Pass]) -> float:
        return 1.1 if history[-1].objective < history[-2].objective else 0.5


@dataclass(frozen=True, kw_only=True)
class ExponentialDecay(StepRule):
    decay: float

    def _factor(self, history: list[Pass]) -> float:
        return self.decay


def linearised_step(space: BlockWorkspace, direction: Any) -> float:
    """The step along `direction` that minimises the linearised cost."""
    gain, curvature = space.products_along(direction)
    if not curvature > 0:
        raise ValueError("the start is a stationary point, as when both factors are zero")
    return abs(float(gain / curvature))
