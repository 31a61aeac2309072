"""The solver with nothing to tune."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from pymc_complete._utils.checks import Unstated, one_of, truth_value
from pymc_complete.data.scaler import Scaler
from pymc_complete.solvers.base import Solver
from pymc_complete.solvers.bayes.first_passes import FirstPasses, suits
from pymc_complete.solvers.bayes.likelihoods import LOGISTIC_NOISE, Bernoulli, Gaussian
from pymc_complete.solvers.bayes.noise import NOISE_DOF, Noise
from pymc_complete.solvers.bayes.rank_search import RankSearch
from pymc_complete.solvers.bayes.sweeps import Variational
from pymc_complete.solvers.bayes.wild import Screen, bulk_of, find_cells
from pymc_complete.solvers.protocols import Problem, Run
from pymc_complete.solvers.run import RunOptions, Start

# For older files and pickles.
_BEFORE_THEY_WERE_OPTIONS: dict[str, Any] = {"pattern": False, "robust": False}


_Unstated = Unstated  # Released pickles name it.
_BOTH: Any = Unstated("both")


@dataclass(frozen=True)
class Bayes(Solver):
    """Variational Bayesian ALS with an offset and biases. It learns the rank, the priors and the noise.

    Each row has a Gaussian posterior with cov = (sum_j E[y_j y_j'] / noise + C0^-1)^-1 and
    mean = cov (sum_j v_j E[y_j] / noise + C0^-1 m0), and each side's prior (m0, C0) is refitted to those.

    noise
        Whether "both" rows and columns may be noisier than others, only a "column", or all is "shared".
        Unless it is given, a table has "column".
    pattern
        Whether a line's prior mean also depends on which of its cells are known.
    robust
        Whether wild values are set aside. The model's `outliers` lists them.
    likelihood
        "bernoulli" is for values that are 0 or 1, such as answers and votes. The factors then give logits,
        and `predict` the chance of a 1. `noise` and `robust` do not apply to it.

    Examples
    --------
    >>> import pymc_complete as mc
    >>> from pymc_complete.datasets import make_low_rank
    >>> train, _ = make_low_rank(200, 100, rank=3, oversampling=8, noise=0.1)
    >>> model = mc.fit(train, solver=mc.Bayes(noise="shared"))
    >>> mean, std = model.predict(0, 0, return_std=True)
    >>> model.stop_reason, f"{std:.1f}"
    ('converged', '0.1')
    """

    name = "bayes"
    _learns_rank = _always_has_biases = _gives_std = _places_new_lines = True
    _takes_features = _takes_weights = True
    noise: Literal["both", "column", "shared"] = _BOTH
    pattern: bool = True
    robust: bool = True
    likelihood: Literal["gaussian", "bernoulli"] = "gaussian"

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("noise", self.noise, tuple(NOISE_DOF))
        truth_value("pattern", self.pattern)
        truth_value("robust", self.robust)
        one_of("likelihood", self.likelihood, ("gaussian", "bernoulli"))

    def __repr__(self) -> str:
        more = f", likelihood={self.likelihood!r}" * (self.likelihood != "gaussian")
        return (
            f"{type(self).__name__}(noise={self.noise!r}, pattern={self.pattern}, robust={self.robust}{more})"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not isinstance(value, Unstated)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(_BEFORE_THEY_WERE_OPTIONS | state)

    def _stored_options(self) -> dict[str, Any]:
        return super()._stored_options() | {"noise": str(self.noise)}

    @classmethod
    def _from_stored(cls, options: dict[str, Any]) -> Self:
        return cls(**_BEFORE_THEY_WERE_OPTIONS | options)

    def _begin(self, problem: Problem, start: Start | None, options: RunOptions) -> Run:
        dtype = options.dtype or np.dtype(np.float32)
        if self.likelihood == "bernoulli":
            run, is_quick = self._of_answers(problem, options), False
        else:
            screen = Screen.of(problem) if self.robust else None
            rest, summary = (screen.problem, screen.summary) if screen else (problem, problem.summary)
            bulk, is_table = screen.bulk if screen else bulk_of(problem), self.noise == "column"
            scaler = Scaler(summary.mean, summary.deviation or 1.0, float(summary.deviation > 0))
            run = Variational(
                rest,
                options,
                scaler=scaler,
                likelihood=screen.likelihood(scaler) if screen else Gaussian(),
                noise=Noise(NOISE_DOF[self.noise]),
                search=RankSearch(
                    rest.summary, options.rank, not (is_table or bulk.is_bounded(summary.extremes))
                ),
                # Equal values need no priors, but a fit that is not at hand has its lists from the pattern.
                pattern=self.pattern and (problem.summary.deviation > 0 or not problem.is_local),
                screen=screen,
            )
            is_quick = not is_table and summary is problem.summary and suits(problem)
        if start is None and is_quick:
            return FirstPasses(problem, options, run, dtype)
        run.start(start, dtype)
        return run

    def _of_answers(self, problem: Problem, options: RunOptions) -> Variational:
        """The model is of logits, whose noise is known."""
        return Variational(
            problem,
            options,
            scaler=Scaler(0.0, 1.0, problem.summary.deviation),
            likelihood=Bernoulli(),
            noise=Noise(NOISE_DOF["shared"], LOGISTIC_NOISE),
            search=RankSearch(problem.summary, options.rank),
            pattern=self.pattern,
        )

    def _check_values(self, problem: Problem) -> None:
        if self._predicts_chances() and len((others := find_cells(problem, _is_no_answer)).rows):
            row, col = (axis.name(lines[0]) for axis, lines in zip(problem.axes, others, strict=False))
            raise ValueError(
                f"the value at (row {row!r}, column {col!r}) is {others.values[0]:g}; "
                'with likelihood="bernoulli", known values must be 0 or 1'
            )

    def _default_passes(self) -> int:
        return 500

    def _is_robust(self) -> bool:
        return self.robust and not self._predicts_chances()

    def _predicts_chances(self) -> bool:
        return self.likelihood == "bernoulli"

    def _why_no_times(self) -> str | None:
        return 'likelihood="bernoulli" cannot use times; leave them out' if self._predicts_chances() else None

    def _update_passes(self) -> int:
        return self._default_passes()

    def _for_tables(self) -> Self:
        """A table has its own rule for wild values, and its gaps are taken to say nothing."""
        if self._predicts_chances():
            raise ValueError(
                'likelihood="bernoulli" is for fit; a table\'s 0/1 columns get chances without it'
            )
        return replace(
            self,
            noise="column" if isinstance(self.noise, Unstated) else self.noise,
            pattern=False,
            robust=False,
        )

    def _check_distributed(self) -> None:
        """All its options can."""


def _is_no_answer(values: np.ndarray) -> np.ndarray:
    return (values != 0) & (values != 1)
