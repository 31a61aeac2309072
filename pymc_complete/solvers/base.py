"""What solvers have in common: a name, a ridge, and the rule for step sizes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np

from pymc_complete.checks import finite_number, fraction, one_of
from pymc_complete.factors import Pair
from pymc_complete.loop import Pass
from pymc_complete.workspace import Ridge, Workspace


@dataclass(frozen=True)
class Solver:
    """The options of an algorithm. A solver holds no state, so one can serve many fits."""

    name: ClassVar[str]

    def __post_init__(self) -> None:
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), np.generic):
                object.__setattr__(self, field.name, value.item())

    def _default_passes(self) -> int:
        return 100

    def _tolerance(self, tol: float) -> float:
        return tol


@dataclass(frozen=True)
class FixedRank(Solver, ABC):
    """One of the paper's six. Steps are in the user's units, and ridges in the workspace's."""

    def _prepare(self, space: Workspace) -> None:
        """Arrange the entries for this solver."""

    def _regularised(self) -> bool:
        return False

    def _ridge(self, space: Workspace, n_pass: int) -> Ridge:
        return Ridge()

    def _next_step(self, space: Workspace, history: list[Pass]) -> float | None:
        return None

    @abstractmethod
    def _sweep(self, space: Workspace, step: float, n_pass: int) -> None:
        """Make pass number `n_pass`, counted from 1."""


@dataclass(frozen=True, kw_only=True)
class Penalised(FixedRank):
    ridge: float = 0.0
    weighted: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        finite_number("ridge", self.ridge, 0)
        one_of("weighted", self.weighted, (False, True))

    def _regularised(self) -> bool:
        return self.ridge > 0

    def _ridge(self, space: Workspace, n_pass: int) -> Ridge:
        return Ridge(min(self.ridge / space.units.scale, 1e20), self.weighted)


@dataclass(frozen=True, kw_only=True)
class Stepped(FixedRank):
    step: float | None = None
    decay: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.step is not None:
            finite_number("step", self.step, 0, strict=True)
        if self.decay is not None:
            fraction("decay", finite_number("decay", self.decay, 0, strict=True))

    def _step_unit(self, space: Workspace) -> float:
        """What a step of 1 on the user's values comes to in the workspace."""
        return 1.0

    @abstractmethod
    def _direction(self, space: Workspace) -> Pair:
        """What a pass would add to the factors per unit of step, if they stood still."""

    def _next_step(self, space: Workspace, history: list[Pass]) -> float:
        """First the step that minimises the linearised cost; then decay, or else the bold driver."""
        last = history[-1]
        if last.step is None:
            if self.step is not None:
                return self.step
            gain, curvature = space.products_along(self._direction(space))
            if not curvature > 0:
                raise ValueError("the start is a stationary point, as when both factors are zero")
            return abs(float(gain / curvature)) / self._step_unit(space)
        if self.decay is not None:
            return last.step * self.decay
        return last.step * (1.1 if last.objective < history[-2].objective else 0.5)
