"""Known entries that stay on a cluster's workers."""

from typing import Any, NoReturn

from distributed import Future

from pymc_complete.data.entries import Duplicates
from pymc_complete.data.ids import IdIndex
from pymc_complete.data.scaler import Scaler
from pymc_complete.distributed.bands import partition
from pymc_complete.distributed.census import summarise
from pymc_complete.distributed.lines import LinedWorkspace
from pymc_complete.distributed.tall_side import BandedTallSide
from pymc_complete.distributed.tasks import Cluster
from pymc_complete.distributed.tiles import TiledWorkspace
from pymc_complete.distributed.workspace import Placement
from pymc_complete.solvers.protocols import WorkspaceOptions


class Distributed:
    """A `Problem`, for one fit."""

    is_local = False

    def __init__(
        self,
        cluster: Cluster,
        frame: Any,
        *,
        axes: tuple[IdIndex, IdIndex] | None,
        bands: int | None,
        duplicates: Duplicates,
    ) -> None:
        self.axes, banding, self._bands = partition(cluster, frame, axes, bands, duplicates)
        rows, cols = (axis.size for axis in self.axes)
        self.summary, self.dtype = summarise(cluster, self._bands, int(cols > rows), min(rows, cols))
        self._placement = Placement(cluster, banding, self.summary)

    def by_blocks(self, options: WorkspaceOptions) -> TiledWorkspace:
        return TiledWorkspace(self._placement, self._handed_over(), options)

    def by_lines(self, options: WorkspaceOptions) -> LinedWorkspace:
        return LinedWorkspace(self._placement, self._handed_over(), options)

    def in_memory(self, options: WorkspaceOptions) -> NoReturn:
        raise ValueError("this solver needs all the entries in one process, so it cannot run on a cluster")

    def tall_side(self, scaler: Scaler, threads: int) -> BandedTallSide:
        return BandedTallSide(self._placement, self._handed_over(), scaler)

    def known(self) -> None:
        return None

    def _handed_over(self) -> list[Future]:
        """So that the workers can free each band once it is arranged for the solver."""
        bands, self._bands = self._bands, []
        return bands
