"""The entries and factors of a fit in progress, and what the paper's solvers do to them."""

from functools import partial

import numpy as np

from pymc_complete.data.factors import Factors, Pair
from pymc_complete.data.summary import Summary
from pymc_complete.kernels import operations
from pymc_complete.kernels.builds import kernels_for
from pymc_complete.kernels.layout import Blocks, CompressedMatrix, SGDArguments, aligned_zeros, padded
from pymc_complete.solvers.protocols import CountedVisit, OnLines, Visit, WorkspaceOptions
from pymc_complete.solvers.ridge import Ridge


class LocalWorkspace:
    """An `ArrayWorkspace`. Each arrangement of the entries is made when a solver first asks for it."""

    def __init__(self, known: CompressedMatrix, summary: Summary, options: WorkspaceOptions) -> None:
        self.summary, self.scaler, start = summary, options.scaler, options.start
        self.seed, self.threads = options.seed, options.threads
        self.rank, self.dtype = start.rank, start.left.dtype
        self.left, self.right = padded(start.left), padded(start.right)
        self.offset, self.biases = start.offset, start.biases
        self._known = known
        self._lines: dict[int, CompressedMatrix] = {}
        self._blocks: Blocks | None = None
        self._saved: Pair | None = None

    def sides(self, first: int) -> Pair:
        return (self.right, self.left) if first else (self.left, self.right)

    def factors(self) -> Factors:
        """Between passes. The copy for undoing one makes room for the caller's."""
        self._saved = None
        return Factors(self.left[:, : self.rank], self.right[:, : self.rank], self.offset, self.biases)

    def lines(self, side: int) -> CompressedMatrix:
        if side not in self._lines:
            if side:
                lines = self.lines(0).transposed(len(self.right))
            else:
                lines = self._known._replace(
                    values=self.scaler.transform_values(self._known.values, self.dtype)
                )
                if self.offset or self.biases:
                    subtract(lines.values, (lines.positions(), lines.indices), self.offset, self.biases)
            self._lines[side] = lines
        return self._lines[side]

    def blocks(self) -> Blocks:
        if self._blocks is None:
            tall, (offset, scale, _) = self.summary.tall, self.scaler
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

    def sum_over_lines(self, measure: OnLines) -> Pair:
        rows, cols = self.summary.counts
        return measure(self.left, rows, self.threads), measure(self.right, cols, self.threads)

    def change_lines(self, side: int, change: OnLines) -> None:
        change(self.sides(side)[0], self.summary.counts[side], self.threads)

    def order(self, side: int, n_pass: int) -> np.ndarray:
        return (
            np.random.default_rng([self.seed, n_pass]).permutation(self.summary.shape[side]).astype(np.int32)
        )

    def visit(self, visit: Visit, step: float, ridge: Ridge) -> None:
        self.visit_counted(partial(visit_with_ridge, visit, step, ridge))

    def visit_counted(self, visit: CountedVisit) -> None:
        tall, counts = self.summary.tall, self.summary.counts
        visit(self.blocks(), self.sides(tall), (counts[tall], counts[1 - tall]), self.threads)

    def direction(self, visit: Visit) -> Pair:
        tall = self.summary.tall
        first, second = (aligned_zeros(len(side), side.shape[1], self.dtype) for side in self.sides(tall))
        visit(self.blocks(), SGDArguments(*self.sides(tall), first, second, 1.0), self.threads)
        return (second, first) if tall else (first, second)

    def products_along(self, change: Pair) -> np.ndarray:
        tall = self.summary.tall
        ordered = change[tall], change[1 - tall]
        return operations.products_along(self.blocks(), *self.sides(tall), ordered, self.threads)

    def solve(self, side: int, ridge: Ridge) -> None:
        ridges = ridge.of_rows(self.summary.counts[side], self.dtype)
        kernels_for(self.left).als.half_sweep(
            self.lines(side), *self.sides(side), self.rank, ridges, self.threads
        )

    def residual_sums(self, side: int) -> tuple[np.ndarray, float]:
        return residual_sums(self.lines(side), *self.sides(side), self.threads)

    def shift(self, offset: float, biases: Pair | None) -> None:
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


def visit_with_ridge(
    visit: Visit, step: float, ridge: Ridge, blocks: Blocks, factors: Pair, counts: Pair, threads: int
) -> None:
    ridges = (ridge.per_entry(side, factors[0].dtype) for side in counts)
    visit(blocks, SGDArguments(*factors, *factors, step, *ridges), threads)


def residual_sums(
    known: CompressedMatrix, factor: np.ndarray, other: np.ndarray, threads: int
) -> tuple[np.ndarray, float]:
    lines = operations.residual_lines(known, factor, other, threads)
    sums, used = np.zeros(len(factor)), lines.counts() > 0
    sums[used] = np.add.reduceat(lines.values, lines.indptr[:-1][used], dtype=np.float64)
    return sums, float(np.einsum("i,i->", lines.values, lines.values, dtype=np.float64))


def subtract(values: np.ndarray, places: Pair, offset: float, biases: Pair | None) -> None:
    values -= offset if biases is None else offset + biases[0][places[0]] + biases[1][places[1]]
