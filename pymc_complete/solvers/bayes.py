"""The solver with nothing to tune."""

from dataclasses import dataclass
from typing import Literal

from pymc_complete.checks import one_of
from pymc_complete.solvers.base import Solver


@dataclass(frozen=True)
class Bayes(Solver):
    """Variational Bayesian ALS with an offset and biases. It learns the rank, the priors and the noise.

    Each row has a Gaussian belief with cov = (sum_j E[y_j y_j'] / noise + C0^-1)^-1 and
    mean = cov (sum_j v_j E[y_j] / noise + C0^-1 m0), and each side's prior (m0, C0) is refitted to those.

    noise
        Whether "both" rows and columns may be noisier than others, only a "column", or all is "shared".
    """

    name = "bayes"
    noise: Literal["both", "column", "shared"] = "both"

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("noise", self.noise, ("both", "column", "shared"))

    def _default_passes(self) -> int:
        return 500
