"""A low-rank matrix with an offset and biases, and the algebra of its factors."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

Pair = tuple[np.ndarray, np.ndarray]


class Factors(NamedTuple):
    """The matrix offset + biases[0][:, None] + biases[1] + left @ right.T."""

    left: np.ndarray
    right: np.ndarray
    offset: float = 0.0
    biases: Pair | None = None

    @property
    def rank(self) -> int:
        return self.left.shape[1]

    def joined(self, side: int) -> np.ndarray:
        """Rows [x, bias, 1] or columns [y, 1, bias], whose product includes the biases, if there are any."""
        factor = (self.left, self.right)[side]
        if self.biases is None:
            return factor
        joined = np.empty((len(factor), self.rank + 2), dtype=factor.dtype)
        joined[:, :-2], joined[:, side - 2], joined[:, -1 - side] = factor, self.biases[side], 1
        return joined

    @classmethod
    def split(cls, left: np.ndarray, right: np.ndarray, rank: int, offset: float, biased: bool) -> "Factors":
        """The inverse of `joined`, as views."""
        biases = (left[:, rank], right[:, rank + 1]) if biased else None
        return cls(left[:, :rank], right[:, :rank], offset, biases)

    def with_biases(self) -> "Factors":
        return self._replace(biases=self.biases or (np.zeros(len(self.left)), np.zeros(len(self.right))))

    def take(self, side: int, positions: np.ndarray) -> "Factors":
        """Some lines of one side, and none of the other."""
        rows, cols = (positions[:0], positions) if side else (positions, positions[:0])
        biases = self.biases and (self.biases[0][rows], self.biases[1][cols])
        return Factors(self.left[rows], self.right[cols], self.offset, biases)

    def rescaled(self, by: float, dtype: DTypeLike = np.float64) -> "Factors":
        """A copy that stands for the matrix times `by`."""

        def times(array: np.ndarray, factor: float) -> np.ndarray:
            exact = math.frexp(factor)[0] == 0.5 and 1e-30 < factor < 1e30  # So float32 needs no widening.
            working = np.result_type(array, dtype) if exact else np.float64
            return np.multiply(array, factor, dtype=working, out=np.empty(array.shape, dtype))

        biases = self.biases and (times(self.biases[0], by), times(self.biases[1], by))
        return Factors(times(self.left, by**0.5), times(self.right, by**0.5), self.offset * by, biases)


def add_jitter(gram: NDArray[np.float64], dtype: DTypeLike) -> NDArray[np.float64]:
    """A Gram matrix made definite, by as much as rounding in `dtype` may have taken from it."""
    epsilon, diagonal = float(np.finfo(dtype).eps), np.abs(np.diag(gram))
    return gram + np.diag(16 * len(gram) * epsilon * (diagonal + epsilon**2 * (diagonal.max() or 1)))


def balance(grams: Pair, dtype: DTypeLike) -> tuple[Pair, NDArray[np.float64]]:
    """Changes of basis that keep L R' and turn L'L and R'R into one diagonal matrix, and that diagonal.

    The diagonal holds the singular values of L R', largest first.
    """
    A, B = (np.linalg.cholesky(add_jitter(gram, dtype)).T for gram in grams)
    U, singular, Vt = np.linalg.svd(A @ B.T)
    root = np.sqrt(singular)
    return (np.linalg.solve(A, U * root), np.linalg.solve(B, Vt.T * root)), singular


def nearest_definite(matrix: np.ndarray, least: float = 0.0) -> np.ndarray:
    """A symmetric matrix without the negative part that rounding gave it, or eigenvalues below `least`."""
    least = max(least, 1e-13 * abs(matrix).max())
    with suppress(np.linalg.LinAlgError):  # Spares `eigh`, which wakes BLAS's threads to compete with ours.
        np.linalg.cholesky(matrix - least * np.eye(len(matrix)))
        return matrix
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, least)) @ vectors.T


def principal_axes(
    rows: np.ndarray, cols: np.ndarray, dtype: DTypeLike = np.float64
) -> tuple[Pair, np.ndarray]:
    """Maps that centre both sides and order their directions by what they explain, and the singular values.

    `rows` and `cols` are each side's mean of z z', for its `joined` vectors z.
    """
    r = len(rows) - 2
    x, y = rows[:r, r + 1], cols[:r, r]
    centred = nearest_definite(rows[:r, :r] - np.outer(x, x)), nearest_definite(cols[:r, :r] - np.outer(y, y))
    (to_x, to_y), singular = balance(centred, dtype)
    P, Q, level = np.eye(r + 2), np.eye(r + 2), rows[r, r + 1] + x @ y
    P[:r, :r], P[r + 1, :r], P[:r, r], P[r + 1, r] = to_x, -x @ to_x, y, -level
    Q[:r, :r], Q[r, :r], Q[:r, r + 1], Q[r, r + 1] = to_y, -y @ to_y, x, level - x @ y
    return (P, Q), singular
