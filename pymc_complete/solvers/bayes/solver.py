"""The solver with nothing to tune."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from pymc_complete._utils.checks import one_of
from pymc_complete.solvers.base import Solver
from pymc_complete.solvers.bayes.first_passes import FirstPasses, suits
from pymc_complete.solvers.bayes.noise import NOISE_DOF, Noise
from pymc_complete.solvers.bayes.rank_search import RankSearch
from pymc_complete.solvers.bayes.sweeps import Variational
from pymc_complete.solvers.protocols import Problem, Run
from pymc_complete.solvers.run import RunOptions, Start


@dataclass(frozen=True)
class Bayes(Solver):
    """Variational Bayesian ALS with an offset and biases. It learns the rank, the priors and the noise.

    Each row has a Gaussian posterior with cov = (sum_j E[y_j y_j'] / noise + C0^-1)^-1 and
    mean = cov (sum_j v_j E[y_j] / noise + C0^-1 m0), and each side's prior (m0, C0) is refitted to those.

    noise
        Whether "both" rows and columns may be noisier than others, only a "column", or all is "shared".
    """

    name = "bayes"
    _learns_rank = _always_has_biases = _gives_std = _places_new_lines = True
    noise: Literal["both", "column", "shared"] = "both"

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("noise", self.noise, tuple(NOISE_DOF))

    def _begin(self, problem: Problem, start: Start | None, options: RunOptions) -> Run:
        noise, search = Noise(NOISE_DOF[self.noise]), RankSearch(problem.summary, options.rank)
        run = Variational(problem, options, noise=noise, search=search)
        dtype = options.dtype or np.dtype(np.float32)
        if start is None and self.noise != "column" and suits(problem):
            return FirstPasses(problem, options, run, dtype)
        run.start(start, dtype)
        return run

    def _default_passes(self) -> int:
        return 500

    def _update_passes(self) -> int:
        return self._default_passes()

    @classmethod
    def _for_tables(cls) -> Self:
        return cls(noise="column")

    def _check_distributed(self) -> None:
        """All its options can."""
