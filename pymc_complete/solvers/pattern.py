"""What it says of a line that just these of its cells are known.

B is 1 at the known cells and 0 elsewhere, and A = diag(row counts)^-1/2 B diag(column counts)^-1/8 has the
leading singular triplets U S V'. A row's coordinates are its row of A V, so a new row has them too.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pymc_complete.data.factors import Pair
from pymc_complete.kernels.layout import CompressedMatrix
from pymc_complete.kernels.operations import sum_known

SumKnown = Callable[[int, np.ndarray], np.ndarray]  # B @ vectors for side 0, and B' @ vectors for side 1.

_POWERS = (0.5, 0.125)  # Of the rows' counts and of the columns'.
_COMPONENTS, _FEATURES = 64, 32  # Priors use the leading components. Lists of a pattern use all.
_ITERATIONS = 3  # Of subspace iteration.
_LINES_A_FEATURE = 16  # With fewer, chance would explain too much of a side.
_ROUNDING = 1e-11  # Of the largest eigenvalue of a Gram matrix.


class Pattern(NamedTuple):
    """Pickles rely on the order of these fields."""

    basis: np.ndarray  # diag(column counts)^-1/8 V, scaled so that the rows' first coordinate is about 1.
    singular: np.ndarray  # S, over its largest.
    count_range: tuple[int, int]  # The fewest entries of a fitted row, and the most.
    centre: np.ndarray  # What was taken from the fitted rows' features.

    @property
    def groups(self) -> np.ndarray:
        """Which features share a ridge: the two of the count, and then each octave of the coordinates."""
        return np.append([0, 0], 1 + np.ceil(np.log2(np.arange(1, len(self.centre) - 1)))).astype(np.intp)

    def coordinates(self, rows: CompressedMatrix, threads: int) -> np.ndarray:
        return sum_known(rows, self.basis, threads) * _weights(rows.counts(), _POWERS[0])

    def row_features(self, rows: CompressedMatrix, threads: int) -> np.ndarray:
        """Those of a row with fewer entries than any fitted one fade toward the average row's."""
        counts = rows.counts()
        features = _features(self.coordinates(rows, threads), counts, self.count_range) - self.centre
        return features * np.minimum(counts / self.count_range[0], 1).astype(np.float32)[:, None]

    def reconstruction(self, col_counts: np.ndarray) -> Pair:
        """Gains and scales: (coordinates * gains) @ basis' * scales is a row's pull toward each column.

        Each component loses the variance of the last, which would only give the row's own cells back.
        """
        kept = 1 - (self.singular[-1] / self.singular) ** 2 if len(self.singular) > 1 else np.ones(1)
        norms = np.sum((self.basis / _weights(col_counts, _POWERS[1])) ** 2, axis=0)
        return (kept / norms).astype(np.float32), 1 / _weights(col_counts, 2 * _POWERS[1])[:, 0]


def leading_vectors(
    sums: SumKnown, weights: Sequence[np.ndarray], side: int, space: np.ndarray, iterations: int
) -> Pair:
    """V and S of diag(weights[0]) B diag(weights[1]), by subspace iteration from `space` on one side.

    The weights are columns. With no iterations, the space must be orthonormal.
    """
    for _ in range(iterations):
        across = sums(1 - side, space * weights[side])
        across *= weights[1 - side] ** 2
        space = _orthonormal(sums(side, across) * weights[side])
        del across
    if iterations:
        space = _orthonormal(space)  # Once leaves the rounding of the weakest directions.
    across = sums(1 - side, space * weights[side])
    across *= weights[1 - side]
    axes, singular = _principal(across)
    return space @ axes if side else across @ (axes / singular), singular


def decompose(sums: SumKnown, counts: Pair, seed: int, iterations: int = _ITERATIONS) -> tuple[Pattern, Pair]:
    """From the shorter side. Also returns both sides' features, centred."""
    weights = [_weights(own, power) for own, power in zip(counts, _POWERS, strict=True)]
    n_lines, short = [int(np.count_nonzero(own)) for own in counts], int(len(counts[1]) <= len(counts[0]))
    size = max(1, min(_COMPONENTS, 2 * min(n_lines) // 3))
    space = np.random.default_rng(seed).standard_normal((len(counts[short]), size), np.float32)
    right, singular = leading_vectors(sums, weights, short, space, iterations)
    right *= np.float32(n_lines[0] ** 0.5 / singular[0])
    relative = (singular / singular[0]).astype(np.float32)
    coordinates = (
        sums(0, right[:, :_FEATURES] * weights[1]) * weights[0],
        right[:, :_FEATURES] * relative[:_FEATURES] * _weights(counts[1], _POWERS[0] - _POWERS[1]),
    )
    ranges = [(int(own[own > 0].min()), int(own.max())) for own in counts]
    rows, cols = map(_features, coordinates, counts, ranges)
    cols[:, 2:] /= np.abs(cols[:, 2]).max()
    centre = _mean(rows, counts[0])
    rows -= centre
    cols -= _mean(cols, counts[1])
    for features, n in zip((rows, cols), n_lines, strict=True):
        features[:, n // _LINES_A_FEATURE :] = 0
    return Pattern(right * weights[1], relative, ranges[0], centre), (rows, cols)


def decompose_rows(rows: CompressedMatrix, counts: Pair, seed: int, threads: int) -> Pattern:
    """For a stored model whose fit did not need it. Its lists depend on these very iterations."""
    lines = rows, rows.transposed(len(counts[1]))
    return decompose(lambda side, vectors: sum_known(lines[side], vectors, threads), counts, seed, 4)[0]


def _mean(features: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Over the lines with entries."""
    return (counts > 0).astype(np.float32) @ features / np.float32(np.count_nonzero(counts))


def powers(counts: np.ndarray, power: float) -> np.ndarray:
    """An empty line counts as one of one entry."""
    return (np.maximum(counts, 1) ** float(power)).astype(np.float32)


def _weights(counts: np.ndarray, power: float) -> np.ndarray:
    return powers(counts, -power)[:, None]


def _principal(vectors: np.ndarray) -> Pair:
    """Their right singular vectors and singular values, largest first, less those lost in rounding."""
    parts = (vectors[start : start + 4096].astype(np.float64) for start in range(0, len(vectors), 4096))
    values, axes = np.linalg.eigh(np.sum([part.T @ part for part in parts], axis=0))
    kept = np.flatnonzero(values > _ROUNDING * values[-1])[::-1]
    return axes[:, kept].astype(vectors.dtype), np.sqrt(values[kept]).astype(vectors.dtype)


def _orthonormal(vectors: np.ndarray) -> np.ndarray:
    axes, lengths = _principal(vectors)
    return vectors @ (axes / lengths)


def _features(coordinates: np.ndarray, counts: np.ndarray, count_range: tuple[int, int]) -> np.ndarray:
    """The logarithm of the count, from -1 to 1 over its range; its square; and the leading coordinates."""
    low, high = np.log(count_range)
    size = ((2 * np.log(np.clip(counts, *count_range)) - low - high) / (high - low or 1)).astype(np.float32)
    return np.column_stack([size, size**2, coordinates[:, :_FEATURES]])
