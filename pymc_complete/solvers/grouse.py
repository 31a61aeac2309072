"""Grouse (Balzano, Nowak and Recht, 2010)."""

from dataclasses import dataclass

import numpy as np

from pymc_complete.checks import finite_number
from pymc_complete.factors import firmed
from pymc_complete.kernels.builds import kernels_for
from pymc_complete.solvers.base import FixedRank
from pymc_complete.workspace import Ridge, Workspace


@dataclass(frozen=True)
class Grouse(FixedRank):
    """Turn an orthonormal basis of the shorter side toward each line of the longer, in random order.

    The k-th line seen turns it by the angle C |q| |w| / k, for its weights w and residual q.

    gain
        Sets C = gain * rank / (a line's mean sum of squared known values), whatever the values' unit.
    """

    name = "grouse"
    gain: float = 100.0

    def __post_init__(self) -> None:
        super().__post_init__()
        finite_number("gain", self.gain, 0, strict=True)

    def _sweep(self, space: Workspace, step: float, n_pass: int) -> None:
        summary, tall = space.summary, space.summary.tall
        basis, n_lines = space.sides(tall)[1], summary.shape[tall]
        constant = self.gain * space.rank * n_lines / (summary.n_known * (space.units.size or 1) ** 2)
        space.transform(
            1 - tall, np.linalg.inv(np.linalg.cholesky(firmed(space.gram(1 - tall), space.dtype))).T
        )
        order = space.order(tall, n_pass)
        kernels_for(basis).grouse.columns(
            space.lines(tall), order, basis, space.rank, constant, (n_pass - 1) * n_lines
        )
        space.solve(tall, Ridge())
