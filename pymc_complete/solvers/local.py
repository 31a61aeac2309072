"""Known entries in this process."""

from pymc_complete.data.entries import Entries
from pymc_complete.data.scaler import Scaler
from pymc_complete.data.summary import Summary
from pymc_complete.kernels.layout import CompressedMatrix
from pymc_complete.solvers.bayes.tall_side import LocalTallSide
from pymc_complete.solvers.fixed_rank.workspace import LocalWorkspace
from pymc_complete.solvers.protocols import WorkspaceOptions


class LocalProblem:
    """A `Problem`. `borrowed` entries share memory with the user's matrix."""

    is_local = True

    def __init__(self, entries: Entries, borrowed: bool = False) -> None:
        self.axes, self.dtype = (entries.row_axis, entries.col_axis), entries.values.dtype
        self.summary, self._lines, self._borrowed = Summary.of(entries), entries.lines, borrowed

    def in_memory(self, options: WorkspaceOptions) -> LocalWorkspace:
        return LocalWorkspace(self._lines, self.summary, options)

    def by_lines(self, options: WorkspaceOptions) -> LocalWorkspace:
        return self.in_memory(options)

    def by_blocks(self, options: WorkspaceOptions) -> LocalWorkspace:
        space = self.in_memory(options)
        space.blocks()
        return space

    def tall_side(self, scaler: Scaler, threads: int) -> LocalTallSide:
        return LocalTallSide(self._lines, self.summary, scaler, threads)

    def known(self) -> CompressedMatrix:
        if self._borrowed:
            self._lines, self._borrowed = self._lines.copy(), False
        return self._lines
