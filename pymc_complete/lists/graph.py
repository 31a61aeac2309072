"""How columns go together, as a matrix of low rank and a sparse one.

B is 1 at the clicks, N = diag(row counts)^-a B diag(column counts)^-b, and P = N'N. The leading eigenvectors
of P hold the broad tastes, and its largest entries the niches. P itself is never formed.
"""

from typing import NamedTuple, Self

import numpy as np

from pymc_complete._utils.pool import in_pieces
from pymc_complete.data.factors import Pair
from pymc_complete.kernels.builds import baseline_kernels
from pymc_complete.kernels.layout import CompressedMatrix, padded
from pymc_complete.kernels.operations import sum_known
from pymc_complete.solvers.pattern import leading_vectors, powers

POWERS = (0.3, 0.25)  # a and b.

_COMPONENTS, _FEWEST_COMPONENTS, _WHOLE = 256, 64, 768  # A side no longer than the last keeps them all.
_MOST_NUMBERS = 100_000_000  # Components x the longer side.
_NEIGHBOURS, _LOWEST_LEVEL = 16_000_000, 8  # Of all the columns, and the fewest of one.
# With more steps from one column through its rows to theirs, and more rows, the rows are sampled.
_MOST_STEPS, _FEWEST_ROWS = 300_000, 1000
_ITERATIONS, _FROM_A_START = 2, 1
_ROUNDING = 1e-3  # Of the largest singular value.


