"""All that the rest of the package may ask of a solver."""

from dataclasses import asdict, dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np

from pymc_complete.data.factors import Factors, Pair
from pymc_complete.solvers.posterior import Posterior, point_posterior
from pymc_complete.solvers.protocols import Problem, Run
from pymc_complete.solvers.run import RunOptions, Start


@dataclass(frozen=True)
class Solver:
    """The options of an algorithm. A solver holds no state, so one can serve many fits."""

    name: ClassVar[str]
    _learns_rank: ClassVar[bool] = False  # Then `rank` is an upper limit, and may be None.
    _always_has_biases: ClassVar[bool] = False
    _gives_std: ClassVar[bool] = False
    _takes_features: ClassVar[bool] = False
    _takes_weights: ClassVar[bool] = False
    _places_new_lines: ClassVar[bool] = False  # If not, `update` folds them in before the first pass.

    def __post_init__(self) -> None:
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), np.generic):
                object.__setattr__(self, field.name, value.item())

    def _begin(self, problem: Problem, start: Start | None, options: RunOptions) -> Run:
        """Arrange the entries, and stand ready for the first pass."""
        raise NotImplementedError(f"{type(self).__name__} is not a solver that can be run")

    def _default_passes(self) -> int:
        return 100

    def _is_robust(self) -> bool:
        """Whether it may set wild values aside."""
        return False

    def _predicts_chances(self) -> bool:
        """Whether its values are 0 or 1, and its factors give their logits."""
        return False

    def _why_no_times(self) -> str | None:
        return f'the solver "{self.name}" cannot use times; "bayes" can'

    def _check_values(self, problem: Problem) -> None:
        """Raise ValueError, naming a cell, unless it can fit these values."""

    def _stops_by_itself(self) -> bool:
        return self._learns_rank or getattr(self, "ridge", None) == "auto"

    def _tolerance(self, tol: float) -> float:
        return tol

    def _for_tables(self) -> Self:
        """With a table's defaults for the options that were not given. Its columns may be of unlike kinds."""
        return self

    def _for_update(self) -> "Solver":
        """The solver that goes on from a model which this one fitted."""
        return self

    def _update_passes(self) -> int:
        return 20

    def _stand_in_posterior(self, factors: Factors, counts: Pair, rmse: float) -> Posterior:
        """For `fold_in`, if the run gave no posterior."""
        return point_posterior(factors, counts, rmse)

    def _stored_options(self) -> dict[str, Any]:
        """For a model file: the keywords that make this solver again."""
        return asdict(self)

    @classmethod
    def _from_stored(cls, options: dict[str, Any]) -> Self:
        return cls(**options)

    def _check_distributed(self) -> None:
        """Raise ValueError unless these options can run on a cluster."""
        raise ValueError(
            f'the solver "{self.name}" does not run on a cluster; '
            'choose "bayes", "scaled-sgd", "sgd" or "als", or fit it on one machine'
        )


def required_rank(solver: Solver, rank: int | None) -> int:
    if rank is None:
        raise ValueError(f'the solver "{solver.name}" needs a rank; only "bayes" finds one itself')
    return rank


def check_weights(solver: Solver, weights: object) -> None:
    if weights is not None and not solver._takes_weights:
        raise ValueError(f'the solver "{solver.name}" cannot use weights; "bayes" can')


def check_times(solver: Solver, times: object) -> None:
    if times is not None and (refusal := solver._why_no_times()):
        raise ValueError(refusal)


def check_distributed(solver: Solver) -> None:
    solver._check_distributed()
