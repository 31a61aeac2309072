"""Scaled stochastic gradient descent (Mishra and Sepulchre, 2016)."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from pymc_complete.checks import fraction, one_of, whole_number
from pymc_complete.factors import Pair, balance, firmed
from pymc_complete.kernels import operations
from pymc_complete.kernels.builds import kernels_for
from pymc_complete.kernels.layout import Blocks, Move, padded
from pymc_complete.kernels.passes import SINGULAR_PRECONDITIONER
from pymc_complete.solvers.base import Penalised, Stepped
from pymc_complete.workspace import Visit, Workspace


@dataclass(frozen=True)
class ScaledSGD(Stepped, Penalised):
    """SGD whose steps are scaled by (b mu / max(n, m) R'R + (1 - mu) R_b'R_b)^-1, and likewise for R.

    The defaults cost O(r) an entry and run on threads. `step`, `decay`, `ridge` and `weighted` are as in SGD.

    batch_size
        Entries a step, b.
    mu
        The weight of the whole factor against the batch's own rows, from 0 to 1.
    gram
        Whether L'L and R'R are refreshed once a "pass" or, as in the paper's Table I, every "batch".
    """

    name = "scaled-sgd"
    batch_size: int = 1
    mu: float = 0.5
    gram: Literal["pass", "batch"] = "pass"

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number("batch_size", self.batch_size, 1)
        fraction("mu", self.mu)
        one_of("gram", self.gram, ("pass", "batch"))

    def _on_blocks(self) -> bool:
        return self.batch_size == 1 and self.gram == "pass" and self.mu > 0

    def _prepare(self, space: Workspace) -> None:
        space.blocks()

    def _direction(self, space: Workspace) -> Pair:
        return space.direction(self._visit(space, 0))

    def _sweep(self, space: Workspace, step: float, n_pass: int) -> None:
        space.visit(self._visit(space, n_pass), step, self._ridge(space, n_pass))

    def _visit(self, space: Workspace, n_pass: int) -> Visit:
        if not self._on_blocks():
            space.shuffle(n_pass)
            return partial(self._table_one, space.rank, self.gram == "batch" and n_pass > 0)
        # The method is invariant to a change of basis, so take the one where its scaling is diagonal.
        changes, singular = balance((space.gram(0), space.gram(1)), space.dtype)
        for side, change in enumerate(changes):
            space.transform(side, change)
        floor = singular[0] * np.finfo(space.dtype).eps
        return partial(self._one_by_one, max(space.summary.shape) / (self.mu * np.maximum(singular, floor)))

    def _one_by_one(self, diagonal: np.ndarray, blocks: Blocks, move: Move, threads: int) -> None:
        scaling = padded(diagonal[None], move.left.dtype)
        kernels_for(move.left).scaled_sgd.blocks(blocks, move, threads, scaling, self.mu)

    def _table_one(self, rank: int, track: bool, blocks: Blocks, move: Move, threads: int) -> None:
        grams = (
            operations.square(firmed(operations.gram(factor, rank, threads), factor.dtype), factor)
            for factor in (move.left, move.right)
        )
        size = min(self.batch_size, len(blocks.entries))
        if not kernels_for(move.left).scaled_sgd.batches(
            blocks.entries, move, *grams, rank, size, self.mu, track
        ):
            raise np.linalg.LinAlgError(SINGULAR_PRECONDITIONER)