class Clicks(NamedTuple):
    """By rows and by columns, with the diagonals that make N of them."""

    lines: tuple[CompressedMatrix, CompressedMatrix]
    weights: tuple[np.ndarray, np.ndarray]

    @classmethod
    def of(cls, rows: CompressedMatrix, n_cols: int) -> Self:
        cols = rows.transposed(n_cols)
        return cls((rows, cols), (powers(rows.counts(), -POWERS[0]), powers(cols.counts(), -POWERS[1])))

    def neighbours(self, wanted: np.ndarray, threads: int) -> CompressedMatrix:
        """The largest entries in some rows of P, off its diagonal."""
        (rows, cols), m = self.lines, len(self.weights[1])
        steps = np.bincount(cols.positions(), rows.counts()[cols.indices], m)
        strides = 1 + np.minimum(steps // _MOST_STEPS, cols.counts() // _FEWEST_ROWS).astype(np.int32)
        room, weights = _shares(np.minimum(steps, m), cols.counts()), (self.weights[0] ** 2, self.weights[1])

        def some(piece: slice) -> tuple[np.ndarray, ...]:
            own = wanted[piece].astype(np.int32)
            indptr, size = np.empty(len(own) + 1, np.int64), room[own].sum()
            indices, values = np.empty(size, np.int32), np.empty(size, np.float32)
            baseline_kernels().neighbours.nearest(
                rows, cols, *weights, own, strides, room, indptr, indices, values
            )
            return np.diff(indptr), indices[: indptr[-1]], values[: indptr[-1]]

        counts, indices, values = map(
            np.concatenate, zip(*in_pieces(some, len(wanted), 1024, threads), strict=True)
        )
        return CompressedMatrix(np.append(0, counts.cumsum()), indices, values)


class Graph(NamedTuple):
    vectors: np.ndarray  # V, padded.
    spectrum: np.ndarray  # The eigenvalues, falling.
    neighbours: CompressedMatrix  # S. It is empty if V is all of P.
    echoes: np.ndarray  # v' (S + diag(P)) v for each vector: how much of it the sparse part repeats.
    masses: np.ndarray  # Each column's share in each band of all the eigenvectors,
    levels: np.ndarray  # and its mean eigenvalue there.
    counts: np.ndarray  # Of the columns.
    typical: float  # The mean of all the eigenvalues that may be above 0.

    @classmethod
    def of(
        cls,
        clicks: Clicks,
        rank: int | None,
        rng: np.random.Generator,
        threads: int,
        start: Pair | None = None,
    ) -> Self:
        """`start` is the vectors and the spectrum of nearly the same clicks."""
        (rows, cols), (n, m) = clicks.lines, map(len, clicks.weights)
        counts = rows.counts(), cols.counts()
        short = int(np.count_nonzero(counts[1]) <= np.count_nonzero(counts[0]))
        used, weights = np.flatnonzero(counts[short]), [one[:, None] for one in clicks.weights]
        most = min(max(_MOST_NUMBERS // max(n, m) // 16 * 16, _FEWEST_COMPONENTS), rank or m)
        size = min(most, _COMPONENTS)

        def sums(side: int, vectors: np.ndarray) -> np.ndarray:
            return sum_known(clicks.lines[side], vectors, threads)

        is_whole = len(used) <= min(most, _WHOLE)
        if not is_whole and start is not None and len(start[1]) == size:
            space, iterations = start[0][:, :size], _FROM_A_START
            space = space if short else sums(0, space * weights[1] / start[1]) * weights[0]
        else:
            space = np.zeros((len(counts[short]), len(used) if is_whole else size), np.float32)
            space[used] = (
                np.eye(len(used)) if is_whole else rng.standard_normal((len(used), size), np.float32)
            )
            iterations = 0 if is_whole else _ITERATIONS
        vectors, singular = leading_vectors(sums, weights, short, space, iterations)
        del space
        k = np.count_nonzero(singular > _ROUNDING * singular[0])
        vectors, spectrum = padded(vectors[:, :k]), singular[:k] ** 2
        diagonal = clicks.weights[1] ** 2 * np.bincount(
            cols.positions(), clicks.weights[0][cols.indices] ** 2, m
        )
        neighbours = no_neighbours(m) if is_whole else clicks.neighbours(np.arange(m), threads)
        echoes = _echoes(vectors[:, :k], spectrum, neighbours, diagonal, rng)
        typical = float(diagonal.sum() / len(used))
        masses, levels = _bands(vectors[:, :k], spectrum, diagonal)
        return cls(vectors, spectrum, neighbours, echoes, masses, levels, counts[1], typical)


def no_neighbours(m: int) -> CompressedMatrix:
    return CompressedMatrix(np.zeros(m + 1, np.int64), np.empty(0, np.int32), np.empty(0, np.float32))


def _shares(most: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """How many neighbours each column may keep: as the root of its count, at the highest level that fits."""
    low, high, claims = float(_LOWEST_LEVEL), float(len(most)), powers(counts, 0.5)
    while high > 1.05 * low:
        level = (low * high) ** 0.5
        low, high = (level, high) if np.minimum(most, level * claims).sum() < _NEIGHBOURS else (low, level)
    return np.minimum(most, high * claims).astype(np.int32)


def _bands(vectors: np.ndarray, spectrum: np.ndarray, diagonal: np.ndarray) -> Pair:
    """Half octaves, and a last band for all that lies beyond the vectors."""
    bands = np.unique(np.floor(2 * np.log2(spectrum[0] / spectrum)), return_inverse=True)[1]
    marks = np.eye(bands[-1] + 2, dtype=np.float32)[bands]
    masses, levels = np.hsplit(vectors**2 @ np.hstack([marks, marks * spectrum[:, None]]), 2)
    masses[:, -1] = np.maximum(1 - masses.sum(axis=1), 0)
    levels[:, -1] = np.maximum(diagonal - levels.sum(axis=1), 0)
    return masses, levels / (masses + 1e-12)


def _echoes(
    vectors: np.ndarray,
    spectrum: np.ndarray,
    neighbours: CompressedMatrix,
    diagonal: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """By one of Hutchinson's probes for each octave of the vectors."""
    octaves = np.ceil(np.log2(np.arange(1, len(spectrum) + 1))).astype(np.intp)
    signs = np.zeros((len(spectrum), octaves[-1] + 1), np.float32)
    signs[np.arange(len(spectrum)), octaves] = rng.choice([-1, 1], len(spectrum))
    probes = vectors @ signs
    repeated = np.sum(probes * (neighbours.tocsr(len(vectors)) @ probes + diagonal[:, None] * probes), axis=0)
    return (spectrum * (repeated / np.bincount(octaves, spectrum))[octaves]).astype(np.float32)
