"""Plain stochastic gradient descent."""

from dataclasses import dataclass
from functools import partial

from pymc_complete._utils.checks import whole_number
from pymc_complete.data.factors import Pair
from pymc_complete.kernels.builds import kernels_for
from pymc_complete.kernels.layout import Blocks, SGDArguments
from pymc_complete.solvers.fixed_rank.base import Penalised, Stepped, pass_seed, sequential
from pymc_complete.solvers.protocols import BlockWorkspace, Problem, Visit, WorkspaceOptions


@dataclass(frozen=True)
class SGD(Stepped[BlockWorkspace], Penalised[BlockWorkspace]):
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

    def _check_distributed(self) -> None:
        if self.batch_size > 1:
            raise sequential(self, "batch_size=1")

    def _workspace(self, problem: Problem, options: WorkspaceOptions) -> BlockWorkspace:
        return problem.by_blocks(options)

    def _step_unit(self, space: BlockWorkspace) -> float:
        return space.scaler.scale

    def _direction(self, space: BlockWorkspace) -> Pair:
        return space.direction(one_by_one)

    def _sweep(self, space: BlockWorkspace, step: float, n_pass: int) -> None:
        visit: Visit = one_by_one
        if self.batch_size > 1:
            visit = partial(_in_batches, self.batch_size, pass_seed(space, n_pass))
        space.visit(visit, step * self._step_unit(space), self._ridge(space, n_pass))


def one_by_one(blocks: Blocks, arguments: SGDArguments, threads: int) -> None:
    kernels_for(arguments.left).sgd.blocks(blocks, arguments, threads)


def _in_batches(batch_size: int, seed: int, blocks: Blocks, arguments: SGDArguments, threads: int) -> None:
    size = min(batch_size, len(blocks.entries))
    kernels_for(arguments.left).sgd.batches(blocks.entries, arguments, size, seed)
