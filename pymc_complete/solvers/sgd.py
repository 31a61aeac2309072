"""Plain stochastic gradient descent."""

from dataclasses import dataclass
from functools import partial

from pymc_complete.checks import whole_number
from pymc_complete.factors import Pair
from pymc_complete.kernels.builds import kernels_for
from pymc_complete.kernels.layout import Blocks, Move
from pymc_complete.solvers.base import Penalised, Stepped
from pymc_complete.workspace import Visit, Workspace


@dataclass(frozen=True)
class SGD(Stepped, Penalised):
    """Minimise the squared error plus ridge (|L|^2 + |R|^2), by L_b -= t S R_b and R_b -= t S'L_b.

    batch_size
        Entries a step. 1 runs on the threaded block schedule; larger batches are drawn afresh each pass.
    step, decay
        The first step size (None finds it), and its factor per pass (None uses the bold driver).
    ridge, weighted
        The penalty, and whether each row's is multiplied by its number of entries.
    """

    name = "sgd"
    batch_size: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number("batch_size", self.batch_size, 1)

    def _prepare(self, space: Workspace) -> None:
        space.blocks()

    def _step_unit(self, space: Workspace) -> float:
        return space.units.scale

    def _direction(self, space: Workspace) -> Pair:
        return space.direction(one_by_one)

    def _sweep(self, space: Workspace, step: float, n_pass: int) -> None:
        visit: Visit = one_by_one
        if self.batch_size > 1:
            visit = partial(_in_batches, self.batch_size, space.pass_seed(n_pass))
        space.visit(visit, step * self._step_unit(space), self._ridge(space, n_pass))


def one_by_one(blocks: Blocks, move: Move, threads: int) -> None:
    kernels_for(move.left).sgd.blocks(blocks, move, threads)


def _in_batches(batch_size: int, seed: int, blocks: Blocks, move: Move, threads: int) -> None:
    size = min(batch_size, len(blocks.entries))
    kernels_for(move.left).sgd.batches(blocks.entries, move, size, seed)
