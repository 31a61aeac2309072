"""A run of lines' entries and the vectors of a model, for work that adds up over such runs."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pymc_complete.data.factors import Factors, Pair
from pymc_complete.kernels.layout import CompressedMatrix, padded
from pymc_complete.kernels.operations import residual_lines

_ENTRIES = 1 << 19


class Part(NamedTuple):
    """Of rows or of columns, from line `first` on, in the user's units."""

    side: int
    first: int
    lines: CompressedMatrix
    vectors: Pair | None  # These lines', and the other side's, which hold the offset. Padded.
    threads: int

    def cells(self, places: np.ndarray) -> Pair:
        """The row and the column of some entries."""
        own = self.first + np.searchsorted(self.lines.indptr, places, side="right") - 1
        return (self.lines.indices[places], own) if self.side else (own, self.lines.indices[places])

    def residuals(self, centre: float) -> np.ndarray:
        """From the model, or else from `centre`."""
        values = self.lines.values.astype(np.float64, copy=False)
        if self.vectors is None:
            return values - centre
        return residual_lines(self.lines._replace(values=values), *self.vectors, self.threads).values


def joined_vectors(factors: Factors | None) -> Pair | None:
    """Both sides' vectors in float64, whose products are the predictions."""
    if factors is None:
        return None
    left, right = (factors.joined(side).astype(np.float64, copy=False) for side in (0, 1))
    right[:, -1] += factors.offset
    return left, right


def parts_of(
    lines: CompressedMatrix, side: int, first: int, vectors: Pair | None, threads: int
) -> Iterator[Part]:
    """Runs that are small enough for temporary arrays. `vectors` are these lines' and the other side's."""
    starts = np.searchsorted(lines.indptr, np.arange(0, lines.indptr[-1], _ENTRIES), side="right") - 1
    ends = np.unique(np.append(starts, len(lines.indptr) - 1)).tolist()
    other = vectors and padded(vectors[1])
    for start, stop in pairwise(ends):
        indptr = lines.indptr[start : stop + 1]
        span = slice(indptr[0], indptr[-1])
        run = CompressedMatrix(indptr - indptr[0], lines.indices[span], lines.values[span])
        own = None if vectors is None or other is None else (padded(vectors[0][start:stop]), other)
        yield Part(side, first + start, run, own, threads)
