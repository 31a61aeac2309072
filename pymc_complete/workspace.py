"""The entries and factors of a fit in progress, and what the paper's solvers do to them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from pymc_complete.factors import Factors, Pair
from pymc_complete.kernels import operations
from pymc_complete.kernels.builds import kernels_for
from pymc_complete.kernels.layout import Blocks, Lines, Move, aligned_zeros, padded
from pymc_complete.summary import Summary

Visit = Callable[[Blocks, Move, int], None]  # Some form of SGD over blocks, on so many threads.


class Ridge(NamedTuple):
    """The penalty strength |x|^2 on each row x of a factor; if `weighted`, times the row's entries."""

    strength: float = 0.0
    weighted: bool = False

    def of_rows(self, counts: np.ndarray, dtype: DTypeLike) -> np.ndarray | None:
        if not self.strength:
            return None
        return (self.strength * (counts if self.weighted else np.ones(len(counts)))).astype(dtype)

    def average(self, summary: Summary) -> float:
        """The share of one entry, in a row or column of average length."""
        return self.strength * (1 if self.weighted else sum(summary.shape) / (2 * summary.n_known))

    def per_entry(self, counts: np.ndarray, dtype: DTypeLike) -> np.ndarray | None:
        whole = self.of_rows(counts, np.float64)
        return None if whole is None else (whole / np.maximum(counts, 1)).astype(dtype)

    def penalty(self, factor: np.ndarray, counts: np.ndarray) -> float:
        weights = self.of_rows(counts, np.float64)
        return 0.0 if weights is None else float(np.sum(weights * np.einsum("ij,ij->i", factor, factor)))


class Units(NamedTuple):
    """Solvers see (value - offset) / scale, whose root mean square is `size`: near 1, or else 0."""

    offset: float
    scale: float
    size: float

    @classmethod
    def of(cls, summary: Summary, centred: bool) -> "Units":
        """The scale is a power of four, so that neither values nor factors are rounded by it."""
        size = summary.size(centred)
        scale = 4.0 ** min(max(round(math.log(size, 4)), -500), 500) if size else 1.0
        return cls(summary.mean if centred else 0.0, scale, size / scale)

    def convert(self, values: np.ndarray, dtype: DTypeLike) -> np.ndarray:
        if self.offset:
            values = np.subtract(values, self.offset, dtype=np.float64)
        return np.divide(values, self.scale, dtype=np.float64, out=np.empty(len(values), dtype))

    def inward(self, factors: Factors, dtype: DTypeLike = np.float64) -> Factors:
        return factors._replace(offset=factors.offset - self.offset).rescaled(1 / self.scale, dtype)

    def outward(self, factors: Factors, dtype: DTypeLike) -> Factors:
        factors = factors.rescaled(self.scale, dtype)
        return factors._replace(offset=factors.offset + self.offset)


