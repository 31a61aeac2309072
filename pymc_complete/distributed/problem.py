"""Known entries that stay on a cluster's workers."""

from typing import Any, cast

from distributed import Future

from pymc_complete.distributed.bands import partition
from pymc_complete.distributed.census import summarise
from pymc_complete.distributed.lines import LinedWorkspace
from pymc_complete.distributed.tall_side import BandedTallSide
from pymc_complete.distributed.tasks import Cluster
from pymc_complete.distributed.tiles import TiledWorkspace
from pymc_complete.distributed.workspace import Spread
from pymc_complete.entries import Duplicates
from pymc_complete.factors import Factors
from pymc_complete.ids import Axis
from pymc_complete.solvers import ALS, SGD, Bayes, ScaledSGD, Solver
from pymc_complete.tall_side import TallSide
from pymc_complete.workspace import Units, Workspace


def check_solver(solver: Solver) -> None:
    if not isinstance(solver, Bayes | ALS | ScaledSGD | SGD):
        raise ValueError(
            f'the solver "{solver.name}" does not run on a cluster; '
            'choose "bayes", "scaled-sgd", "sgd" or "als", or fit it on one machine'
        )
    if isinstance(solver, ScaledSGD) and not solver._on_blocks():
        needs = 'batch_size=1, gram="pass" and mu above 0'
    elif isinstance(solver, SGD) and solver.batch_size > 1:
        needs = "batch_size=1"
    else:
        return
    raise ValueError(
        f'on a cluster "{solver.name}" needs {needs}: its other forms visit the entries in sequence'
    )


class Distributed:
    """A `Problem`, for one fit by `solver`."""

    def __init__(
        self,
        cluster: Cluster,
        frame: Any,
        axes: tuple[Axis, Axis] | None,
        bands: int | None,
        duplicates: Duplicates,
        solver: Solver,
    ) -> None:
        self.axes, grid, self._bands = partition(cluster, frame, axes, bands, duplicates)
        rows, cols = (axis.size for axis in self.axes)
        self.summary, self.dtype = summarise(cluster, self._bands, int(cols > rows), min(rows, cols))
        self._spread, self._solver = Spread(cluster, grid, self.summary), solver

    def workspace(self, units: Units, start: Factors, seed: int, threads: int) -> Workspace:
        """It has what the solver calls of a `Workspace`."""
        kind = LinedWorkspace if isinstance(self._solver, ALS) else TiledWorkspace
        return cast(Workspace, kind(self._spread, self._handed_over(), units, start, seed))

    def tall_side(self, units: Units, threads: int) -> TallSide:
        """Likewise of a `TallSide`."""
        return cast(TallSide, BandedTallSide(self._spread, self._handed_over(), units))

    def known(self) -> None:
        return None

    def _handed_over(self) -> list[Future]:
        """So that the workers can free each band once it is arranged for the solver."""
        bands, self._bands = self._bands, []
        return bands