class Workspace:
    """Everything here is in the solvers' units. Side 0 is the rows and side 1 the columns.

    Each arrangement of the entries is made when a solver first asks for it. Its values are what
    the factors have to explain: the known values less the offset and biases.
    """

    def __init__(
        self, known: Lines, summary: Summary, units: Units, start: Factors, seed: int, threads: int
    ) -> None:
        self.summary, self.units, self.seed, self.threads = summary, units, seed, threads
        self.rank, self.dtype = start.rank, start.left.dtype
        self.left, self.right = padded(start.left), padded(start.right)
        self.offset, self.biases = start.offset, start.biases
        self._known = known
        self._lines: dict[int, Lines] = {}
        self._blocks: Blocks | None = None
        self._saved: Pair | None = None

    def sides(self, first: int) -> Pair:
        return (self.right, self.left) if first else (self.left, self.right)

    def factors(self) -> Factors:
        return Factors(self.left[:, : self.rank], self.right[:, : self.rank], self.offset, self.biases)

    def lines(self, side: int) -> Lines:
        if side not in self._lines:
            if side:
                lines = self.lines(0).transposed(len(self.right))
            else:
                lines = self._known._replace(values=self.units.convert(self._known.values, self.dtype))
                if self.offset or self.biases:
                    subtract(lines.values, (lines.positions(), lines.indices), self.offset, self.biases)
            self._lines[side] = lines
        return self._lines[side]

    def blocks(self) -> Blocks:
        """The block schedule, in which "row" means the tall side."""
        if self._blocks is None:
            tall, (offset, scale, _) = self.summary.tall, self.units
            lines = self._known.transposed(len(self.right)) if tall else self._known
            across = self.summary.counts[1 - tall]
            self._blocks = operations.cut_into_blocks(
                lines, across, offset, scale, self.left, self.seed, self.threads
            )
            if self.offset or self.biases:
                self._shift_blocks(self.offset, self.biases)
        return self._blocks

    def squared_error(self) -> float:
        if self._blocks is not None:
            return operations.block_error(self._blocks, *self.sides(self.summary.tall), self.threads)
        return float(operations.line_errors(self.lines(0), self.left, self.right, self.threads).sum())

    def penalty(self, ridge: Ridge) -> float:
        return sum(map(ridge.penalty, self.sides(0), self.summary.counts))

    def save(self) -> None:
        if self._saved is None:
            self._saved = np.empty_like(self.left), np.empty_like(self.right)
        self._saved[0][:], self._saved[1][:] = self.left, self.right

    def restore(self) -> None:
        assert self._saved is not None
        self.left[:], self.right[:] = self._saved

    def gram(self, side: int) -> np.ndarray:
        return operations.gram(self.sides(side)[0], self.rank, self.threads)

    def transform(self, side: int, by: np.ndarray) -> None:
        operations.transform(self.sides(side)[0], by, self.threads)

    def pass_seed(self, n_pass: int) -> int:
        """For a solver that shuffles the entries across blocks, after which only sequential visits work."""
        return int(np.random.SeedSequence([self.seed, n_pass]).generate_state(1, np.uint64)[0])

    def order(self, side: int, n_pass: int) -> np.ndarray:
        """The lines of one side, in the random order of this pass."""
        return (
            np.random.default_rng([self.seed, n_pass]).permutation(self.summary.shape[side]).astype(np.int32)
        )

    def visit(self, visit: Visit, step: float, ridge: Ridge) -> None:
        tall = self.summary.tall
        ridges = (ridge.per_entry(self.summary.counts[side], self.dtype) for side in (tall, 1 - tall))
        visit(self.blocks(), Move(*self.sides(tall), *self.sides(tall), step, *ridges), self.threads)

    def direction(self, visit: Visit) -> Pair:
        """What a pass would add to the left and right factor per unit of step, if they stood still."""
        tall = self.summary.tall
        first, second = (aligned_zeros(len(side), side.shape[1], self.dtype) for side in self.sides(tall))
        visit(self.blocks(), Move(*self.sides(tall), first, second, 1.0), self.threads)
        return (second, first) if tall else (first, second)

    def products_along(self, change: Pair) -> np.ndarray:
        """<E, Z> and <Z, Z>, for the residual E and the first-order effect Z of a change of the factors."""
        tall = self.summary.tall
        ordered = change[tall], change[1 - tall]
        return operations.products_along(self.blocks(), *self.sides(tall), ordered, self.threads)

    def solve(self, side: int, ridge: Ridge) -> None:
        """Refit one factor by least squares."""
        ridges = ridge.of_rows(self.summary.counts[side], self.dtype)
        kernels_for(self.left).als.half_sweep(
            self.lines(side), *self.sides(side), self.rank, ridges, self.threads
        )

    def residual_sums(self, side: int) -> tuple[np.ndarray, float]:
        """The sum of the residuals of each line, and the sum of all their squares."""
        return residual_sums(self.lines(side), *self.sides(side), self.threads)

    def shift(self, offset: float, biases: Pair | None) -> None:
        """Add to the offset and the biases."""
        for side, lines in self._lines.items():
            places = (lines.indices, lines.positions()) if side else (lines.positions(), lines.indices)
            subtract(lines.values, places, offset, biases)
        self._shift_blocks(offset, biases)
        self.offset += offset
        if biases and self.biases:
            self.biases = self.biases[0] + biases[0], self.biases[1] + biases[1]

    def _shift_blocks(self, offset: float, biases: Pair | None) -> None:
        if self._blocks is not None:
            entries = self._blocks.entries
            rows, cols = ("col", "row") if self.summary.tall else ("row", "col")
            subtract(entries["value"], (entries[rows], entries[cols]), offset, biases)


def residual_sums(
    known: Lines, factor: np.ndarray, other: np.ndarray, threads: int
) -> tuple[np.ndarray, float]:
    lines = operations.residual_lines(known, factor, other, threads)
    sums, used = np.zeros(len(factor)), lines.counts() > 0
    sums[used] = np.add.reduceat(lines.values, lines.indptr[:-1][used], dtype=np.float64)
    return sums, float(np.einsum("i,i->", lines.values, lines.values, dtype=np.float64))


def subtract(values: np.ndarray, places: Pair, offset: float, biases: Pair | None) -> None:
    values -= offset if biases is None else offset + biases[0][places[0]] + biases[1][places[1]]
